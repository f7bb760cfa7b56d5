"""Along z from sections that were moved in the plane, and then into the input's type.

Values stay floats in between, so the two stages are one separable interpolation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .._base.jit import kernel
from .._base.work import Work
from .._images.pixels import KERNEL_TYPES
from .._model.series import BATCH_BYTES, origin_of
from .detail import SHARPEN_REACH, lost_detail
from .in_plane import Mover, pieces, within
from .waves import AlongZ, limits_of

# Pixels, over all sections, that a thread has in work at once.
PIECE = 2**22
MIN_ROWS, MIN_DEPTH = 128, 12


def affordable_threads(shape: tuple[int, ...], work: Work) -> int:
    """Of those of `work`, for blending into this shape. Half the memory is left to the writer."""
    pixels = max(PIECE, MIN_ROWS * MIN_DEPTH * int(np.prod(shape[2:])))
    return work.affording(2 * 16 * pixels).threads


@dataclass(frozen=True, eq=False)
class Blend:
    """A `Reader` of the output. Where the nearest section has no pixel, it gives `fill`.

    The source of `along` is the series of `mover`.
    """

    along: AlongZ
    mover: Mover
    sharp: bool
    dtype: np.dtype
    fill: float
    threads: int

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        shape = (z.stop - z.start, y.stop - y.start, x.stop - x.start, *self.along.source.shape[3:])
        out = np.empty(shape, self.dtype)
        for part in pieces(z, max(MIN_DEPTH, BATCH_BYTES // out[0].nbytes)):
            self._holding(part, y, x).fill_in(part, y, x, out[within(part, z)])
        return out

    def _holding(self, z: slice, y: slice, x: slice) -> Blend:
        if origin_of(self.mover.source).chunks[0] == 1:
            return self
        source = self.mover.holding(*self._needed(z, y, x)).series
        return replace(self, along=replace(self.along, source=source))

    def _needed(self, z: slice, y: slice, x: slice) -> tuple[slice, slice, slice]:
        """The block of the moved sections."""
        along = self.along
        rows, columns = (
            slice(max(0, part.start - SHARPEN_REACH), min(side, part.stop + SHARPEN_REACH))
            for part, side in zip((y, x), along.source.shape[1:], strict=False)
        )
        ends = z.start / along.upsample, (z.stop - 1) / along.upsample
        return along.needed(*ends, rows), rows, columns

    def fill_in(self, z: slice, y: slice, x: slice, out: np.ndarray) -> None:
        shape, row = out.shape, out[0, 0].size
        # Each piece moves a section or two more than it makes, so deep ones waste least.
        depth = min(max(MIN_DEPTH, PIECE // out[0].size), shape[0])
        slabs = pieces(z, -(-shape[0] // -(-shape[0] // depth)))
        rows = min(PIECE // (row * depth), -(-shape[1] * len(slabs) // self.threads))

        def fill(part: tuple[slice, slice]) -> None:
            self._piece(*part, x, out[within(part[0], z), within(part[1], y)])

        Work(self.threads).map(fill, product(slabs, pieces(y, max(rows, MIN_ROWS))))

    def _piece(self, z: slice, y: slice, x: slice, out: np.ndarray) -> None:
        along, (needed, rows, columns) = self.along, self._needed(z, y, x)
        targets = np.arange(z.start, z.stop) / along.upsample
        block = along.source.read(needed, rows, columns)
        closest = replace(along, interpolation="nearest", step=0.0)
        # One plane at a time stays in the cache. A field is set up for many at once.
        for part in pieces(slice(0, len(out)), 1 if along.field[0].size == 1 else len(out)):
            where = block, needed, targets[part], rows, columns
            planes = along.resampled(*where), closest.resampled(*where), out[part]
            for plane, nearest, target in zip(*planes, strict=True):
                if self.sharp:
                    plane += lost_detail(plane, nearest)
                done = np.empty_like(plane, self.dtype if self.dtype in KERNEL_TYPES else None)
                flat = (own.reshape(-1) for own in (plane, nearest, done))
                _finish(self.fill, *self._limits(plane.dtype), *flat)
                target[:] = done[within(y, rows), within(x, columns)]

    def _limits(self, exact: np.dtype) -> tuple[Any, Any]:
        lowest, highest = (0.0, 1.5) if self.dtype.kind == "b" else limits_of(self.dtype)
        return exact.type(lowest), np.nextafter(exact.type(highest), 0)


@kernel
def _finish(
    fill: float,
    lowest: float,
    highest: float,
    plane: np.ndarray,
    nearest: np.ndarray,
    out: np.ndarray,
) -> None:
    """What is missing comes from `nearest`, or is `fill`. Within limits that are not NaN, values
    are rounded."""
    missing = plane.dtype.type(fill)
    for k in range(len(plane)):
        value, other = plane[k], nearest[k]
        value = value if value == value else other if other == other else missing
        whole = np.floor(min(max(value + np.float32(0.5), lowest), highest))
        out[k] = whole if lowest == lowest else value
