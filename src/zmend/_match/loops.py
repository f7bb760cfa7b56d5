"""Loops of matches: from a section to the next, directly and by way of a third.

A loop that closes verifies its matches, whatever the specimen is like. One that does not holds a
false match, and its weakest is replaced by the way round. That also bridges a join that failed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .chain import Matches, entries_of
from .fit import SEARCH_RADIUS_PX
from .graph import MatchGraph
from .pair import RoughMatch, match_finely, match_from, travel
from .pyramid import Pyramid

# The third sections that are tried, counted from the first of a join: those that make loops with
# second neighbours, and then those that need third ones.
THIRD_SECTIONS = ((-1, 2), (-2, 3))


@dataclass(frozen=True, eq=False)
class Detour:
    """The matrices from the first section to the `third`, and from that to the second. `evidence`
    is that of the weaker."""

    third: int
    there: np.ndarray
    back: np.ndarray
    evidence: float

    @property
    def matrix(self) -> np.ndarray:
        return self.back @ self.there


def close_loops(graph: MatchGraph, chain: np.ndarray, matches: Matches) -> np.ndarray:
    """Check the joins of a chain that are not reliable, and repair its `matches` in place. Return a
    mask of those that are reliable or verified."""
    open_joins = np.flatnonzero(~matches.reliable).tolist()
    best: dict[int, Detour] = {}
    for offsets in THIRD_SECTIONS:
        for join, detour in _detours(graph, chain, open_joins, offsets):
            if matches.found[join] and _agree(graph, detour.matrix, matches.rough_matrix[join]):
                best[join] = replace(detour, evidence=np.inf)
            elif join not in best or detour.evidence > best[join].evidence:
                best[join] = detour
        # Where second neighbours share too little to tell, third ones share less.
        open_joins = [
            join
            for join in open_joins
            if (join in best and best[join].evidence < np.inf) or not matches.found[join]
        ]
    direct = np.where(matches.found, matches.evidence, -np.inf)
    false = [join for join, detour in best.items() if direct[join] < detour.evidence < np.inf]
    work = graph.sections.affordable(graph.work, 27)

    def repaired(join: int) -> list[np.ndarray]:
        three = np.array([*chain[join : join + 2], best[join].third])
        pyramids = graph.sections.pyramids(three, work.memory // work.threads)
        return _by_detour(best[join], *pyramids)

    for join, entries in zip(false, work.map(repaired, false), strict=True):
        matches.put(slice(join, join + 1), Matches(*(entry[None] for entry in entries)))
    verified = matches.reliable
    verified[[join for join, detour in best.items() if detour.evidence == np.inf]] = True
    return verified


def _detours(
    graph: MatchGraph, chain: np.ndarray, joins: list[int], offsets: tuple[int, ...]
) -> list[tuple[int, Detour]]:
    """Those that hold, each with its join."""
    loops = [(k, k + by) for k in joins for by in offsets if 0 <= k + by < len(chain)]
    legs = chain[np.array([(k, third, third, k + 1) for k, third in loops], int).reshape(-1, 2)]
    graph.match(*np.unique(np.sort(legs, axis=1), axis=0).T)
    found = []
    for (join, _), (first, third, _, second) in zip(
        loops, legs.reshape(-1, 4).tolist(), strict=True
    ):
        there, back = graph.leading(first, third), graph.leading(third, second)
        if there.found and back.found:
            weaker = min(there.evidence, back.evidence)
            found.append((join, Detour(third, there.matrix, back.matrix, weaker)))
    return found


def _agree(graph: MatchGraph, one: np.ndarray, other: np.ndarray) -> bool:
    """Whether the patches in the middle half of the field would get from one to the other."""
    rough = graph.sections.rough
    half = tuple(side // 2 for side in rough.size)
    return max(travel(one - other, half)) < SEARCH_RADIUS_PX * rough.binning


def _by_detour(detour: Detour, first: Pyramid, second: Pyramid, third: Pyramid) -> list[np.ndarray]:
    """The entries of `Matches`: of a direct match from where the detour leads, or else its own."""
    direct = match_from(first.rough, second.rough, detour.matrix, 2)
    if direct.found:
        return entries_of(first, second, direct, match_finely(first, second, direct.fit))
    there, back = (
        match_finely(one, other, match_from(one.rough, other.rough, matrix, 2).fit)
        for one, other, matrix in ((first, third, detour.there), (third, second, detour.back))
    )
    fit = replace(there.then(back, first.rough.size), height=min(there.height, back.height))
    return entries_of(first, second, RoughMatch(fit, 0.0, detour.evidence, nearby=True), fit)
