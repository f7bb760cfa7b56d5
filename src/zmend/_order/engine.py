"""Order a series by the measure, and at the scale, that tell its neighbours apart best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._base.work import Work
from .._images.pixels import intensity_range_of
from .._images.thumbnails import Thumbnails, thumbnail_binning
from .._inspect.continuity import is_continuous
from .._inspect.outline import is_outlined
from .._inspect.periodicity import recurs, repeats
from .._inspect.scale import sample_runs
from .._inspect.segmented import is_segmented
from .._match.chain import Sections
from .._match.pairs import PairMeasure, Pairs
from .._model.options import Options
from .._model.series import Series
from .._model.views import flipped
from .._similarity.features import Matcher
from .confidence import Joins, contested, unjudged
from .mirrors import find_mirrors
from .multiscale import MAX_PRINTS, MIN_ROTATION, OneScale, TileMeasure
from .prior import Input, is_refuted, judged_as_pattern, judged_with_input
from .refine import WEIGHTS
from .search import WEAK_FRACTION, Path, search, solve
from .similarities import BlockMeasure, CoarseMeasure, CorrelationMeasure, ImageMeasure
from .trials import features_at_best_scale, is_confirmed, needed_measure

REASONS = {
    "correlation": "the series is aligned",
    "blocks": "the sections are shifted or bent against each other",
    "features": "the series is not aligned",
}
# With more joins than this broken, `auto` also tries features.
LOST = 0.25
# With more doubtful joins than A_FEW, it tries patches and coarse structures, which must leave no
# more than MANY.
A_FEW, MANY = 0.05, 0.5
# A simpler measure is taken in place of patches at all scales if it leaves this share of the doubt.
BETTER = 0.5
# A whole series is ordered again, with what was learnt, up to so many times.
ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Outcome:
    """`joins` is None if no order was found. `compared` counts the pairs that were measured.

    It is `final` if the specimen repeats, so that looking further would only find false partners.
    """

    joins: Joins | None
    pairs: Pairs
    compared: int
    measure: str = "matrix"
    binning: int | None = None
    final: bool = False

    @property
    def doubtful(self) -> float:
        return self.joins.doubtful if self.joins else np.inf

    @property
    def lost(self) -> float:
        return float(self.joins.lost.mean()) if self.joins else np.inf

    @property
    def doubt(self) -> float:
        """The share of the joins that is expected to be wrong."""
        return float(np.mean(1 - self.joins.confidence[:-1])) if self.joins else np.inf


def order_by(measure: PairMeasure, solver: str, start: np.ndarray | None = None) -> Outcome:
    """The neighbours in the order `start` are the first candidates."""
    pairs = Pairs(measure)
    if start is not None:
        pairs.ask_along(start, len(WEIGHTS))
    return _judged(pairs, search(pairs, solver), solver)


def _judged(pairs: Pairs, path: Path, solver: str) -> Outcome:
    joins = judged_with_input(pairs, path, solver)
    return Outcome(joins, pairs, len(pairs))


def order_series(
    series: Series, options: Options, matcher: Matcher, work: Work, mirrors: bool = True
) -> Outcome:
    """Again, while sections at loose joins prove to be turned, or with `mirrors` face down."""
    runs, axes = sample_runs(series, work.memory), np.zeros(len(series), dtype=int)
    intensity_range, rotated = intensity_range_of(runs), False
    padded = not is_segmented(runs, intensity_range)
    outcome = _Contest(series, intensity_range, padded, options, matcher, work).winner(rotated)
    for _ in range(ATTEMPTS):
        if outcome.joins is None or outcome.final:
            break
        sections = Sections(flipped(series, axes), intensity_range, 1)
        found = find_mirrors(sections, outcome.joins.order, _loose(outcome.joins), work.quiet())
        more = np.where(axes, axes, found.axes * mirrors)
        may_turn = options.measure == "auto" and not (rotated or outcome.measure == "features")
        if np.any(more != axes):
            axes = more
        elif may_turn and np.any(np.abs(found.angles) > MIN_ROTATION):
            rotated = True
        else:
            break
        contest = _Contest(flipped(series, axes), intensity_range, padded, options, matcher, work)
        again = contest.winner(rotated)
        outcome = again if again.joins else outcome
    if outcome.joins and axes.any():
        outcome.joins.findings.flag("mirrored", axes > 0)
    return outcome


def _loose(joins: Joins) -> np.ndarray:
    similarity = np.nan_to_num(joins.similarity[:-1])
    return joins.lost | (similarity <= WEAK_FRACTION * np.percentile(similarity, 60))


class _Contest:
    """Cheap measures go first, and costly ones only while there is doubt."""

    def __init__(
        self,
        series: Series,
        intensity_range: tuple[float, float],
        padded: bool,
        options: Options,
        matcher: Matcher,
        work: Work,
    ) -> None:
        self.series, self.options, self.matcher, self.work = series, options, matcher, work
        self.intensity_range = intensity_range
        self.images = Thumbnails.of(
            series, options.binning or thumbnail_binning(series), work, padded
        )
        self._in_place = CorrelationMeasure(self.images, work)

    def winner(self, rotated: bool) -> Outcome:
        """Costly measures slide sections about, and so find more false partners. An input that is
        in order as it lies has a veto against them."""
        if self.options.measure != "auto":
            return self._contest(self.options.measure)
        given = Input.of(Pairs(self._in_place))
        if (given.is_ordered or given.falls) and self._has_pattern():
            return self._as_given()
        if given.is_ordered and given.repeats(self._plain.pairs):
            return self._as_given()
        if given.is_ordered and self._is_settled(given):
            return self._plain
        if rotated:
            best = self._by_features()
        elif given.is_ordered:
            best = self._contest("correlation", unrotated=True)
        else:
            best = self._contest(needed_measure(self.images, self.work))
        if best.joins and best.doubtful > MANY and self._has_pattern():
            return self._as_given()
        if self._is_refuted(best.joins):
            kept = self._as_given()
            return kept if kept.joins else replace(kept, joins=unjudged(kept.pairs))
        vetoed = given.is_ordered and not (best.joins and given.allows(best.joins))
        return self._plain if vetoed else best

    @cached_property
    def _plain(self) -> Outcome:
        return self._by(self._in_place, "correlation")

    def _as_given(self) -> Outcome:
        pairs = self._plain.pairs
        return replace(
            self._plain, joins=judged_as_pattern(pairs, solve(pairs, "zmend")), final=True
        )

    def _has_pattern(self) -> bool:
        """A specimen that repeats has a false partner for every section."""
        # Stripes that stay in place are no pattern of the specimen, and drop out of a difference.
        probes = [(self.images[a] - self.images[b])[None] for a, b in pairwise(self.images.probes)]
        across = repeats(probes, intensity_range_of(probes), 1, self.work, padded=False)
        return across or recurs(self.series, self.intensity_range, self.images.binning, self.work)

    def _is_refuted(self, joins: Joins | None) -> bool:
        """That there is no order is refuted by an input that runs on."""
        if joins:
            return is_refuted(joins.order, self.series, self.intensity_range, self.work)
        return is_continuous(
            self.series, self.intensity_range, np.ones(len(self.series) - 1, bool), self.work
        )

    def _is_settled(self, given: Input) -> bool:
        """Whether no join is left that another measure would be allowed to break."""
        return bool(given.sound.all()) and self._plain.doubtful <= MANY

    def _contest(self, needed: str, unrotated: bool = False) -> Outcome:
        asked, images = self.options.measure, self.images
        best = None if asked == "features" else self._unturned(needed)
        if best is None or (asked == "auto" and not unrotated and best.lost > LOST):
            rotated = self._by_features()
            best = _preferred(best, rotated) if best else rotated
        if asked in ("auto", "correlation") and best.doubtful > A_FEW:
            coarse = self._by(CoarseMeasure(images, self.work), "correlation")
            best = _preferred(best, coarse) if coarse.doubtful <= MANY else best
        return best

    def _unturned(self, needed: str) -> Outcome | None:
        """None if the sections are turned, or too many to see whether they are."""
        if needed == "features":
            patches = TileMeasure(self._whole(self.images), self.work)
            rotated = len(self.images) > MAX_PRINTS or patches.finds_turns()
            return None if rotated else self._by_tiles(patches, "blocks")
        measure = (
            self._in_place if needed == "correlation" else BlockMeasure(self.images, self.work)
        )
        plain = self._plain if needed == "correlation" else self._by(measure, needed)
        if self.options.measure == "correlation":
            return plain
        patches = TileMeasure(self._whole(self.images), self.work, measure)
        if plain.joins and plain.doubtful <= A_FEW and is_confirmed(plain.joins, patches):
            return plain
        tiled = self._by_tiles(patches, "blocks", plain.joins.order if plain.joins else None)
        return _preferred(tiled, plain)

    def _by_features(self) -> Outcome:
        """The paper's two passes: features say how pairs lie on each other, then pixels judge."""
        options, work = self.options, self.work
        source = features_at_best_scale(
            self.series, self.images, options.binning is None, options.model, self.matcher, work
        )
        first = search(Pairs(source), options.solver).order
        patches = TileMeasure(self._whole(source.images), work, source, source.partners())
        outcome = self._by_tiles(patches, "features", first)
        return replace(outcome, compared=len(source.matches.keys() | patches.values.keys()))

    def _by_tiles(
        self, patches: TileMeasure, name: str, start: np.ndarray | None = None
    ) -> Outcome:
        """At all scales, or at the one that does much better alone."""
        together, solver = self._by(patches, name, start), self.options.solver
        if together.joins is None or together.doubtful == 0:
            return together
        alone = []
        for scale in range(len(patches.factors)):
            pairs = Pairs(OneScale(patches, scale))
            pairs.ask(*together.pairs.measured()[:2])
            alone.append(_judged(pairs, solve(pairs, solver), solver))
        best = _preferred(together, min(alone, key=lambda outcome: outcome.doubt), picked=True)
        return replace(together, joins=best.joins, pairs=best.pairs, compared=len(patches.values))

    def _by(self, measure: ImageMeasure, name: str, start: np.ndarray | None = None) -> Outcome:
        outcome = order_by(measure, self.options.solver, start)
        return replace(outcome, measure=name, binning=measure.images.binning)

    def _whole(self, images: Thumbnails) -> Thumbnails:
        """With the background of a specimen, where that was taken for padding."""
        if np.mean([is_outlined(images[probe]) for probe in images.probes]) > 0.5:
            return Thumbnails.of(self.series, images.binning, self.work, padded=False)
        return images


def _preferred(best: Outcome, rival: Outcome, picked: bool = False) -> Outcome:
    """Where the loser is nearly as sure of another order, the winner's joins are to be checked.

    A rival that was `picked` as the surest of several is a little surer by luck alone.
    """
    if not (best.joins and rival.joins):
        return best if rival.joins is None else rival
    same = np.array_equal(best.joins.order, rival.joins.order)
    if rival.doubt < (1 if same and not picked else BETTER) * best.doubt:
        return rival
    if BETTER * rival.doubt > best.doubt:
        return best
    return replace(best, joins=contested(best.joins, rival.joins))
