"""Resampling along z, between sections that are in order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.work import Work
from .._model.map import cell_weights
from .._model.series import Series
from . import kernels


@dataclass(frozen=True, eq=False)
class AlongZ:
    """A `Reader` of the output. `step` is the output step, or 0 for no averaging."""

    source: Series
    field: np.ndarray
    interpolation: str
    upsample: int
    step: float
    threads: int

    def __call__(self, sections: slice, rows: slice, columns: slice) -> np.ndarray:
        targets = np.arange(sections.start, sections.stop) / self.upsample
        needed = self.needed(targets[0], targets[-1], rows)
        return self.resampled(
            self.source.read(needed, rows, columns), needed, targets, rows, columns
        )

    def resampled(
        self, block: np.ndarray, needed: slice, targets: np.ndarray, rows: slice, columns: slice
    ) -> np.ndarray:
        """`block` holds these rows and columns of the `needed` sections."""
        dtype = block.dtype
        if dtype.kind == "b" or dtype == np.float16:
            block = block.astype(np.float32)
        if self.field[0].size == 1:
            out = self._planar(block, self.field[needed, 0], targets)
        elif block.ndim == 3:
            out = self._through_field(block, self.field[needed], targets, rows, columns)
        else:
            planes = (np.ascontiguousarray(plane) for plane in np.moveaxis(block, 3, 0))
            where = self.field[needed], targets, rows, columns
            out = np.stack([self._through_field(plane, *where) for plane in planes], axis=3)
        return out >= 0.5 if dtype.kind == "b" else out

    def needed(self, low: float, high: float, rows: slice) -> slice:
        ends = np.array([rows.start, rows.stop - 1])
        top, bottom, _ = cell_weights(ends, self.source.shape[1], self.field.shape[1])
        cells = self.field[:, top[0] : bottom[1] + 1]
        extra = int(self.interpolation == "cubic")
        first = np.searchsorted(cells.max(axis=(1, 2)), low - self.step / 2, "right") - 1
        last = np.searchsorted(cells.min(axis=(1, 2)), high + self.step / 2, "right")
        return slice(max(0, first - extra), min(len(cells), last + 1 + extra))

    def _row(
        self,
        rows: np.ndarray,
        cells: np.ndarray,
        layout: tuple[np.ndarray, np.ndarray],
        targets: np.ndarray,
        scratch: np.ndarray,
        out: np.ndarray,
    ) -> None:
        rows.flags.writeable = False
        if self.interpolation == "nearest":
            kernels.nearest_row(rows, cells, *layout, targets, scratch[4:], out)
        else:
            kernels.interpolate_row(
                rows,
                cells,
                *layout,
                targets,
                self.step,
                self.interpolation == "cubic",
                *limits_of(out.dtype),
                scratch[4:],
                scratch[:4],
                out,
            )

    def _planar(self, block: np.ndarray, cells: np.ndarray, targets: np.ndarray) -> np.ndarray:
        out = np.empty((len(targets), *block.shape[1:]), dtype=block.dtype)
        flat = block.reshape(len(block), -1)
        flat.flags.writeable = False
        work = Work(self.threads)

        def render(part: tuple[int, int]) -> None:
            total = np.empty(2048, np.float32 if block.dtype == np.float32 else np.float64)
            for k in range(*part):
                start, weights = self._weights(cells, targets[k : k + 1])
                if np.count_nonzero(weights) == 1:
                    out[k] = block[start + weights.argmax()]
                else:
                    weights, limits = weights.astype(total.dtype), limits_of(out.dtype)
                    kernels.blend(flat[start:], weights, *limits, total, out[k].reshape(-1))

        work.map(render, work.split(len(targets)))
        return out

    def _weights(self, cells: np.ndarray, target: np.ndarray) -> tuple[int, np.ndarray]:
        """The first section that counts, and the weights from there: a unit impulse of each."""
        low, high = np.searchsorted(cells[:, 0], target + np.array([-1, 1]) * self.step, "right")
        cells = cells[max(0, low - 2) : high + 2]
        count = len(cells)
        weights = np.empty((1, count))
        layout = np.array([0, count]), np.zeros(count)
        self._row(np.eye(count), cells, layout, target, np.empty((count + 4, count)), weights)
        return max(0, low - 2), weights[0]

    def _through_field(
        self, block: np.ndarray, field: np.ndarray, targets: np.ndarray, rows: slice, columns: slice
    ) -> np.ndarray:
        height, width = self.source.shape[1:3]
        top, bottom, down = cell_weights(np.arange(height)[rows], height, field.shape[1])
        left, _, across = cell_weights(np.arange(width)[columns], width, field.shape[2])
        layout = np.searchsorted(left, np.arange(field.shape[2] + 1)), across
        out = np.empty((len(targets), *block.shape[1:]), dtype=block.dtype)
        work = Work(self.threads)

        def render(part: tuple[int, int]) -> None:
            scratch = np.empty((len(block) + 4, block.shape[2]))
            line = np.empty((len(targets), block.shape[2]), dtype=block.dtype)
            for y in range(*part):
                cells = field[:, top[y]] + down[y] * (field[:, bottom[y]] - field[:, top[y]])
                self._row(block[:, y].copy(), cells, layout, targets, scratch, line)
                out[:, y] = line

        work.map(render, work.split(block.shape[1]))
        return out


def limits_of(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind == "f":
        return np.nan, np.nan
    limits = np.iinfo(dtype)
    # The largest 64-bit integers round up as floats, and would overflow.
    return float(limits.min), float(np.nextafter(float(limits.max) + 1, 0))
