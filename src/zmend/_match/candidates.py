"""Cheap guesses at each section's nearest others."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.jit import helper, kernel
from .._base.work import Work
from .fingerprints import agreement

# No section has more likely partners than this, and no more loose ends are tried on each other.
MAX_CANDIDATES = 48
STAGE = "Ranking sections"
# All sketches together have at most so many values, so that ranking costs in proportion to the
# length of the series. But each keeps at least SHORTEST.
MAX_SKETCH_VALUES, MIN_SKETCH_LENGTH = 2**22, 256
# Pairs of sketches, and of fingerprints, that are compared at once.
SKETCH_BATCH, FINGERPRINT_BATCH = 2**23, 2**15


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


def _ranked(
    scores: Callable[[slice], np.ndarray], count: int, batch: int, work: Work
) -> np.ndarray:
    ranking, rows = (
        np.zeros((count, min(MAX_CANDIDATES, count - 1)), np.int64),
        max(1, batch // count),
    )

    def rank(start: int) -> None:
        own = ranking[start : start + rows]
        found = np.ascontiguousarray(scores(slice(start, start + rows)), dtype=np.float32)
        _highest(found, start, np.full(own.shape, -np.inf, dtype=np.float32), own)

    work.map(rank, range(0, count, rows), STAGE)
    return ranking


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
    return _ranked(lambda rows: vectors[rows] @ vectors.T, count, SKETCH_BATCH, work)


def by_fingerprints(prints: np.ndarray, work: Work) -> np.ndarray:
    """Whatever their shifts and turns. The cost grows with the square of their number."""
    return _ranked(
        lambda rows: agreement(prints[rows], prints).max(axis=2),
        len(prints),
        FINGERPRINT_BATCH,
        work,
    )


def interleaved(rankings: list[np.ndarray]) -> np.ndarray:
    """The first of each, then the second of each, and so on. A section may come twice."""
    depth = min(ranking.shape[1] for ranking in rankings)
    return np.dstack([ranking[:, :depth] for ranking in rankings]).reshape(len(rankings[0]), -1)
