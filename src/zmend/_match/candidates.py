"""Cheap guesses at each section's nearest others."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.jit import helper, kernel
from .._base.work import Work

# No section has more likely partners than this, and no more loose ends are tried on each other.
MAX_CANDIDATES = 48
# All sketches together have at most so many values, so that ranking costs in proportion to the
# length of the series. But each keeps at least SHORTEST.
MAX_SKETCH_VALUES, MIN_SKETCH_LENGTH = 2**22, 256
# Pairs of sketches that are compared at once.
SKETCH_BATCH = 2**23


@helper
def offer(value: float, other: int, best: np.ndarray, ranking: np.ndarray) -> None:
    place = len(best) - 1
    while place > 0 and best[place - 1] < value:
        best[place], ranking[place] = best[place - 1], ranking[place - 1]
        place -= 1
    best[place], ranking[place] = value, other


@kernel
def _highest(scores: np.ndarray, start: int, best: np.ndarray, ranking: np.ndarray) -> None:
    """Row i of `scores` is that of section start + i, which is not its own neighbour."""
    for i in range(len(scores)):
        row, least = scores[i], best[i, -1]
        for other in range(len(row)):
            if row[other] > least and other != start + i:
                offer(row[other], other, best[i], ranking[i])
                least = best[i, -1]


def by_sketches(sketch: Callable[[int], np.ndarray], count: int, work: Work) -> np.ndarray:
    """By the correlation of very small images.

    In a long series their pixels are added up in groups, with random signs. That keeps every
    correlation but for noise.
    """
    size = sketch(0).size
    groups = min(size, max(MIN_SKETCH_LENGTH, MAX_SKETCH_VALUES // count))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size)
    vectors, group = np.empty((count, groups), dtype=np.float32), np.arange(size) % groups
    for index, vector in enumerate(vectors):
        vector[:] = np.bincount(group, signs * sketch(index).ravel())
        vector /= np.linalg.norm(vector) + np.float32(1e-30)
    ranking = np.zeros((count, min(MAX_CANDIDATES, count - 1)), np.int64)
    rows = max(1, SKETCH_BATCH // count)

    def rank(start: int) -> None:
        part = ranking[start : start + rows]
        scores = vectors[start : start + rows] @ vectors.T
        _highest(scores, start, np.full(part.shape, -np.inf, dtype=np.float32), part)

    work.map(rank, range(0, count, rows), "Ranking sections")
    return ranking
