"""Keep the order that a series came in, but for where its matches clearly ask for another."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from .._base.work import Work
from .._inspect.specimen import Specimen
from .._match.chain import Matches, Sections, beside, match_chain, probe
from .._model.options import Options
from .._register.registration import MAX_FAILED_FRACTION
from .._similarity.features import Matcher
from .confidence import direction_of, new_joins
from .engine import A_FEW, ATTEMPTS, order_series
from .homes import likely_homes
from .mirrors import find_mirrors
from .nearby import settled_nearby
from .prior import LOW, SHUFFLED, SOME_SAY, is_refuted, weaker_than
from .rejoin import AROUND, SHORT_RUN, Doubts, rejoined
from .search import WEAK_FRACTION

MAX_STRAYS = 256


@dataclass(frozen=True, eq=False)
class Ordered:
    """`matches` run along `order`."""

    order: np.ndarray
    sections: Sections
    matches: Matches
    # How each input section was mirrored for them, as `flipped` takes it.
    axes: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))

    @property
    def reversals(self) -> np.ndarray:
        """The joins at which the series seems to turn back, as a mask."""
        similarity, skipping = self.matches.similarity, self.matches.skipping
        return (skipping > similarity) | (np.roll(skipping, 1) > similarity)

    @property
    def seldom_turns_back(self) -> bool:
        """Whether sections match, and turn back less often than in a shuffled series."""
        seen = np.isfinite(self.matches.skipping)
        return bool(seen.mean() > MAX_FAILED_FRACTION and np.mean(~self.reversals[seen]) > SOME_SAY)

    def weaker_than(self, share: float) -> np.ndarray:
        return weaker_than(self.matches.similarity, share)


def match_in_order(sample: Specimen, options: Options, matcher: Matcher, work: Work) -> Ordered:
    if sample.ambiguous and not options.given_order:
        # A pattern has a false partner for every section, and a sparse outline for many.
        kept = _searched(sample, False, options.binning, work)
        if kept.seldom_turns_back and (
            sample.repeats or np.mean(~kept.matches.found) > MAX_FAILED_FRACTION
        ):
            return kept
    ordered = _reordered(sample, options, matcher, work)
    if options.given_order or not is_refuted(
        ordered.order, sample.series, sample.intensity_range, work
    ):
        return ordered
    return _searched(sample, False, options.binning, work)


def _reordered(sample: Specimen, options: Options, matcher: Matcher, work: Work) -> Ordered:
    ordered = _settled(sample, options, work)
    axes = find_mirrors(
        ordered.sections, ordered.order, ordered.weaker_than(WEAK_FRACTION), work
    ).axes
    if axes.any():
        work.build_on(axes)
        sample = sample.in_order(np.arange(len(axes)), axes, options.binning, work)
        ordered = _settled(sample, options, work)
    if options.given_order or new_joins(ordered.order).mean() <= SHUFFLED:
        return replace(ordered, axes=axes)
    if options.matcher == "java":
        ordered = _by_features(sample, ordered, options, matcher, work)
    if np.mean(ordered.weaker_than(LOW) | ordered.reversals) > A_FEW:
        # Single matches were not enough. All scales and the whole band decide, as in `order`.
        joins = order_series(sample.series, options, matcher, work, mirrors=False).joins
        if joins:
            ordered = _matched(joins.order, ordered.sections, ordered, work)
    return replace(ordered, axes=axes)


def _by_features(
    sample: Specimen, ordered: Ordered, options: Options, matcher: Matcher, work: Work
) -> Ordered:
    """The order that SIFT gives, if its joins match better."""
    features = replace(options, measure="features")
    joins = order_series(sample.series, features, matcher, work, mirrors=False).joins
    other = _matched(joins.order, ordered.sections, ordered, work) if joins else ordered
    return max(ordered, other, key=lambda own: own.matches.similarity.sum())


def _settled(sample: Specimen, options: Options, work: Work) -> Ordered:
    if options.given_order:
        order = np.array(options.given_order)
        sections = probe(sample.series, sample.intensity_range, order, options.binning, work)[0]
        return _matched(order, sections, None, work)
    ordered = _searched(sample, options.reorder, options.binning, work)
    for _ in range(ATTEMPTS):
        better = settled_nearby(ordered.order, ordered.sections, ordered.matches, work)
        if np.array_equal(better, ordered.order):
            break
        ordered = _matched(better, ordered.sections, ordered, work)
    return ordered


def _searched(sample: Specimen, reorder: bool, binning: int | None, work: Work) -> Ordered:
    order, ordered = np.arange(len(sample.series)), None
    for attempt in range(ATTEMPTS + 1):
        sections, matching = probe(sample.series, sample.intensity_range, order, binning, work)
        last = attempt == ATTEMPTS or not reorder
        # Matching a shuffled series in its given order would take long, and show nothing.
        ordered = _matched(order, sections, ordered, work) if matching or last else None
        if last:
            break
        every = np.ones(len(order) - 1, dtype=bool)
        doubts = _doubts(ordered, work) if ordered else Doubts(every, every)
        if not doubts.joins.any():
            break
        better = _assembled(*rejoined(sections, order, doubts, work))
        if np.array_equal(better, order):
            break
        order = better
    return ordered or _matched(order, sections, None, work)


def _doubts(ordered: Ordered, work: Work) -> Doubts:
    """A section that is missing at a join leaves no trace there but a longer step. So the joins
    beside each stray's likely homes are in doubt too."""
    order, weak = ordered.order, ordered.weaker_than(WEAK_FRACTION)
    run = np.cumsum(np.pad(weak, (1, 0)))
    # Sections that were imaged late may resemble each other, and make a short run of their own.
    cut_off = (np.bincount(run)[run] <= SHORT_RUN) & weak.any()
    strays = order[cut_off | beside(~ordered.matches.found)][:MAX_STRAYS]
    homes = likely_homes(ordered.sections, strays, work) if len(strays) else strays
    loose = np.isin(order, homes) | cut_off
    # Where tissue changes slowly, the likeliest home is only near the true one.
    far = np.abs(np.diff(order)) > SHORT_RUN
    moved = np.pad(far[:-1] & far[1:], 1) & (far.mean() <= SHUFFLED)
    loose |= ndimage.binary_dilation(moved, iterations=SHORT_RUN)
    joins = ordered.weaker_than(LOW) | ordered.reversals | loose[:-1] | loose[1:]
    least = LOW * float(np.median(ordered.matches.similarity))
    return Doubts(joins, weak | cut_off[:-1] & cut_off[1:], least, tuple(np.flatnonzero(moved)))


