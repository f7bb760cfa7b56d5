"""The best order that keeps the joins far from any doubt. Here sections are their places in the
order so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._base.work import Work
from .._match.candidates import MAX_CANDIDATES
from .._match.chain import Sections, beside
from .._match.pairs import Pairs
from .._register.registration import MIN_MATCHED_FRACTION
from .improve import better_path, strengths_along
from .matched import MatchMeasure
from .search import MAX_LOOSE, ROUNDS, WEAK_FRACTION

# Joins this near to one in doubt are open to change too.
AROUND = 2
# So few sections may have been imaged late together, or may be more like a stray than its home.
SHORT_RUN = 8
# A given join counts as if this share of its dissimilarity were not there.
BENEFIT = 0.15
# The likeliest partners that are tried: of every section, and then of those at weak joins.
CANDIDATES = (4, 12, MAX_CANDIDATES)
# Without a weak join, no section moves further than this. Structure that repeats would lure it.
NEAR = 32
# The similarity that a join counts with if it is not open.
FIRM = 10.0


@dataclass(frozen=True, eq=False)
class Doubts:
    """Masks of the `joins` in doubt, and of the `weak` ones, whose sections may belong anywhere.
    A new join needs more than the similarity `least`. The places that are `moved` hold sections
    that came there from afar, and may fit better at any join within `SHORT_RUN`."""

    joins: np.ndarray
    weak: np.ndarray
    least: float = 0.0
    moved: tuple[int, ...] = ()


def rejoined(
    sections: Sections, order: np.ndarray, doubts: Doubts, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """The new order, and which of its joins match."""
    search = _Search(sections, order, doubts, work)
    search.ask_along(np.arange(len(order)), 1 if doubts.joins.all() else AROUND)
    for place in doubts.moved:
        search.ask(search.own[place], search.own[max(0, place - SHORT_RUN) : place + SHORT_RUN + 1])
    loose = search.own[search.ends]
    for depth in CANDIDATES:
        search.ask(loose[:, None], search.measure.ranking(depth)[loose])
        path, strengths = search.settled()
        if np.mean(strengths > 0) < MIN_MATCHED_FRACTION:
            return order, np.ones(len(order) - 1, dtype=bool)
        loose = search.loosest(path, strengths)
        if not len(loose):
            break
        if depth != CANDIDATES[0]:
            hardest = loose[:MAX_LOOSE]
            for partners in (hardest, search.measure.ranking(depth // 3)[hardest]):
                search.measure.try_harder(search.pairs, hardest[:, None], partners)
            path, strengths = search.settled()
    # At a right angle, long fields show other tissue, and do not rank each other as likely.
    alone = search.own[path[~beside(strengths > 0)]][:MAX_LOOSE]
    if search.ask(alone[:, None], np.arange(len(search.ends))):
        path, strengths = search.settled()
    return order[path], strengths > 0


class _Search:
    """`ends` are the places in question. `own` is the index of each place among them, or -1, and
    `pairs` and `measure` count by that."""

    def __init__(self, sections: Sections, order: np.ndarray, doubts: Doubts, work: Work) -> None:
        self.open = ndimage.binary_dilation(doubts.joins, iterations=AROUND)
        self.ends = np.union1d(np.flatnonzero(beside(self.open)), [0, len(order) - 1])
        self.own = np.full(len(order), -1)
        self.own[self.ends] = np.arange(len(self.ends))
        self.free, self.given = beside(doubts.weak)[self.ends], np.diff(order) == 1
        # A series that was cut in two may have come with its second part first.
        self.free[[0, -1]] = doubts.weak.any()
        self.least = doubts.least
        self.measure = MatchMeasure(sections, order[self.ends], work)
        self.pairs = Pairs(self.measure)

    def _may_join(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        near = np.abs(self.ends[first] - self.ends[second]) <= NEAR
        return near | self.free[first] | self.free[second]

    def ask(self, first: np.ndarray, second: np.ndarray) -> int:
        first, second = np.broadcast_arrays(first, second)
        wanted = (first >= 0) & (second >= 0) & self._may_join(first, second)
        return self.pairs.ask(first[wanted], second[wanted])

    def ask_along(self, path: np.ndarray, reach: int) -> int:
        own = self.own[path]
        return sum(self.ask(own[:-lag], own[lag:]) for lag in range(1, reach + 1))

    def settled(self) -> tuple[np.ndarray, np.ndarray]:
        """`_path`, once the pairs near it are all known."""
        for _ in range(ROUNDS):
            path, strengths = self._path()
            if not self.ask_along(path, AROUND):
                break
        return path, strengths

    def loosest(self, path: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """The ends of the path and the sections at its weak joins, if it has any."""
        count = np.sum(strengths <= WEAK_FRACTION * np.median(strengths[strengths < FIRM]))
        weakest = np.argsort(strengths, kind="stable")[:count]
        places = [path[0], path[-1], *np.column_stack([path[weakest], path[weakest + 1]]).ravel()]
        loose = self.own[list(dict.fromkeys(places))]
        return loose[(loose >= 0) & (count > 0)]

    def _path(self) -> tuple[np.ndarray, np.ndarray]:
        """The places from first to last, and each join's similarity: 0 if it does not match."""
        places, (first, second, values) = np.arange(len(self.own)), self.pairs.measured()
        apart = (self.ends[second] - self.ends[first] > 1) & (values > self.least)
        apart &= self._may_join(first, second)
        joins = np.where(self.open, self.pairs.known(self.own[:-1], self.own[1:]), FIRM)
        first = np.append(self.ends[first[apart]], places[:-1])
        second = np.append(self.ends[second[apart]], places[1:])
        helped = np.append(values[apart], joins + BENEFIT * self.given * np.maximum(1 - joins, 0))
        path = better_path(len(places), first, second, helped)
        return path, strengths_along(path, first, second, np.append(values[apart], joins))
