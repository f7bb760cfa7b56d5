"""Resampling along z between wavy sections, whose weights change from pixel to pixel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.work import Work
from .._model.map import cell_weights
from . import kernels


@dataclass(frozen=True, eq=False)
class Waves:
    """`depths` (z, gy, gx) cover a canvas of this size. `window` is that of the plan."""

    depths: np.ndarray
    canvas: tuple[int, ...]
    cubic: bool
    window: float

    def needed(self, targets: np.ndarray, rows: slice) -> slice:
        """The sections that these rows of the planes at the rising `targets` take."""
        ends = np.array([rows.start, rows.stop - 1])
        top, bottom, _ = cell_weights(ends, self.canvas[0], self.depths.shape[1])
        cells, reach = self.depths[:, top[0] : bottom[1] + 1], self.window / 2
        first = np.searchsorted(cells.max(axis=(1, 2)), targets[0] - reach, "right") - 1
        last = np.searchsorted(cells.min(axis=(1, 2)), targets[-1] + reach, "right")
        return slice(max(0, first - self.cubic), min(len(cells), last + 1 + self.cubic))


@dataclass(frozen=True, eq=False)
class WavyBlock:
    """These rows and columns of the `sections` of `waves`, for the planes at `targets`."""

    waves: Waves
    sections: slice
    rows: slice
    columns: slice
    targets: np.ndarray
    threads: int

    def blended(self, block: np.ndarray) -> np.ndarray:
        how = self.waves.window, self.waves.cubic, *kernels.limits_of(block.dtype)

        def row(pixels: np.ndarray, place: tuple, scratch: np.ndarray, out: np.ndarray) -> None:
            kernels.interpolate_row(pixels, *place, *how, scratch[4:], scratch[:4], out)

        return self._by_rows(row, block)

    def nearest(self, block: np.ndarray) -> np.ndarray:
        def row(pixels: np.ndarray, place: tuple, scratch: np.ndarray, out: np.ndarray) -> None:
            kernels.nearest_row(pixels, *place, scratch[4:], out)

        return self._by_rows(row, block)

    def fractions(self, shape: tuple[int, ...]) -> np.ndarray:
        """How far each pixel lies from one section towards the next, for a block of this shape."""
        numbers = np.broadcast_to(np.arange(shape[0], dtype=np.float32)[:, None, None], shape[:3])

        def row(pixels: np.ndarray, place: tuple, scratch: np.ndarray, out: np.ndarray) -> None:
            kernels.interpolate_row(
                pixels, *place, 0.0, False, np.nan, np.nan, scratch[4:], scratch[:4], out
            )

        places = self._by_rows(row, numbers)
        return places - np.floor(places)

    def _by_rows(self, kernel: Callable[..., None], block: np.ndarray) -> np.ndarray:
        if block.ndim == 4:
            return np.stack(
                [self._by_rows(kernel, channel) for channel in np.moveaxis(block, 3, 0)], axis=3
            )
        field, (height, width) = self.waves.depths[self.sections], self.waves.canvas
        top, bottom, down = cell_weights(np.arange(height)[self.rows], height, field.shape[1])
        left, _, across = cell_weights(np.arange(width)[self.columns], width, field.shape[2])
        layout = np.searchsorted(left, np.arange(field.shape[2] + 1)), across
        out = np.empty((len(self.targets), *block.shape[1:]), dtype=block.dtype)
        work = Work(self.threads)

        def render(part: tuple[int, int]) -> None:
            scratch = np.empty((len(block) + 4, block.shape[2]))
            line = np.empty((len(self.targets), block.shape[2]), dtype=block.dtype)
            for y in range(*part):
                cells = field[:, top[y]] + down[y] * (field[:, bottom[y]] - field[:, top[y]])
                pixels = block[:, y].copy()
                pixels.flags.writeable = False
                kernel(pixels, (cells, *layout, self.targets), scratch, line)
                out[:, y] = line

        work.map(render, work.split(block.shape[1]))
        return out
