"""Keep the order that a series came in, but for where its matches clearly ask for another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._align.matches import Matches, Sections, match_chain, probe
from .._base.running import running_percentile
from .._base.work import Work
from .._survey.sample import Sample
from .joins import direction_of
from .matched import MatchMeasure, likely_homes
from .nearby import settled_nearby
from .pairs import Pairs
from .path import shortest_path
from .search import WEAK

ROUNDS = 3
# Joins this near to a doubtful one are open to change too.
AROUND = 2
# A given join counts as if this share of its dissimilarity were not there.
BENEFIT = 0.15
# The likeliest partners that are tried: of every section, and then of those at weak joins.
CANDIDATES = (4, 12, 48)
# So many sections at the weakest joins are tried at every angle.
MAX_LOOSE = 12
MAX_STRAYS = 256
# Without a weak join, no section moves further than this. Structure that repeats would lure it.
NEAR = 32
FIRM = 10.0


@dataclass(frozen=True, eq=False)
class Ordered:
    """`matches` run along `order`."""

    order: np.ndarray
    sections: Sections
    matches: Matches

    @property
    def reversals(self) -> np.ndarray:
        """The joins at which the series seems to turn back, as a mask."""
        similarity, skipping = self.matches.similarity, self.matches.skipping
        return (skipping > similarity) | (np.roll(skipping, 1) > similarity)

    @property
    def weak(self) -> np.ndarray:
        """The joins whose sections may belong anywhere, as a mask."""
        similarity = self.matches.similarity
        return similarity <= WEAK * running_percentile(similarity, 50, 15)


def match_in_order(sample: Sample, reorder: bool, binning: int | None, work: Work) -> Ordered:
    ordered = _searched(sample, reorder, binning, work)
    for _ in range(ROUNDS):
        better = settled_nearby(ordered.order, ordered.sections, ordered.matches, work)
        if np.array_equal(better, ordered.order):
            break
        ordered = _matched(better, ordered.sections, ordered, work)
    return ordered


def _searched(sample: Sample, reorder: bool, binning: int | None, work: Work) -> Ordered:
    order, ordered = np.arange(len(sample.series)), None
    for attempt in range(ROUNDS + 1):
        sections, matching = probe(sample.series, sample.extremes, order, binning, work)
        last = attempt == ROUNDS or not reorder
        # Matching a shuffled series in its given order would take long, and show nothing.
        ordered = _matched(order, sections, ordered, work) if matching or last else None
        if last:
            break
        weak = ordered.weak if ordered else np.ones(len(order) - 1, dtype=bool)
        doubtful = weak | ordered.reversals | _at_homes(ordered, work) if ordered else weak
        if not doubtful.any():
            break
        better = _rejoined(sections, order, doubtful, weak, work)
        if np.array_equal(better, order):
            break
        order = better
    return ordered or _matched(order, sections, None, work)


def _beside(joins: np.ndarray) -> np.ndarray:
    """From a mask of joins to one of their sections."""
    return np.convolve(joins, [1, 1]) > 0


def _at_homes(ordered: Ordered, work: Work) -> np.ndarray:
    """The joins at which a section that has no neighbour may belong. One that is missing there
    leaves no trace but a longer step."""
    strays = ordered.order[_beside(~ordered.matches.found)][:MAX_STRAYS]
    homes = likely_homes(ordered.sections, strays, work) if len(strays) else strays
    return np.isin(ordered.order[:-1], homes) | np.isin(ordered.order[1:], homes)


def _matched(order: np.ndarray, sections: Sections, known: Ordered | None, work: Work) -> Ordered:
    """Joins that are `known`, with the same section after them, are not matched again."""
    scale = sections.binning, sections.turned
    if known is None or (known.sections.binning, known.sections.turned) != scale:
        return Ordered(order, sections, match_chain(sections, order, work))
    places = np.argsort(known.order)[order]
    same = np.diff(places, append=len(order)) == 1
    matches = known.matches.select(np.minimum(places[:-1], len(order) - 2))
    changed = np.pad(~(same[:-1] & same[1:]), 1)
    for start, stop in np.flatnonzero(np.diff(changed)).reshape(-1, 2).tolist():
        again = match_chain(sections, order[start : stop + 2], work)
        matches.put(slice(start, stop), again.select(np.arange(stop - start)))
    return Ordered(order, sections, matches)


def _rejoined(
    sections: Sections, order: np.ndarray, doubtful: np.ndarray, weak: np.ndarray, work: Work
) -> np.ndarray:
    """The best order that keeps the joins far from any doubt. Here sections are their places."""
    open_joins = ndimage.binary_dilation(doubtful, iterations=AROUND)
    ends = np.union1d(np.flatnonzero(_beside(open_joins)), [0, len(order) - 1])
    measure = MatchMeasure(sections, order[ends], work)
    pairs, path, given = Pairs(measure), np.arange(len(order)), np.diff(order) == 1
    own = np.full(len(order), -1)
    own[ends] = np.arange(len(ends))

    def settle(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Until the pairs near the best path are all known."""
        _ask_along(pairs, own[path], 1 if doubtful.all() else AROUND)
        for _ in range(ROUNDS + 2):
            path, strengths = _path(pairs, ends, open_joins, given)
            if not _ask_along(pairs, own[path], AROUND):
                break
        return path, strengths

    loose, free = own[ends], _beside(weak)[ends]
    for depth in CANDIDATES:
        first, second = np.broadcast_arrays(loose[:, None], measure.ranking(depth)[loose])
        allowed = free[first] | free[second] | (np.abs(ends[first] - ends[second]) <= NEAR)
        pairs.ask(first[allowed], second[allowed])
        path, strengths = settle(path)
        count = np.sum(strengths <= WEAK * np.median(strengths[strengths < FIRM]))
        if not count:
            break
        weakest = np.argsort(strengths, kind="stable")[:count]
        beside = np.column_stack([path[weakest], path[weakest + 1]]).ravel()
        loose = own[np.array(list(dict.fromkeys([path[0], path[-1], *beside])))]
        loose = loose[loose >= 0]
        if depth != CANDIDATES[0]:
            hardest = loose[:MAX_LOOSE]
            measure.try_harder(pairs, hardest[:, None], hardest)
            measure.try_harder(pairs, hardest[:, None], measure.ranking(depth // 3)[hardest])
            path, strengths = settle(path)
    return _assembled(order[path], strengths > 0)


def _ask_along(pairs: Pairs, path: np.ndarray, reach: int) -> int:
    """-1 stands for a section that is not in question."""
    asked = 0
    for lag in range(1, reach + 1):
        both = (path[:-lag] >= 0) & (path[lag:] >= 0)
        asked += pairs.ask(path[:-lag][both], path[lag:][both])
    return asked


def _path(
    pairs: Pairs, ends: np.ndarray, open_joins: np.ndarray, given: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The places from first to last, and the similarity of each join: 0 if it does not match."""
    count, (first, second, values) = len(open_joins) + 1, pairs.measured()
    first, second = ends[first], ends[second]
    apart = (second - first > 1) & (values > 0)
    joins = np.full(count - 1, FIRM)
    joins[open_joins] = pairs.known(
        *np.searchsorted(ends, np.add.outer([0, 1], np.flatnonzero(open_joins)))
    )
    first, second = (
        np.append(first[apart], np.arange(count - 1)),
        np.append(second[apart], np.arange(1, count)),
    )
    helped = joins + BENEFIT * given * np.maximum(1 - joins, 0)
    path = shortest_path(count, first, second, np.append(values[apart], helped), "zmend")
    known = dict(zip(zip(first, second, strict=True), np.append(values[apart], joins), strict=True))
    steps = np.sort(np.column_stack([path[:-1], path[1:]]), axis=1)
    return path, np.array([known.get((a, b), 0.0) for a, b in steps])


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
