"""The part of a coordinate map that moves sections in y and x.

Points are (y, x) in pixels, with 0 at the centre of the first pixel. The point p of the output
shows what section i has at

    matrices[i] · p + displacements[i](to_knots[i] · p)

The matrices (2, 3) are affine. A displacement field (gy, gx, 2) is bilinear between its knots, and
constant beyond them. It is so gentle that no two points come from the same place: the map never
folds.

A section may also have a fine field, in its own frame. It moves that point q on by

    fine[i](q)

which is bilinear between its knots too, and counts in their distance. It may break: it leads the
whole gap of an opened fold to the fold, and leaps over a crack.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._base.errors import ZmendError
from .._base.work import in_parts
from . import fine_field
from .knots import look_up
from .layer import Layer

# The steepness of a displacement field, against its matrix, under which `forward` is sure to
# converge.
MAX_STEEPNESS = 0.9
PRECISION = 1e-7
MAX_ITERATIONS = 300
# The values of the option align that allow a displacement field.
ELASTIC_MODELS = ("auto", "elastic")


def square(matrices: np.ndarray) -> np.ndarray:
    """Affine matrices (…, 2, 3) as (…, 3, 3)."""
    last = np.broadcast_to([0.0, 0.0, 1.0], (*matrices.shape[:-2], 1, 3))
    return np.concatenate([matrices, last], axis=-2)


def to_original(scale: np.ndarray) -> np.ndarray:
    """The matrix (3, 3) from a copy that has so many pixels (y, x) for each of the original."""
    matrix = np.diag([*(1 / scale), 1])
    matrix[:2, 2] = (1 / scale - 1) / 2
    return matrix


def _applied(matrices: np.ndarray, points: np.ndarray) -> np.ndarray:
    # Along a last axis of 2, numpy is many times slower.
    y, x, rows = points[..., 0], points[..., 1], np.moveaxis(matrices, (-2, -1), (0, 1))
    return np.stack([down * y + across * x + shift for down, across, shift in rows], axis=-1)


def steepness(matrices: np.ndarray, to_knots: np.ndarray, displacements: np.ndarray) -> np.ndarray:
    """For each section, a bound on how far the displacement changes when its matrix moves by a
    pixel."""
    slopes = np.zeros((len(displacements), 2))
    for part, axis in product(in_parts(len(displacements)), (0, 1)):
        squares = np.square(np.diff(displacements[part], axis=axis + 1))
        slopes[part, axis] = (squares[..., 0] + squares[..., 1]).max(axis=(1, 2), initial=0.0)
    knots_a_pixel = to_knots[:, :, :2] @ np.linalg.inv(matrices[:, :, :2])
    return np.linalg.norm(np.sqrt(slopes)[..., None] * knots_a_pixel, axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Alignment:
    """`size` is that of an input section, and `canvas` that of an output section.

    Where sections differ in size, `sizes` (z, 2) has their own, and `size` holds them all. Points
    of the input then count from the first pixel of their own section.
    """

    matrices: np.ndarray
    to_knots: np.ndarray
    displacements: np.ndarray
    size: tuple[int, ...]
    canvas: tuple[int, ...]
    sizes: np.ndarray | None = None
    fine: Layer | None = None

    def __len__(self) -> int:
        return len(self.matrices)

    def check(self, count: int) -> None:
        """For one that was read from a file."""
        affine = (count, 2, 3)
        arrays = self.matrices, self.to_knots, self.displacements
        if (
            (self.matrices.shape, self.to_knots.shape) != (affine, affine)
            or (len(self.displacements), *self.displacements.shape[3:]) != (count, 2)
            or not all(array.size and np.isfinite(array).all() for array in arrays)
            or not all(len(array) == 2 and min(array) > 0 for array in (self.size, self.canvas))
            or not (self.sizes is None or self.sizes.shape == (count, 2))
            or not (self.sizes is None or np.all((self.sizes > 0) & (self.sizes <= self.size)))
        ):
            raise ZmendError("its alignment has the wrong shape, or numbers that are not finite")
        if np.any(np.abs(np.linalg.det(self.matrices[:, :, :2])) < 1e-3) or np.any(
            steepness(*arrays) > MAX_STEEPNESS
        ):
            raise ZmendError("its alignment folds")

    def select(self, sections: np.ndarray) -> Alignment:
        return replace(
            self,
            matrices=self.matrices[sections],
            to_knots=self.to_knots[sections],
            displacements=self.displacements[sections],
            sizes=None if self.sizes is None else self.sizes[sections],
            fine=self.fine and self.fine.select(sections),
        )

    def sizes_of(self, sections: np.ndarray) -> np.ndarray:
        """(…, 2)"""
        if self.sizes is None:
            return np.broadcast_to(self.size, (*np.shape(sections), 2))
        return self.sizes[sections]

    def of_own_pixels(self, corners: np.ndarray, sizes: np.ndarray) -> Alignment:
        """For sections of these sizes, which this alignment saw at these corners of its input."""
        matrices = self.matrices.copy()
        matrices[:, :, 2] -= corners
        return replace(self, matrices=matrices, sizes=sizes)

    def displaced(self, shifts: np.ndarray) -> Alignment:
        """Each output point p shows what p + shift showed. `shifts` (z, gy, gx, 2) are given at
        knots from corner to corner of the canvas."""
        grid, sections = np.array(shifts.shape[1:3]), np.arange(len(self))[:, None, None]
        spacing = np.maximum(np.array(self.canvas) - 1, 1) / (grid - 1)
        knots = np.moveaxis(np.indices(shifts.shape[1:3]), 0, 2) * spacing
        displacements = self._smoothly_back(sections, knots + shifts) - _applied(
            self.matrices[sections], knots
        )
        to_knots = np.tile(np.eye(2, 3) / spacing[:, None], (len(self), 1, 1))
        return replace(self, to_knots=to_knots, displacements=displacements.astype(np.float32))

    def on_canvas(self, corner: np.ndarray, canvas: tuple[int, ...], binning: int = 1) -> Alignment:
        """With the output starting at its pixel `corner`, and then input and output binned."""
        outer, inner = np.diag([binning, binning, 1.0]), np.diag([binning, binning, 1.0])
        outer[:2, 2], inner[:2, 2] = corner + (binning - 1) / 2, (binning - 1) / 2
        return Alignment(
            (np.linalg.inv(inner) @ square(self.matrices) @ outer)[:, :2],
            self.to_knots @ outer,
            self.displacements / binning if binning > 1 else self.displacements,
            tuple(side // binning for side in self.size),
            tuple(int(side) // binning for side in canvas),
            None if self.sizes is None else np.maximum(self.sizes // binning, 1),
            self.fine and self.fine.seen_through(inner),
        )

    def scaled(self, inputs: np.ndarray, outputs: np.ndarray) -> Alignment:
        """With so many pixels (y, x) of the input and of the output for each of the present ones.
        The sizes of the input are left to the caller."""
        inner, outer = to_original(inputs), to_original(outputs)
        return replace(
            self,
            # Without the last digits, a section that is only copied stays so.
            matrices=np.round(np.linalg.inv(inner) @ square(self.matrices) @ outer, 12)[:, :2],
            to_knots=self.to_knots @ outer,
            displacements=self.displacements * inputs.astype(np.float32),
            canvas=tuple(max(round(side), 1) for side in (outputs * self.canvas).tolist()),
            fine=self.fine and self.fine.seen_through(inner),
        )

    def mirror(self, section: int, axis: int, middle: float) -> None:
        """Take the section as mirrored along y (0) or x (1), about this place of the input."""
        self.matrices[section, axis] *= -1
        self.matrices[section, axis, 2] += 2 * middle
        self.displacements[section, ..., axis] *= -1

    def rounded(self) -> tuple[np.ndarray, ...]:
        """Its numbers without the last digits, which depend on the threads."""
        fine = [self.fine.numbers] if self.fine else []
        return np.round(self.matrices, 6), np.round(self.displacements, 4), *fine

    def is_identity(self) -> bool:
        moved = self.fine or self.displacements.any()
        return bool(np.all(self.matrices == np.eye(2, 3)) and not moved)

    def has_fine(self, section: int) -> bool:
        return bool(self.fine and self.fine.present[section])

    def only_copies(self, section: int) -> bool:
        """Whether the section moves by whole pixels, if at all."""
        (a, b, y), (c, d, x) = self.matrices[section].tolist()
        deformed = self.has_fine(section) or self.displacements[section].any()
        return (a, b, c, d, y % 1, x % 1) == (1, 0, 0, 1, 0, 0) and not deformed

    def backward(self, sections: np.ndarray, points: np.ndarray) -> np.ndarray:
        """From the output to the input. `sections` broadcasts against `points` (…, 2)."""
        points = self._smoothly_back(sections, points)
        return fine_field.backward(self.fine, sections, points) if self.fine else points

    def _smoothly_back(self, sections: np.ndarray, points: np.ndarray) -> np.ndarray:
        shift = look_up(self.displacements, sections, _applied(self.to_knots[sections], points))
        return _applied(self.matrices[sections], points) + shift

    def forward(self, sections: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The inverse of `backward`."""
        points = fine_field.forward(self.fine, sections, points) if self.fine else points
        inverse, to_knots = self.affine()[sections], self.to_knots[sections]
        found = _applied(inverse, points)
        for _ in range(MAX_ITERATIONS):
            shift = look_up(self.displacements, sections, _applied(to_knots, found))
            before, found = found, _applied(inverse, points - shift)
            if np.abs(found - before).max(initial=0.0) < PRECISION:
                break
        return found

    def moves(self, sections: np.ndarray) -> np.ndarray:
        """Where the affine part puts the centre of each section, as (y, x) from the input's."""
        centres = (self.sizes_of(sections) - 1) / 2
        return _applied(self.affine()[sections], centres) - (np.array(self.size) - 1) / 2

    def affine(self) -> np.ndarray:
        """The affine parts (z, 2, 3), from the input to the output."""
        return np.linalg.inv(square(self.matrices))[:, :2]


def unmoved(count: int, size: tuple[int, ...]) -> Alignment:
    matrices = np.tile(np.eye(2, 3), (count, 1, 1))
    displacements = np.zeros((count, 1, 1, 2), dtype=np.float32)
    return Alignment(matrices, np.zeros_like(matrices), displacements, size, size)
