"""A similarity band: how alike each section is to the next few."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# A section whose best similarity is under this share of the usual one matches nothing.
MIN_MATCHED_FRACTION = 0.12


@dataclass(frozen=True, eq=False)
class SimilarityBand:
    """`values[i, k]` is the similarity of sections i and i + k + 1. NaN is "not measured"."""

    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    @property
    def range(self) -> int:
        """The largest distance, in sections, that the band can hold."""
        return self.values.shape[1]

    def matrix(self) -> np.ndarray:
        """The square form (z, z), with 1 on the diagonal."""
        first, second, values = pairs_of(self)
        square = np.full((len(self), len(self)), np.nan, dtype=np.float32)
        np.fill_diagonal(square, 1.0)
        square[first, second] = square[second, first] = values
        return square

    def strip(self) -> np.ndarray:
        """The strip form (z, 2 range + 1), whose middle column is the diagonal."""
        first, second, values = pairs_of(self)
        strip = np.full((len(self), 2 * self.range + 1), np.nan, dtype=np.float32)
        strip[:, self.range] = 1.0
        strip[first, self.range + second - first] = values
        strip[second, self.range + first - second] = values
        return strip


def pairs_of(band: SimilarityBand) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The measured pairs as (first, second, similarity), with first < second."""
    first, lag = np.nonzero(np.isfinite(band.values))
    return first, first + lag + 1, band.values[first, lag]


def reordered_band(band: SimilarityBand, order: np.ndarray, reach: int) -> SimilarityBand:
    """The band of the sections `order[0]`, `order[1]`, …, up to `reach` apart."""
    values = np.full((len(order), reach), np.nan)
    for lag in range(1, min(reach, len(order) - 1) + 1):
        values[:-lag, lag - 1] = look_up(band, order[:-lag], order[lag:])
    return SimilarityBand(values)


def look_up(band: SimilarityBand, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The similarities of pairs of different sections."""
    lag = np.abs(second - first)
    values = band.values[np.minimum(first, second), np.clip(lag, 1, band.range) - 1]
    return np.where(lag <= band.range, values, np.nan)


def lag_medians(values: np.ndarray) -> np.ndarray:
    """The median of each column of a band, and 0 for a column with no measurement."""
    columns = (column[np.isfinite(column)] for column in values.T)
    return np.array([np.median(column) if len(column) else 0.0 for column in columns])