def _matched(order: np.ndarray, sections: Sections, known: Ordered | None, work: Work) -> Ordered:
    """Joins that are `known`, with the same section after them, are not matched again."""
    scale = sections.binning, sections.rotated
    if known is None or (known.sections.binning, known.sections.rotated) != scale:
        return Ordered(order, sections, match_chain(sections, order, work))
    places = np.argsort(known.order)[order]
    same = np.diff(places, append=len(order)) == 1
    matches = known.matches.select(np.minimum(places[:-1], len(order) - 2))
    changed = np.pad(~(same[:-1] & same[1:]), 1)
    for start, stop in np.flatnonzero(np.diff(changed)).reshape(-1, 2).tolist():
        again = match_chain(sections, order[start : stop + 2], work)
        matches.put(slice(start, stop), again.select(np.arange(stop - start)))
    return Ordered(order, sections, matches)


def _assembled(path: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """Runs that nothing joins follow the input, and so does a section that matches nothing."""
    runs = [run for run in np.split(path, np.flatnonzero(~joined) + 1) if len(run) > 1]
    if not runs:
        return np.sort(path)
    runs = sorted((run[:: direction_of(run)] for run in runs), key=np.median)
    place = np.full(len(path), np.nan)
    place[np.concatenate(runs)] = np.arange(sum(map(len, runs)))
    alone = np.isnan(place)
    # In a shuffled series, the section before says nothing. There they go last.
    if np.mean(np.abs(np.diff(path)) <= AROUND) < 0.5:
        return np.argsort(place, kind="stable")
    previous = np.maximum.accumulate(np.where(alone, -1, np.arange(len(path))))
    place[alone] = np.where(previous < 0, -1, place[previous])[alone] + 0.5
    return np.argsort(place, kind="stable")
