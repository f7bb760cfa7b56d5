"""The pairs of sections that were measured so far, where they are too scattered for a band."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._model.band import SimilarityBand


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
        self._measured: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def __len__(self) -> int:
        return len(self.keys)

    def ask(self, first: np.ndarray, second: np.ndarray) -> int:
        """Measure those of the pairs that are new, and return their number."""
        first, second = np.broadcast_arrays(first, second)
        keys = np.sort(self._key(first, second)[first != second])
        found = self._find(keys)[1]
        found[1:] |= keys[1:] == keys[:-1]
        keys = keys[~found]
        if len(keys):
            values = self.measure.compare(*np.divmod(keys, self.count))
            merged = np.concatenate([self.keys, keys])
            # A stable sort merges the two sorted runs in linear time.
            ranks = np.argsort(merged, kind="stable")
            self.keys, self.values = merged[ranks], np.concatenate([self.values, values])[ranks]
            self._measured = None
        return len(keys)

    def revise(self, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> None:
        """Replace the similarities of pairs that were measured."""
        self.values[self._find(self._key(first, second))[0]] = values
        self._measured = None

    def ask_along(self, order: np.ndarray, reach: int) -> int:
        first = np.concatenate([order[:-lag] for lag in range(1, reach + 1)])
        return self.ask(first, np.concatenate([order[lag:] for lag in range(1, reach + 1)]))

    def band(self, order: np.ndarray, reach: int) -> SimilarityBand:
        """The band of the sections in this order. It may leave some sections out."""
        place = np.full(self.count, -1)
        place[order] = np.arange(len(order))
        first, second, values = self.measured()
        low, lag = np.minimum(place[first], place[second]), np.abs(place[first] - place[second])
        near = (low >= 0) & (lag <= reach)
        band = np.full((len(order), reach), np.nan)
        band[low[near], lag[near] - 1] = values[near]
        return SimilarityBand(band)

    def known(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The similarities of these pairs, and NaN for those that were not measured."""
        places, found = self._find(self._key(first, second))
        return np.where(found, self.values[places], np.nan) if len(self) else found * np.nan

    def measured(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(first, second, similarity) of the pairs that have a value."""
        if self._measured is None:
            valid = np.isfinite(self.values)
            first = self.keys[valid] // self.count
            self._measured = first, self.keys[valid] - first * self.count, self.values[valid]
        return self._measured

    def _key(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.minimum(first, second).astype(np.int64) * self.count + np.maximum(first, second)

    def _find(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(self.keys):
            return np.zeros(len(keys), dtype=np.intp), np.zeros(len(keys), dtype=bool)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return places, self.keys[places] == keys
