"""Along z from sections that were moved in the plane, and then into the input's type.

Values stay floats in between, so the two stages are one separable interpolation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._base.work import Work
from .along_z import AlongZ, limits_of
from .detail import SHARPEN_REACH, sharpen
from .in_plane import pieces, within

# Pixels, over all sections, that a thread has in work at once.
PIECE = 2**22
MIN_ROWS, MIN_DEPTH = 128, 12


@dataclass(frozen=True, eq=False)
class Blend:
    """A `Reader` of the output. Where the nearest section has no pixel, it gives `fill`."""

    along: AlongZ
    sharp: bool
    dtype: np.dtype
    fill: float
    threads: int

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        shape = (z.stop - z.start, y.stop - y.start, x.stop - x.start, *self.along.source.shape[3:])
        out = np.empty(shape, self.dtype)
        row = out[0, 0].size
        # Each piece moves a section or two more than it makes, so deep ones waste least.
        depth = min(max(MIN_DEPTH, PIECE // out[0].size), shape[0])
        slabs = pieces(z, -(-shape[0] // -(-shape[0] // depth)))
        rows = min(PIECE // (row * depth), -(-shape[1] * len(slabs) // self.threads))

        def fill(part: tuple[slice, slice]) -> None:
            self._piece(*part, x, out[within(part[0], z), within(part[1], y)])

        Work(self.threads).map(fill, product(slabs, pieces(y, max(rows, MIN_ROWS))))
        return out

    def _piece(self, z: slice, y: slice, x: slice, out: np.ndarray) -> None:
        along = self.along
        rows, columns = (
            slice(max(0, part.start - SHARPEN_REACH), min(side, part.stop + SHARPEN_REACH))
            for part, side in zip((y, x), along.source.shape[1:], strict=False)
        )
        targets = np.arange(z.start, z.stop) / along.upsample
        needed = along.needed(targets[0], targets[-1], rows)
        where = along.source.read(needed, rows, columns), needed, targets, rows, columns
        blends = along.resampled(*where)
        nearest = replace(along, interpolation="nearest", step=0.0).resampled(*where)
        for plane, closest, target in zip(blends, nearest, out, strict=True):
            if self.sharp:
                sharpen(plane, closest)
            np.copyto(plane, closest, where=np.isnan(plane))
            target[:] = self._typed(plane[within(y, rows), within(x, columns)])

    def _typed(self, plane: np.ndarray) -> np.ndarray:
        np.copyto(plane, self.fill, where=np.isnan(plane))
        if self.dtype.kind == "b":
            return plane >= 0.5
        if self.dtype.kind == "f":
            return plane
        lowest, highest = limits_of(self.dtype)
        top = np.nextafter(plane.dtype.type(highest), 0)
        plane = plane + 0.5
        return np.floor(plane.clip(lowest, top, out=plane), out=plane)
