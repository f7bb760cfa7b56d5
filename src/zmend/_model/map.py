"""A coordinate map: where each input section lies in the output.

`field[i, a, b]` is the output z of section i at the centre of cell (a, b) of a regular grid that
covers the whole section. The unit is the nominal step, so an even series has `field[i] == i`.
Between cell centres the field is bilinear, and beyond the outer centres it is constant. Between
sections it is linear.

Planar spacing is a 1×1 grid. A new order is a map that is not increasing, but the order is the
same in every cell. "Forward" goes from input to output, and "backward" the other way.

A map of `zmend.mend` may also move sections in y and x (`alignment.py`). The cells then cover the
output section. And it may keep each section whole in a plane of its own (`layout.py`). Points then
follow the planes, and the field keeps the true positions.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .alignment import Alignment
from .intensity import IntensityCorrection
from .layer import Layer
from .layout import Layout
from .mask import Mask
from .measured import MeasuredSeries
from .mosaic import Mosaic


@dataclass(frozen=True, eq=False)
class CoordinateMap:
    """Made from positions (z,) or from a field (z, gy, gx).

    Only zmend sets the rest. `left_out` lists the sections that are not rendered, and
    `unblended` those that are never blended with another. The others are for its own use.
    """

    field: np.ndarray
    _: KW_ONLY
    left_out: tuple[int, ...] = ()
    unblended: tuple[int, ...] = ()
    alignment: Alignment | None = None
    intensity: IntensityCorrection | None = None
    mask: Mask | None = None
    layout: Layout | None = None
    measured: MeasuredSeries | None = None
    artifacts: Layer | None = None
    fills_by_mean: bool = False
    mosaic: Mosaic | None = None

    def __post_init__(self) -> None:
        field = np.array(self.field, dtype=np.float64)
        if field.ndim == 1:
            field = field.reshape(-1, 1, 1)
        if field.ndim != 3 or field.size == 0:
            raise ZmendError(f"A map has the shape (z,) or (z, gy, gx), not {field.shape}.")
        broken = np.flatnonzero(~np.isfinite(field).all(axis=(1, 2)))
        if len(broken):
            raise ZmendError(f"The map has no finite position for section {broken[0]}.")
        object.__setattr__(self, "field", field)
        order = self.order
        crossed = np.flatnonzero((np.diff(field[order], axis=0) < 0).any(axis=(1, 2)))
        if len(crossed):
            first, second = order[crossed[0] : crossed[0] + 2]
            raise ZmendError(
                f"In this map sections {first} and {second} cross each other. "
                "A field must keep one order in all its cells."
            )

    def __len__(self) -> int:
        return len(self.field)

    @property
    def positions(self) -> np.ndarray:
        """The mean position of each input section."""
        return self.field.mean(axis=(1, 2))

    @property
    def order(self) -> np.ndarray:
        """The input sections from first to last."""
        return np.argsort(self.positions, kind="stable")

    @property
    def of_mend(self) -> bool:
        return self.intensity is not None

    @property
    def first_position(self) -> int:
        """That of the output's first plane: 0, unless a section lies a whole step before that."""
        return min(0, math.ceil(self.positions.min()))

    @property
    def count(self) -> int:
        """Of the output's planes. They reach the last section, and are no fewer than the sections,
        unless `mend` has left out duplicates."""
        if self.layout:
            return self.layout.count
        return max(len(self), math.floor(self.positions.max() + 1e-6) + 1) - self.first_position

    @cached_property
    def depths(self) -> np.ndarray:
        """As `field`, but counted in the planes of the output."""
        if self.layout and self.layout.whole:
            return self.layout.planes.astype(float)[:, None, None]
        return self.field - self.first_position

    @property
    def mean_depths(self) -> np.ndarray:
        """As `positions`, but counted in the planes of the output."""
        return self.depths.mean(axis=(1, 2))

    def forward(self, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Map points (n, 3), as (z, y, x) in voxels, from the input to the output.

        `shape` is that of the input series. A point between two sections stays at the same
        fraction of the way between them, and moves in y and x with the nearer. They count in steps
        and in pixels of the input's size, whatever `upsample` or `output_voxel_size` the output was
        rendered with.
        """
        points = _as_points(points)
        rank = np.argsort(self.order)
        nearest = np.clip(np.rint(points[:, 0]), 0, len(self) - 1).astype(np.intp)
        shape = self.output_shape(shape)
        if self.alignment:
            points[:, 1:] = self.alignment.forward(nearest, points[:, 1:])
        place = rank[nearest] + points[:, 0] - nearest
        below = np.clip(np.floor(place), 0, max(len(self) - 2, 0)).astype(np.intp)
        low, step = self._interval(below, points, shape)
        points[:, 0] = low + (place - below) * step
        return points

    def forward_tile(self, name: str | PathLike[str], points: np.ndarray) -> np.ndarray:
        """Map points (n, 2), as (y, x) in the file of one tile, to voxels (n, 3) of the output."""
        if self.mosaic is None:
            raise ZmendError("This map was not made from tiles. Use forward.")
        tile, points = self.mosaic.index(name), np.array(points, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != 2:
            raise ZmendError("Points in a tile have the shape (n, 2), as (y, x).")
        places = np.insert(
            self.mosaic.to_section(tile, points), 0, self.mosaic.sections[tile], axis=1
        )
        return self.forward(places, (len(self), *self.mosaic.size))

    def backward(self, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The inverse of `forward`."""
        points, shape = _as_points(points), self.output_shape(shape)
        below = np.zeros(len(points), dtype=np.intp)
        above = np.full(len(points), len(self) - 1)
        while np.any(above - below > 1):
            middle = (below + above) // 2
            beyond = self._at(middle, points, shape) <= points[:, 0]
            below, above = np.where(beyond, middle, below), np.where(beyond, above, middle)
        low, step = self._interval(below, points, shape)
        place = below + (points[:, 0] - low) / step
        nearest = np.clip(np.rint(place), 0, len(self) - 1).astype(np.intp)
        points[:, 0] = self.order[nearest] + place - nearest
        if self.alignment:
            points[:, 1:] = self.alignment.backward(self.order[nearest], points[:, 1:])
        return points

    def numbers(self) -> np.ndarray:
        """All of the map in one flat array, to tell whether two are the same."""
        parts = [
            vars(piece).values() for piece in (self.alignment, self.intensity, self.layout) if piece
        ]
        arrays: list[Any] = [
            self.field,
            self.left_out,
            self.unblended,
            self.mask.rectangles if self.mask else (),
            self.mosaic.numbers() if self.mosaic else (),
            *(value for part in parts for value in part),
            *([self.artifacts, self.fills_by_mean] if self.artifacts else ()),
        ]
        numbers = (piece.numbers if isinstance(piece, Layer) else piece for piece in arrays)
        return np.concatenate([np.ravel(piece) for piece in numbers if piece is not None])

    def output_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """That of the corrected series, for an input of this shape and without `upsample`."""
        if self.alignment is None:
            return (self.count, *shape[1:])
        if tuple(shape[1:3]) != self.alignment.size:
            wanted, found = ("×".join(map(str, s[::-1])) for s in (self.alignment.size, shape[1:3]))
            raise ZmendError(
                f"The map is for sections of {wanted}, not {found}. "
                "Use the map that was made for this series."
            )
        return (self.count, *self.alignment.canvas, *shape[3:])

    def _interval(
        self, rank: np.ndarray, points: np.ndarray, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        low = self._at(rank, points, shape)
        if len(self) == 1:
            return low, np.ones(len(low))
        return low, np.maximum(self._at(rank + 1, points, shape) - low, 1e-12)

    def _at(self, rank: np.ndarray, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        section, depths = self.order[rank], self.depths
        top, bottom, down = cell_weights(points[:, 1], shape[1], depths.shape[1])
        left, right, across = cell_weights(points[:, 2], shape[2], depths.shape[2])
        upper, lower = (
            (1 - across) * depths[section, row, left] + across * depths[section, row, right]
            for row in (top, bottom)
        )
        return (1 - down) * upper + down * lower


def cell_weights(pixels: np.ndarray, size: int, cells: int) -> tuple[np.ndarray, ...]:
    """For pixel coordinates along one axis: the two nearest cells, and the second's weight."""
    place = np.clip((pixels + 0.5) * cells / size - 0.5, 0, cells - 1)
    first = place.astype(np.intp)
    return first, np.minimum(first + 1, cells - 1), place - first


def cells_at(field: np.ndarray, axis: int, pixels: np.ndarray, size: int) -> np.ndarray:
    """A field (z, gy, gx) at these pixels along its axis 1 or 2, whose cells cover `size`."""
    first, second, weight = cell_weights(pixels, size, field.shape[axis])
    low, high = field.take(first, axis), field.take(second, axis)
    return low + (high - low) * (weight[:, None] if axis == 1 else weight)


def resample_grid(field: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """The same field (z, gy, gx) at the centres of another grid."""
    for axis, cells in enumerate(grid, start=1):
        field = cells_at(field, axis, np.arange(cells), cells)
    return field


def _as_points(points: np.ndarray) -> np.ndarray:
    points = np.array(points, dtype=np.float64)
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise ZmendError("Points must be finite, with the shape (n, 3), as (z, y, x).")
    return points
