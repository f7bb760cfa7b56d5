"""The part of a coordinate map that moves sections in y and x.

Points are (y, x) in pixels, with 0 at the centre of the first pixel. The point p of the output
shows what section i has at

    matrices[i] · p + bends[i](to_knots[i] · p)

The matrices (2, 3) are affine. A bend (gy, gx, 2) is bilinear between its knots, and constant
beyond them. It is so gentle that no two points come from the same place: the map never folds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._base.errors import ZmendError
from .knots import look_up

# The steepness of a bend, against its matrix, under which `forward` is sure to converge.
MAX_STEEPNESS = 0.9
PRECISION = 1e-7


def square(matrices: np.ndarray) -> np.ndarray:
    """Affine matrices (…, 2, 3) as (…, 3, 3)."""
    last = np.broadcast_to([0.0, 0.0, 1.0], (*matrices.shape[:-2], 1, 3))
    return np.concatenate([matrices, last], axis=-2)


def _applied(matrices: np.ndarray, points: np.ndarray) -> np.ndarray:
    # Along a last axis of 2, numpy is many times slower.
    y, x, rows = points[..., 0], points[..., 1], np.moveaxis(matrices, (-2, -1), (0, 1))
    return np.stack([down * y + across * x + shift for down, across, shift in rows], axis=-1)


def steepness(matrices: np.ndarray, to_knots: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """For each section, a bound on how far the bend changes when its matrix moves by a pixel."""
    slopes = np.zeros((len(bends), 2))
    for (k, own), axis in product(enumerate(bends if bends[0].size > 2 else ()), (0, 1)):
        squares = np.square(np.diff(own, axis=axis))
        slopes[k, axis] = (squares[..., 0] + squares[..., 1]).max(initial=0.0)
    knots_a_pixel = to_knots[:, :, :2] @ np.linalg.inv(matrices[:, :, :2])
    return np.linalg.norm(np.sqrt(slopes)[..., None] * knots_a_pixel, axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Alignment:
    """`size` is that of an input section, and `canvas` that of an output section."""

    matrices: np.ndarray
    to_knots: np.ndarray
    bends: np.ndarray
    size: tuple[int, ...]
    canvas: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.matrices)

    def check(self, count: int) -> None:
        """For one that was read from a file."""
        affine = (count, 2, 3)
        arrays = self.matrices, self.to_knots, self.bends
        if (
            (self.matrices.shape, self.to_knots.shape) != (affine, affine)
            or (len(self.bends), *self.bends.shape[3:]) != (count, 2)
            or not all(own.size and np.isfinite(own).all() for own in arrays)
            or not all(len(own) == 2 and min(own) > 0 for own in (self.size, self.canvas))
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
            bends=self.bends[sections],
        )

    def on_canvas(self, corner: np.ndarray, canvas: tuple[int, ...], binning: int = 1) -> Alignment:
        """With the output starting at its pixel `corner`, and then input and output binned."""
        outer, inner = np.diag([binning, binning, 1.0]), np.diag([binning, binning, 1.0])
        outer[:2, 2], inner[:2, 2] = corner + (binning - 1) / 2, (binning - 1) / 2
        return Alignment(
            (np.linalg.inv(inner) @ square(self.matrices) @ outer)[:, :2],
            self.to_knots @ outer,
            self.bends / binning if binning > 1 else self.bends,
            tuple(side // binning for side in self.size),
            tuple(int(side) // binning for side in canvas),
        )

    def mirror(self, section: int, axis: int, middle: float) -> None:
        """Take the section as mirrored along y (0) or x (1), about this place of the input."""
        self.matrices[section, axis] *= -1
        self.matrices[section, axis, 2] += 2 * middle
        self.bends[section, ..., axis] *= -1

    def only_copies(self, section: int) -> bool:
        """Whether the section moves by whole pixels, if at all."""
        (a, b, y), (c, d, x) = self.matrices[section].tolist()
        return (a, b, c, d, y % 1, x % 1) == (1, 0, 0, 1, 0, 0) and not self.bends[section].any()

    def backward(self, sections: np.ndarray, points: np.ndarray) -> np.ndarray:
        """From the output to the input. `sections` broadcasts against `points` (…, 2)."""
        bend = look_up(self.bends, sections, _applied(self.to_knots[sections], points))
        return _applied(self.matrices[sections], points) + bend

    def forward(self, sections: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The inverse of `backward`."""
        inverse, to_knots = self.affine()[sections], self.to_knots[sections]
        found = _applied(inverse, points)
        for _ in range(300):
            bend = look_up(self.bends, sections, _applied(to_knots, found))
            before, found = found, _applied(inverse, points - bend)
            if np.abs(found - before).max(initial=0.0) < PRECISION:
                break
        return found

    def moves(self, sections: np.ndarray) -> np.ndarray:
        """Where the affine part puts the centre of each section, as (y, x) from where it was."""
        centre = (np.array(self.size) - 1) / 2
        return self.affine()[sections] @ [*centre, 1] - centre

    def affine(self) -> np.ndarray:
        """The affine parts (z, 2, 3), from the input to the output."""
        return np.linalg.inv(square(self.matrices))[:, :2]
