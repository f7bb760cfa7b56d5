"""A layer: for some sections, an image that lies on the section at a resolution of its own.

The fine field, the artifacts and the stripes are layers. Their pixels are called cells.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from .._base.errors import ZmendError
from .chunks import Chunks, encode

# A section's part of a layer, as arrays that a block of work can return.
Packed = dict[str, np.ndarray]


def binned_cells(binning: float | tuple[float, float]) -> np.ndarray:
    """`to_cells` for cells that each cover so many pixels (y, x), from the first on."""
    scale = 1 / np.broadcast_to(binning, 2)
    return np.column_stack([np.diag(scale), (scale - 1) / 2])


def pack(section: int, image: np.ndarray, to_cells: np.ndarray) -> Packed:
    """`image` is (y, x) or (y, x, n)."""
    about = {"section": section, "to_cells": to_cells, "largest": float(np.abs(image).max())}
    return encode(np.atleast_3d(image)) | {name: np.array([part]) for name, part in about.items()}


@dataclass(frozen=True, eq=False)
class Layer:
    """By section:

    images    its image among the `chunks`, or -1 if it has none
    to_cells  (2, 3): from its pixels (y, x) to the indices of cells. It only scales and shifts
    largest   the largest absolute value in its image
    """

    chunks: Chunks
    images: np.ndarray
    to_cells: np.ndarray
    largest: np.ndarray

    @classmethod
    def of(cls, count: int, parts: Iterable[Packed], dtype: DTypeLike, depth: int) -> Layer | None:
        """For so many sections. Each part may hold several. None if none has an image."""
        images, largest = np.full(count, -1), np.zeros(count)
        to_cells = np.tile(np.eye(2, 3), (count, 1, 1))

        def noted(part: Packed) -> Packed:
            sections = part["section"]
            images[sections] = images.max() + 1 + np.arange(len(sections))
            to_cells[sections], largest[sections] = part["to_cells"], part["largest"]
            return part

        chunks = Chunks.of(map(noted, filter(None, parts)), dtype, depth)
        return cls(chunks, images, to_cells, largest) if len(chunks) else None

    @property
    def present(self) -> np.ndarray:
        """A mask of the sections that have an image."""
        return self.images >= 0

    @cached_property
    def numbers(self) -> np.ndarray:
        """To tell whether two are the same."""
        digest = zlib.crc32(self.chunks.data.data)
        return np.concatenate([self.images, self.to_cells.ravel(), [digest]])

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """As files and Java get them."""
        parts = {part: getattr(self, part) for part in ("images", "to_cells", "largest")}
        parts |= {part: getattr(self.chunks, part) for part in ("shapes", "lengths", "data")}
        return {f"{name}_{part}": array for part, array in parts.items()}

    def check(self, count: int) -> None:
        """For one that was read from a file."""
        self.chunks.check()
        if (
            (self.images.shape, self.largest.shape) != ((count,), (count,))
            or self.to_cells.shape != (count, 2, 3)
            or not np.isfinite(self.to_cells.sum() + self.largest.sum())
            or np.any((self.images < -1) | (self.images >= len(self.chunks)))
            or np.any((self.to_cells[:, :, :2] != 0) != np.eye(2))
        ):
            raise ZmendError("its layers do not fit its sections")

    def select(self, sections: np.ndarray) -> Layer:
        columns = self.images, self.to_cells, self.largest
        return Layer(self.chunks, *(column[sections] for column in columns))

    def without(self, sections: np.ndarray) -> Layer | None:
        """For a mask of sections. None if no image is left."""
        kept = map(self.packed, np.flatnonzero(self.present & ~sections).tolist())
        return Layer.of(len(self.images), kept, self.chunks.dtype, self.chunks.depth)

    def seen_through(self, matrices: np.ndarray) -> Layer:
        """For other pixels, which these matrices (…, 3, 3) lead to the present ones."""
        return replace(self, to_cells=self.to_cells @ matrices)

    def scale(self, section: int | np.ndarray) -> np.ndarray:
        """The cells (…, 2) that a pixel covers along y and x. It is negative in a mirror."""
        return np.diagonal(self.to_cells[section], 0, -2, -1)

    def image(self, section: int) -> np.ndarray:
        return self.chunks.whole(self.images[section])

    def packed(self, section: int) -> Packed:
        about = {"to_cells": self.to_cells[[section]], "largest": self.largest[[section]]}
        return self.chunks.encoded(self.images[section]) | about | {"section": np.array([section])}

    def over(self, other: Layer | None) -> Layer:
        """With the images of another where it has none."""
        if other is None:
            return self
        layers, count = (self, other), len(self.images)
        best = (
            next((each.packed(k) for each in layers if each.present[k]), {}) for k in range(count)
        )
        return Layer.of(count, best, self.chunks.dtype, self.chunks.depth) or self

    def cells_of(self, section: int, axis: int, pixels: np.ndarray) -> np.ndarray:
        """Along one axis, as fractional indices inside the section's image."""
        row, last = self.to_cells[section, axis], self.chunks.shapes[self.images[section], axis] - 1
        return np.clip(row[axis] * np.asarray(pixels, float) + row[2], 0, last)

    def around(
        self, section: int, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, list[int]]:
        """The part of its image that holds the cells around these pixels, and its first cell."""
        image, spans = self.images[section], []
        for axis, pixels in enumerate((rows, columns)):
            spans.append(
                np.sort(self.cells_of(section, axis, np.array([pixels.min(), pixels.max()])))
            )
        low, high = np.array(spans).astype(int).T
        high = np.minimum(high + 2, self.chunks.shapes[image])
        return self.chunks.read(image, low.tolist(), high.tolist()), low.tolist()

    def nearest(self, section: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The first value of the cell at each pixel. `rows` and `columns` broadcast."""
        part, corner = self.around(section, rows, columns)
        if not part.any():
            return np.zeros(np.broadcast_shapes(rows.shape, columns.shape), part.dtype)
        down, across = (
            (self.cells_of(section, axis, pixels) + 0.5).astype(np.intp) - corner[axis]
            for axis, pixels in enumerate((rows, columns))
        )
        return part[down, across, 0]

    def in_box(self, section: int, rows: slice, columns: slice) -> np.ndarray:
        down, across = np.ogrid[rows, columns]
        return self.nearest(section, down, across)


def joined(parts: Iterable[Packed]) -> Packed:
    """As one part."""
    parts = [part for part in parts if part]
    return {name: np.concatenate([part[name] for part in parts]) for name in next(iter(parts), {})}
