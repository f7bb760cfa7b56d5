"""Find an order while measuring few pairs: likely ones first, more only where the path is weak."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._match.candidates import MAX_CANDIDATES
from .._match.pairs import Pairs
from .._model.band import MIN_MATCHED_FRACTION, lag_medians
from .path import shortest_path
from .refine import REACH, WEIGHTS, refine

FIRST_CANDIDATES = 6
# Each search that goes on until nothing changes ends after so many rounds.
ROUNDS = 5
# A join under this share of the usual similarity is looked into.
WEAK_FRACTION = 0.5
# So many sections at the weakest joins get a costlier look.
MAX_LOOSE = 12


@dataclass(frozen=True, eq=False)
class Path:
    """`order` lists the sections that match any other. `margins` has one value a join."""

    order: np.ndarray
    margins: np.ndarray


def search(pairs: Pairs, solver: str) -> Path:
    count, sections = pairs.count, np.arange(pairs.count)
    if count <= pairs.measure.all_pairs_up_to:
        pairs.ask(sections[:, None], sections)
        return solve(pairs, solver)
    ranking = pairs.measure.ranking(FIRST_CANDIDATES)
    pairs.ask(sections[:, None], ranking)
    pairs.ask_along(sections, 1)
    for attempt in range(ROUNDS):
        path = _path(pairs, solver)
        pairs.ask_along(path, len(WEIGHTS) + 1)
        joins = np.nan_to_num(pairs.band(path, 1).values[:-1, 0])
        weak = np.argsort(joins)[
            : np.count_nonzero(joins <= WEAK_FRACTION * lag_medians(joins[:, None])[0])
        ]
        ends = np.concatenate(
            [path[:1], path[-1:], np.column_stack([path[weak], path[weak + 1]]).ravel()]
        )
        lonely = np.flatnonzero(np.bincount(path, minlength=count) == 0)
        # If most of the path is still weak after a second look, there is no order to find.
        trouble = len(weak) + len(lonely)
        if trouble == 0 or (attempt > 0 and trouble > count / 2):
            break
        if ranking.shape[1] == FIRST_CANDIDATES:
            ranking = pairs.measure.ranking(min(MAX_CANDIDATES, count - 1))
        wanting = np.concatenate([ends, lonely])
        new = pairs.ask(wanting[:, None], ranking[wanting, : FIRST_CANDIDATES << attempt + 1])
        if not new + pairs.ask(ends[:MAX_CANDIDATES, None], ends[:MAX_CANDIDATES]):
            break
    else:
        path = _path(pairs, solver)
    return _settle(pairs, path)


def solve(pairs: Pairs, solver: str, like: Path | None = None) -> Path:
    """The best order from the pairs that are known. It asks only for near ones along the path.

    With `like`, it has the sections of that path.
    """
    return _settle(pairs, _path(pairs, solver, like))


def _path(pairs: Pairs, solver: str, like: Path | None = None) -> np.ndarray:
    first, second, values = pairs.measured()
    matched = np.isin(np.arange(pairs.count), like.order) if like else _matched(pairs)
    index, inside = np.cumsum(matched) - 1, matched[first] & matched[second]
    order = shortest_path(
        int(matched.sum()), index[first[inside]], index[second[inside]], values[inside], solver
    )
    return np.flatnonzero(matched)[order]


def _matched(pairs: Pairs) -> np.ndarray:
    """Which sections match any other."""
    first, second, values = pairs.measured()
    best = np.zeros(pairs.count)
    for own in (first, second):
        np.maximum.at(best, own, values)
    usual = float(np.median(best[best > 0])) if best.any() else 0.0
    return best > max(pairs.measure.chance, MIN_MATCHED_FRACTION * usual)


def _settle(pairs: Pairs, order: np.ndarray) -> Path:
    margins = np.zeros(max(len(order) - 1, 0))
    for _ in range(ROUNDS if len(order) > 2 else 0):
        pairs.ask_along(order, len(WEIGHTS) + 1)
        permutation, margins = refine(pairs.band(order, REACH).values)
        order = order[permutation]
        if np.all(np.diff(permutation) == 1):
            break
    return Path(order, margins)
