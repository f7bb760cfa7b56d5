"""Sums of products for each pair of sections, in a grid of patches.

Sums add up, so the similarity of any coarser cell follows without touching a pixel again.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.work import in_parts
from .._model.band import SimilarityBand

# Where less of the band-pass energy than this share is signal, there is nothing to compare.
MIN_SIGNAL_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class SectionSums:
    """What the texture pass learns of each section alone.

    `signal` and `noise` (z, gy, gx) are the two parts of the band-pass energy, and `pixels` counts
    the unmasked pixels that gave them, of `area` in all. `mean` and `variance` (z,) are those of
    the grey values.
    """

    signal: np.ndarray
    noise: np.ndarray
    pixels: np.ndarray
    area: int
    mean: np.ndarray
    variance: np.ndarray

    @cached_property
    def sharpness(self) -> np.ndarray:
        """The logarithm (z,) of fine texture's share of the variance."""
        energy = self.signal.sum(axis=(1, 2)) / np.maximum(self.pixels.sum(axis=(1, 2)), 1)
        return np.log(np.maximum(energy, 1e-30) / np.maximum(self.variance, 1e-30))

    @cached_property
    def share(self) -> np.ndarray:
        """The `signal_share` (z,) of whole sections."""
        return self.signal_share((1, 1))[:, 0, 0]

    def signal_share(self, grid: tuple[int, int], window: float = 1.0) -> np.ndarray:
        """The share (z, *grid) of the band-pass energy that is not white noise."""
        signal = pool(self.signal, grid, window)
        return signal / np.maximum(signal + pool(self.noise, grid, window), 1e-30)


@dataclass(frozen=True, eq=False)
class PatchSums:
    """`product`, `first` and `second` are (z, range, gy, gx), indexed like a band.

    They hold Σab, Σaa and Σbb. `moments` (3, z, range, gy, gx) holds the count, Σa and Σb where
    the means are not 0. `sections` describes each section alone, where that is known.
    """

    product: np.ndarray
    first: np.ndarray
    second: np.ndarray
    moments: np.ndarray | None = None
    sections: SectionSums | None = None

    @property
    def grid(self) -> tuple[int, int]:
        return self.product.shape[2], self.product.shape[3]

    @property
    def by_section(self) -> SectionSums:
        """`sections`, for callers that know the sums to be of texture."""
        if self.sections is None:
            raise TypeError("Only the texture pass describes single sections.")
        return self.sections

    def band(self) -> SimilarityBand:
        """The similarity of whole sections."""
        return SimilarityBand(self.cells((1, 1))[:, :, 0, 0])

    def cells(self, grid: tuple[int, int], window: float = 1.0) -> np.ndarray:
        """Similarities (z, range, *grid), each from a window of `window` cells a side."""
        count, reach = self.product.shape[:2]
        cells = np.empty((count, reach, *grid))
        for part in in_parts(count):
            product, first, second = self._centred(grid, window, part)
            energy = np.where((first > 0) & (second > 0), first * second, np.nan)
            cells[part] = product / np.sqrt(energy)
        if self.sections is not None:
            usable = self.sections.signal_share(grid, window) > MIN_SIGNAL_SHARE
            cells[~(usable[:, None] & later(usable, reach))] = np.nan
        return cells

    def influence(self, grid: tuple[int, int]) -> np.ndarray:
        """How far each group of patches pulls the whole section's similarity: (z, range, groups).

        This is the first-order effect of the group, so the groups sum to 0.
        """
        product, first, second = (
            sums.reshape(*sums.shape[:2], -1) for sums in self._centred(grid, 1.0)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            totals = [sums.sum(axis=2, keepdims=True) for sums in (first, second)]
            share = product / np.sqrt(totals[0] * totals[1])
            weight = (first / totals[0] + second / totals[1]) / 2
            pull = share - weight * share.sum(axis=2, keepdims=True)
        return np.where(np.isfinite(pull), pull, 0.0)

    def _centred(
        self, grid: tuple[int, int], window: float, part: slice = slice(None)
    ) -> tuple[np.ndarray, ...]:
        product, first, second = (
            pool(sums[part], grid, window) for sums in (self.product, self.first, self.second)
        )
        if self.moments is None:
            return product, first, second
        count, sum_first, sum_second = pool(self.moments[:, part], grid, window)
        count = np.maximum(count, 1)
        variances = []
        for squares, total in ((first, sum_first), (second, sum_second)):
            variance = squares - total**2 / count
            # A constant section leaves only rounding error.
            variances.append(np.where(variance > 1e-13 * squares, variance, 0.0))
        return product - sum_first * sum_second / count, *variances


def later(values: np.ndarray, reach: int) -> np.ndarray:
    """For values (z, …): those of each pair's second section, as (z, reach, …)."""
    index = np.arange(len(values))[:, None] + np.arange(1, reach + 1)
    return values[np.minimum(index, len(values) - 1)]


def pool(values: np.ndarray, grid: tuple[int, int], window: float = 1.0) -> np.ndarray:
    """Sum the last two axes into a coarser grid. A patch counts by its share in the window."""
    if tuple(grid) == values.shape[-2:] and window == 1:
        return values.astype(np.float64)
    down, across = (
        _overlap(cells, patches, window)
        for cells, patches in zip(grid, values.shape[-2:], strict=True)
    )
    weights = np.kron(down, across).T.astype(values.dtype)
    pooled = values.reshape(-1, len(weights)) @ weights
    return pooled.reshape(*values.shape[:-2], *grid).astype(np.float64)


def _overlap(cells: int, patches: int, window: float) -> np.ndarray:
    centres = (np.arange(cells)[:, None] + 0.5) * patches / cells
    half = window * patches / cells / 2
    edges = np.arange(patches)
    return np.clip(np.minimum(centres + half, edges + 1) - np.maximum(centres - half, edges), 0, 1)
