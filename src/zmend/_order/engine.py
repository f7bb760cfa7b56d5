"""Find the order of a series, by ever costlier similarities while there is doubt.

Every similarity goes through the same three steps: `search`, the `Prior` of the given order, and
the confidence of each join.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._images.thumbnails import Thumbnails
from .._inspect.continuity import is_continuous
from .._inspect.outline import is_outlined
from .._inspect.specimen import Specimen
from .._match.graph import MatchGraph
from .._match.pairs import Pairs
from .._model.views import reordered
from .._similarity.features import Matcher
from .confidence import FIRM_CONFIDENCE, Joins, broken_joins, contested, new_joins, unjudged
from .matched import Matched, Multiscale, Scales
from .prior import Prior, judged_along, judged_with_prior, shows_an_order
from .refine import WEIGHTS
from .search import MAX_LOOSE, MIN_LINKED_FRACTION, search
from .similarities import Correlation, InlierRatio

# A costlier similarity is tried while more than this share of the joins is in doubt.
MAX_DOUBTFUL_FRACTION = 0.05
# An input that shows no order of its own gets a new one if this share of its joins is firm.
MIN_FIRM_FRACTION = 0.1
# SIFT is tried if more than this share of the joins is broken.
MAX_BROKEN_FRACTION = 0.25
# A rival's order is taken if it leaves this share of the doubt.
RIVAL_DOUBT_RATIO = 0.5
# Two similarities disagree on a join if a skip differs from it by this share of the usual one.
MIN_DISAGREEMENT = 0.1
# Of several scales, so many of the coarsest are tried first. Each finer one costs twice as much.
COARSE_SCALES = 2


@dataclass(frozen=True)
class OrderSettings:
    """The options of these names."""

    reorder: bool
    reverse: bool
    given_order: tuple[int, ...] | None
    measure: str
    binning: int | None
    model: str
    matcher: str
    solver: str


@dataclass(frozen=True, eq=False)
class Trial:
    """`joins` is None if the similarities hold no order. `pairs` are those that decided, by the
    `measure` of this name. A `periodic` specimen was left in the given order."""

    joins: Joins | None
    pairs: Pairs
    measure: str
    prior: Prior | None = None
    periodic: bool = False

    @property
    def doubt(self) -> float:
        """The share of the joins that is expected to be wrong. A broken one counts twice, since it
        is not even a guess."""
        return (
            float(np.mean(1 - self.joins.confidence[:-1])) + self.broken if self.joins else np.inf
        )

    @property
    def doubtful(self) -> float:
        return self.joins.doubtful if self.joins else np.inf

    @property
    def mostly_firm(self) -> bool:
        return self.doubtful <= 0.5

    @property
    def in_doubt(self) -> bool:
        """Whether another similarity could help. In a periodic specimen none does."""
        return self.doubtful > MAX_DOUBTFUL_FRACTION and not self.periodic

    @property
    def broken(self) -> float:
        return float(self.joins.lost.mean()) if self.joins else np.inf

    @property
    def is_chance(self) -> bool:
        """Whether it is a new order that holds only the luckiest of many pairs: most of its joins
        are broken, or hardly any is firm."""
        if not (self.joins and self.prior and new_joins(self.joins.order).any()):
            return False
        return self.broken > 0.5 or (
            self.doubtful > 1 - MIN_FIRM_FRACTION and not self.prior.allows(self.joins)
        )

    @property
    def is_final(self) -> bool:
        """Whether it shows that the input was in order, or nearly."""
        return self.periodic or bool(
            self.joins and self.prior and (self.prior.is_ordered or self.prior.sound.all())
        )


def solved(
    pairs: Pairs,
    name: str,
    solver: str,
    start: np.ndarray | None = None,
    prior: Prior | None = None,
    periodic: bool = False,
) -> Trial:
    """A `periodic` specimen has a false partner for every section, so it keeps any order that it
    seems to have."""
    given, prior = np.arange(pairs.count), prior or Prior.of(pairs)
    if periodic and (prior.is_ordered or prior.falls):
        return Trial(judged_along(pairs, given, periodic), pairs, name, prior, periodic)
    path = search(pairs, solver, given if start is None else start)
    return Trial(judged_with_prior(pairs, path, prior, solver), pairs, name, prior)


@dataclass(frozen=True, eq=False)
class Ladder:
    """The similarities that a series may need, from the cheapest on."""

    specimen: Specimen
    graph: MatchGraph
    settings: OrderSettings
    sift: Matcher

    def climb(self) -> Trial:
        graph, settings = self.graph, self.settings
        given = np.array(settings.given_order or range(len(graph)))
        if settings.given_order or not settings.reorder:
            graph.neighbours_match(given)
            pairs = Matched(graph).along(given)
            return Trial(judged_along(pairs, given), pairs, "blocks")
        first = self._first()
        # A costlier search would find only false partners in an input that is in order.
        best = first if first.is_final or self._input_is_continuous else self._escalated(first)
        if best.periodic or not (self._is_refuted(best) or self._is_a_guess(best, first)):
            return replace(best, joins=None) if best.is_chance else best
        periodic = self.specimen.periodic
        joins = first.joins and judged_along(first.pairs, given, periodic)
        return replace(first, joins=joins or unjudged(first.pairs), periodic=periodic)

    @cached_property
    def _input_is_continuous(self) -> bool:
        sections, every = self.graph.sections, np.ones(len(self.graph) - 1, dtype=bool)
        return is_continuous(sections.series, sections.intensity_range, every, self.graph.work)

    def _first(self) -> Trial:
        """Nearly every series is nearly in order, and then one chain of matches decides. False
        matches would hide that an ambiguous specimen is in order as it lies."""
        asked, given = self.settings.measure, np.arange(len(self.graph))
        if asked == "features":
            return self._by_features()
        if asked == "correlation" or (asked == "auto" and self.specimen.ambiguous):
            in_place = self._in_place(cells=False)
            if asked == "correlation" or in_place.is_final:
                return in_place
        if self.graph.neighbours_match(given):
            return self._by(Matched(self.graph).along(given), "blocks")
        return (
            self._by_matches(None, "blocks") if asked == "blocks" else self._in_place(cells=False)
        )

    def _escalated(self, best: Trial) -> Trial:
        asked = self.settings.measure
        if asked == "auto" and best.measure == "blocks" and best.in_doubt:
            in_place = self._in_place(cells=False)
            if in_place.is_final:
                return in_place
            best = _preferred(best, in_place)
        elif asked == "auto" and best.measure == "correlation" and not self._is_confirmed(best):
            java = self.settings.matcher == "java"
            best = _preferred(
                self._by_features() if java else self._by_matches(best, "blocks"), best
            )
        if asked in ("auto", "blocks") and best.in_doubt:
            best = _preferred(self._at_several_scales(best, "blocks"), best)
        if (
            asked == "auto"
            and best.measure != "features"
            and best.in_doubt
            and best.broken > MAX_BROKEN_FRACTION
        ):
            best = _preferred(best, self._by_features(last_resort=True))
        if asked in ("auto", "correlation") and best.in_doubt:
            cells = self._in_place(cells=True)
            best = _preferred(best, cells) if cells.mostly_firm else best
        return best

    def _by(
        self, pairs: Pairs, name: str, start: Trial | None = None, prior: Prior | None = None
    ) -> Trial:
        order = start.joins.order if start and start.joins else None
        return solved(pairs, name, self.settings.solver, order, prior, self.specimen.periodic)

    def _in_place(self, cells: bool) -> Trial:
        return self._by(
            Pairs(Correlation(self.graph.thumbnails, cells, self.graph.work)), "correlation"
        )

    def _by_matches(self, earlier: Trial | None, name: str) -> Trial:
        """Along an `earlier` order, if that is mostly firm. Its prior holds for this one too."""
        matched, prior = Matched(self.graph), earlier.prior if earlier else None
        joins = earlier.joins if earlier and earlier.mostly_firm else None
        if joins and self.graph.neighbours_match(joins.order):
            return self._by(matched.along(joins.order), name, earlier, prior)
        return self._by(Pairs(matched), name, None, prior)

    def _by_features(self, last_resort: bool = False) -> Trial:
        """The paper's two passes: features say how pairs lie on each other, then pixels judge.
        As a `last_resort` after the pixels, the first pass must bring something."""
        graph, settings = self.graph, self.settings
        ratio = InlierRatio.at_best_scale(
            graph, settings.binning is None, self.sift, settings.model
        )
        first = self._by(Pairs(ratio), "features")
        if last_resort and (first.joins is None or first.is_chance):
            return first
        graph.assume_rotated()
        ratio.suggest_to(graph)
        best = self._by_matches(first, "features")
        if graph.linked_fraction < MIN_LINKED_FRACTION:
            # The luckiest of many angles makes even noise look alike.
            return first
        if best.joins is None or not best.in_doubt:
            return best
        return _preferred(self._at_several_scales(best, "features"), best)

    def _at_several_scales(self, earlier: Trial, name: str) -> Trial:
        """By the mean over the scales, or by the one that does much better alone."""
        graph, images = self.graph, self.graph.thumbnails
        if np.mean([is_outlined(images[probe]) for probe in images.probes]) > 0.5:
            # The even background of a specimen was taken for padding.
            images = Thumbnails.of(graph.sections.series, images.binning, graph.work, padded=False)
        multiscale = Multiscale(graph, images)
        scales = range(len(multiscale.factors))
        # No scale would find an order in an input whose joins were mostly replaced by firm ones.
        shuffled = earlier.mostly_firm and earlier.prior and not earlier.prior.weight
        prior = earlier.prior if shuffled else None

        def by_mean(some: range) -> Trial:
            pairs = Pairs(Scales(multiscale, some))
            if earlier.joins:
                pairs.ask_along(earlier.joins.order, len(WEIGHTS))
            return self._by(pairs, name, earlier, prior)

        if len(scales) > COARSE_SCALES and not (coarse := by_mean(scales[:COARSE_SCALES])).in_doubt:
            return coarse
        together = by_mean(scales)
        if together.joins is None or together.doubtful == 0:
            return together
        alone = []
        for scale in scales:
            single = Pairs(Scales(multiscale, range(scale, scale + 1)))
            single.ask(*together.pairs.measured()[:2])
            alone.append(self._by(single, name, together, prior))
        return _preferred(together, min(alone, key=lambda trial: trial.doubt), picked=True)

    def _is_confirmed(self, trial: Trial) -> bool:
        """Whether it is firm, and matches would neither undo its weakest joins nor settle them."""
        if trial.joins is None or trial.in_doubt or trial.broken:
            return False
        order, confidence = trial.joins.order, trial.joins.confidence[:-1]
        weakest = (
            np.argsort(values)[:MAX_LOOSE] for values in (confidence, trial.joins.similarity[:-1])
        )
        # These neighbours show the scale, and spare the search for partners at any angle.
        self.graph.neighbours_match(order)
        places, pairs = np.union1d(*weakest), Pairs(Matched(self.graph))
        # Each join, and the two ways to skip one of its sections. At an end, one of those is
        # missing.
        first, second = places - np.c_[[0, 1, 0]], places + np.c_[[1, 1, 2]]
        there = (first >= 0) & (second < len(order))
        pairs.ask(order[first[there]], order[second[there]])
        values = np.zeros(first.shape)
        values[there] = pairs.known(order[first[there]], order[second[there]])
        lead, clear = values[0] - values[1:].max(axis=0), MIN_DISAGREEMENT * np.median(values[0])
        return not np.any(
            np.where(confidence[places] < FIRM_CONFIDENCE, np.abs(lead) > clear, lead < 0)
        )

    def _is_a_guess(self, found: Trial, first: Trial) -> bool:
        """Whether it changes an input that has an order by more than a firm repair."""
        if not (found.joins and found.prior) or found.prior.allows(found.joins):
            return False
        in_place = Pairs(Correlation(self.graph.thumbnails, False, self.graph.work))
        return shows_an_order(first.pairs) or shows_an_order(in_place)

    def _is_refuted(self, found: Trial) -> bool:
        """Whether plain pixels are continuous where an order breaks the input, and not where it
        joins anew. If it breaks most of such an input, it sorts layers by their period."""
        sections, work = self.graph.sections, self.graph.work
        series, intensity_range = sections.series, sections.intensity_range
        if found.joins is None:
            return self._input_is_continuous
        if self.specimen.periodic and not found.mostly_firm:
            return True
        order, broken = found.joins.order, broken_joins(found.joins.order)
        return is_continuous(series, intensity_range, broken, work) and bool(
            broken.mean() > 0.5
            or not is_continuous(reordered(series, order), intensity_range, new_joins(order), work)
        )


def _preferred(best: Trial, rival: Trial, picked: bool = False) -> Trial:
    """Where the loser is nearly as sure of another order, the winner's joins are to be checked.

    A rival that was `picked` as the surest of several is a little surer by luck alone.
    """
    if rival.joins is None or best.periodic:
        return best
    if best.joins is None or rival.periodic:
        return rival
    same = np.array_equal(best.joins.order, rival.joins.order)
    if rival.doubt < (1 if same and not picked else RIVAL_DOUBT_RATIO) * best.doubt:
        return rival
    if not best.mostly_firm and rival.doubt < best.doubt and not picked:
        return replace(rival, joins=contested(rival.joins, best.joins))
    if RIVAL_DOUBT_RATIO * rival.doubt > best.doubt:
        return best
    return replace(best, joins=contested(best.joins, rival.joins))
