"""The pairs of sections that were measured so far, where they are too scattered for a band."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._band import SimilarityBand


class PairMeasure(Protocol):
    """A similarity that can be asked for any pair."""

    # All pairs are measured in a series up to this long.
    all_pairs_up_to: int
    # A similarity that unrelated sections do not reach.
    chance: float

    def __len__(self) -> int: ...

    def compare(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The similarities of pairs with first < second, and NaN where there is none."""

    def ranking(self, depth: int) -> np.ndarray:
        """A cheap guess (z, depth) at each section's nearest others."""


class Pairs:
    """Remembers each answer of a measure, so that no pair is measured twice."""

    def __init__(self, measure: PairMeasure) -> None:
        self.measure, self.count = measure, len(measure)
        self.keys, self.values = np.empty(0, dtype=np.int64), np.empty(0)

    def __len__(self) -> int:
        return len(self.keys)

    def ask(self, first: np.ndarray, second: np.ndarray) -> int:
        """Measure those of the pairs that are new, and return their number."""
        first, second = np.broadcast_arrays(first, second)
        keys = np.sort(self._key(first, second)[first != second])
        keys = keys[(np.diff(keys, prepend=-1) > 0) & ~self._find(keys)[1]]
        if len(keys):
            places = np.searchsorted(self.keys, keys)
            values = self.measure.compare(*np.divmod(keys, self.count))
            self.keys = np.insert(self.keys, places, keys)
            self.values = np.insert(self.values, places, values)
        return len(keys)

    def ask_along(self, order: np.ndarray, reach: int) -> int:
        first = np.concatenate([order[:-lag] for lag in range(1, reach + 1)])
        return self.ask(first, np.concatenate([order[lag:] for lag in range(1, reach + 1)]))

    def band(self, order: np.ndarray, reach: int) -> SimilarityBand:
        """The band of the sections in this order. It may leave some sections out."""
        band = np.full((len(order), reach), np.nan)
        for lag in range(1, min(reach, len(order) - 1) + 1):
            places, known = self._find(self._key(order[:-lag], order[lag:]))
            band[:-lag, lag - 1][known] = self.values[places[known]]
        return SimilarityBand(band)

    def measured(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(first, second, similarity) of the pairs that have a value."""
        valid = np.isfinite(self.values)
        first, second = np.divmod(self.keys[valid], self.count)
        return first, second, self.values[valid]

    def _key(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.minimum(first, second).astype(np.int64) * self.count + np.maximum(first, second)

    def _find(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(self.keys):
            return np.zeros(len(keys), dtype=np.intp), np.zeros(len(keys), dtype=bool)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return places, self.keys[places] == keys
