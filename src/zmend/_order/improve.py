"""A path through measured pairs that is no worse than the order that there is."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .path import shortest_path


def strengths_along(
    path: np.ndarray, first: np.ndarray, second: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The value of each join, of pairs with first < second. It is 0 for one that is not there."""
    known = dict(zip(zip(first.tolist(), second.tolist(), strict=True), values, strict=True))
    return np.array([known.get((min(pair), max(pair)), 0.0) for pair in pairwise(path.tolist())])


def better_path(
    count: int, first: np.ndarray, second: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The shortest path, or 0, 1, 2, … if that is as short. The search can miss the best."""
    paths = np.arange(count), shortest_path(count, first, second, values)
    given, found = (strengths_along(path, first, second, values).sum() for path in paths)
    return paths[bool(found > given + 1e-9)]
