"""Similarities of scattered pairs of sections: a graph of matches without geometry."""

from __future__ import annotations

from enum import IntEnum
from typing import Protocol

import numpy as np

from .._model.band import SimilarityBand


class Effort(IntEnum):
    """How a similarity was had: from other matches, by a search, or by one at every angle."""

    INFERRED, QUICK, THOROUGH = range(3)


class PairMeasure(Protocol):
    """A similarity that can be asked for any pair."""

    # All pairs are measured in a series up to this long.
    all_pairs_up_to: int
    # A similarity that unrelated sections do not reach.
    chance: float
    # More effort than this changes no answer.
    max_effort: Effort
    # Neighbours further apart than this are not worth their cost.
    max_lag: int

    def __len__(self) -> int: ...

    def compare(self, first: np.ndarray, second: np.ndarray, effort: Effort) -> np.ndarray:
        """The similarities of pairs with first < second, and NaN where there is none."""

    def candidates(self, sections: np.ndarray, depth: int) -> np.ndarray:
        """A cheap guess (n, depth) at the nearest others of each section."""


class Pairs:
    """Keeps each answer of a measure, so that no pair is measured twice.

    `in_doubt` marks the sections whose further neighbours are worth measuring.
    """

    def __init__(self, measure: PairMeasure) -> None:
        self.measure, self.count = measure, len(measure)
        self.in_doubt = np.ones(self.count, dtype=bool)
        self._keys, self._values = np.empty(0, dtype=np.int64), np.empty(0)
        self._efforts = np.empty(0, dtype=np.int8)
        self._gains: list[float] = []
        self._gain = 0.0
        self._measured: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def __len__(self) -> int:
        return int(np.count_nonzero(self._efforts))

    def ask(self, first: np.ndarray, second: np.ndarray, effort: Effort = Effort.QUICK) -> int:
        """Measure the pairs that have not had this effort yet, and return their number."""
        first, second = np.broadcast_arrays(first, second)
        keys, effort = (
            np.sort(self._key(first, second)[first != second]),
            min(effort, self.measure.max_effort),
        )
        places, done = self._find(keys)
        done[done] = self._efforts[places[done]] >= effort
        done[1:] |= keys[1:] == keys[:-1]
        first, second = np.divmod(keys[~done], self.count)
        if len(first):
            self.put(first, second, self.measure.compare(first, second, effort), effort)
        return len(first)

    def put(
        self, first: np.ndarray, second: np.ndarray, values: np.ndarray, effort: Effort
    ) -> None:
        """Keep the similarities of distinct pairs."""
        keys = self._key(first, second)
        places, old = self._find(keys)
        # A search fits a pair more closely than two matches in a row do, and shows by how much.
        inferred, gains = self._efforts == Effort.INFERRED, values[old] - self._values[places[old]]
        self._gains += gains[inferred[places[old]] & np.isfinite(gains)].tolist()
        if self._gains:
            gain = float(np.median(self._gains))
            self._values[inferred] += gain - self._gain
            self._gain = gain
        self._values[places[old]], self._efforts[places[old]] = values[old], effort
        merged = np.concatenate([self._keys, keys[~old]])
        # A stable sort merges two sorted runs in linear time.
        ranks = np.argsort(merged, kind="stable")
        self._keys, self._values = merged[ranks], np.append(self._values, values[~old])[ranks]
        self._efforts = np.append(self._efforts, np.full(np.sum(~old), effort, np.int8))[ranks]
        self._measured = None

    def ask_along(self, order: np.ndarray, reach: int) -> int:
        """Ask for all neighbours in this order, and for those up to `reach` apart if in doubt."""
        lags = range(1, min(reach, self.measure.max_lag) + 1)
        first = np.concatenate([order[:-lag] for lag in lags])
        second = np.concatenate([order[lag:] for lag in lags])
        wanted = self.in_doubt[first] | self.in_doubt[second]
        wanted[: max(len(order) - 1, 0)] = True
        return self.ask(first[wanted], second[wanted])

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
        return np.where(found, self._values[places], np.nan) if len(self._keys) else found * np.nan

    def measured(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(first, second, similarity) of the pairs that have a value."""
        if self._measured is None:
            valid = np.isfinite(self._values)
            first = self._keys[valid] // self.count
            self._measured = first, self._keys[valid] - first * self.count, self._values[valid]
        return self._measured

    def _key(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.minimum(first, second).astype(np.int64) * self.count + np.maximum(first, second)

    def _find(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(self._keys):
            return np.zeros(len(keys), dtype=np.intp), np.zeros(len(keys), dtype=bool)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return places, self._keys[places] == keys
