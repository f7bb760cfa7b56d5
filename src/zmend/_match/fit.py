"""How one section lies on another, and how the patches of a level improve on that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.jit import allocating
from .._images.coordinates import applied, source
from .._images.frames import COLUMNS, ROWS
from .._images.sampling import sample_linearly
from .._model.knots import look_up
from .._model.reframing import moved
from . import grids
from .patch_peaks import HEIGHT, SPARE_ROWS, WEIGHT, X, Y, chance_height, patch_peaks, pooled_share
from .pyramid import Level
from .smooth import consensus

# Pixels of a level that are searched around the guess, and the same on a level that only refines.
SEARCH_RADIUS_PX, FINE_SEARCH_RADIUS_PX = 5, 3
# A level is matched again, up to so many times, if its patches moved by so many of its pixels.
MAX_REFINEMENTS, CONVERGED_PX = 3, 0.8
# A displacement of this many pixels of a level is strong, and a level of so few pixels is small.
STRONG_DEFORMATION_PX = 2.0
SMALL_LEVEL_PIXELS = 360**2
# Patches that agree within this many pixels of their level are no outliers.
MIN_OUTLIER_PX = 0.3


@dataclass(frozen=True, eq=False)
class Fit:
    """The place p of the first section shows what the second shows at matrix · p + displacement(p).

    `displacement` (gy, gx, 2) is smooth. `measured` is the same for each patch alone, and `weight`
    says from 0 to 1 how far that can be trusted. `height` is the patches' usual correlation.
    """

    matrix: np.ndarray
    displacement: np.ndarray
    measured: np.ndarray
    weight: np.ndarray
    height: float = 0.0
    # How far the last refinement moved the patches, in pixels of its level.
    change: float = 0.0

    @classmethod
    def of(cls, matrix: np.ndarray) -> Fit:
        return cls(matrix, np.zeros((1, 1, 2)), np.zeros((1, 1, 2)), np.zeros((1, 1)))

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the displacement field, as the kernels take them."""
        return np.ascontiguousarray(self.matrix, float), np.ascontiguousarray(
            self.displacement, float
        )

    def of_places(self, places: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
        """Where the second section shows places (…, 2) of the first, which has this size."""
        knots = moved(grids.to_patches(self.displacement.shape[:2], size), places)
        return moved(self.matrix, places) + look_up(self.displacement[None], 0, knots)

    def then(self, other: Fit, size: tuple[int, ...]) -> Fit:
        """From the first section, of this size, to the other's second."""
        displacement = _chained(*self.arrays, *other.arrays, size)
        return Fit(other.matrix @ self.matrix, displacement, displacement, self.weight)

    @property
    def nonrigid(self) -> float:
        """The root mean square of the displacement, in pixels."""
        return float(
            np.sqrt(2 * np.vdot(self.displacement, self.displacement) / self.displacement.size)
        )


@allocating
def _to_knots(displacement: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The matrix (2, 3) from places in an area of this size to the indices of its displacement
    field."""
    matrix = np.zeros((2, 3))
    for axis, knots in enumerate(displacement.shape[:2]):
        matrix[axis, axis], matrix[axis, 2] = knots / size[axis], (knots - 1) / 2
    return matrix


@allocating
def _chained(
    matrix: np.ndarray,
    displacement: np.ndarray,
    next_matrix: np.ndarray,
    next_displacement: np.ndarray,
    size: tuple[int, int],
) -> np.ndarray:
    out, still, to_knots = (
        np.empty(displacement.shape),
        np.zeros((2, 3)),
        _to_knots(next_displacement, size),
    )
    for i, j in np.ndindex(displacement.shape[:2]):
        y, x = (
            ((i + 0.5) / len(displacement) - 0.5) * size[0],
            ((j + 0.5) / displacement.shape[1] - 0.5) * size[1],
        )
        down, across = displacement[i, j, 0], displacement[i, j, 1]
        y, x = applied(matrix[0], y, x) + down, applied(matrix[1], y, x) + across
        for axis, shift in enumerate(source(still, to_knots, next_displacement, y, x)):
            out[i, j, axis] = shift + next_matrix[axis, 0] * down + next_matrix[axis, 1] * across
    return out


@allocating
def _warped(
    frame: np.ndarray,
    matrix: np.ndarray,
    displacement: np.ndarray,
    binning: float,
    size: tuple[int, int],
    margin: int,
    room: int,
) -> np.ndarray:
    """With a margin all around, and so many rows of 0 below."""
    height, width = len(frame) - 2 * (ROWS - margin), frame.shape[1] - 2 * (COLUMNS - margin)
    out = np.empty((height + room, width), np.float32)
    out[height:] = 0
    # The place of the first pixel, in pixels of the level.
    top, left = (1 - size[0] / binning) / 2, (1 - size[1] / binning) / 2
    affine, to_knots, scaled = (
        np.empty((2, 3)),
        _to_knots(displacement, size),
        np.empty(displacement.shape),
    )
    for axis, start in enumerate((top, left)):
        down, across, shift = matrix[axis, 0], matrix[axis, 1], matrix[axis, 2] / binning
        affine[axis, 0], affine[axis, 1] = down, across
        affine[axis, 2] = down * (top - margin) + across * (left - margin) + shift - start
        to_knots[axis, axis] *= binning
        to_knots[axis, 2] += to_knots[axis, axis] * (start - margin)
    for index in np.ndindex(displacement.shape):
        scaled[index] = displacement[index] / binning
    sample_linearly(frame, affine, to_knots, scaled, out[:height])
    return out


def warp(frame: np.ndarray, level: Level, fit: Fit) -> np.ndarray:
    """A framed image of the second section, as it lies on this level of the first."""
    return _warped(frame, *fit.arrays, float(level.binning), level.size, 0, 0)


def converged(first: Level, second: Level, fit: Fit) -> Fit:
    """`refined`, and again while that moves patches so far that they were distorted."""
    for _ in range(MAX_REFINEMENTS):
        fit = refined(first, second, fit)
        if fit.change < CONVERGED_PX:
            break
    return fit


def refined(first: Level, second: Level, fit: Fit) -> Fit:
    """The fit after the patches of one level have looked around where it puts them."""
    binning, pixels = float(first.binning), first.patch_pixels
    # In a small field, the same deformation is steeper, and the level before has missed more of it.
    wide = first.rough or (
        first.image.size < SMALL_LEVEL_PIXELS and fit.nonrigid > STRONG_DEFORMATION_PX * binning
    )
    search = (
        SEARCH_RADIUS_PX if wide else FINE_SEARCH_RADIUS_PX,
        pooled_share(pixels),
        chance_height(pixels),
    )
    level = binning, first.size, first.grid
    return Fit(*_refined(first.texture, second.frame, *fit.arrays, *level, *search, MIN_OUTLIER_PX))


@allocating
def _refined(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    displacement: np.ndarray,
    binning: float,
    size: tuple[int, int],
    grid: tuple[int, int],
    radius: int,
    share: float,
    chance: float,
    agreement: float,
) -> tuple[Any, ...]:
    """The fields of a `Fit`."""
    warped = _warped(second, matrix, displacement, binning, size, radius, np.intp(SPARE_ROWS))
    peaks = patch_peaks(first, warped, grid, share, chance)
    shifts, before, weight = np.zeros((*grid, 2)), np.empty((*grid, 2)), np.zeros(grid)
    still, to_knots = np.zeros((2, 3)), _to_knots(displacement, grid)
    height, clear = 0.0, 0
    for i, j in np.ndindex(grid):
        if peaks[i, j, WEIGHT] > 0:
            weight[i, j] = peaks[i, j, WEIGHT]
            height, clear = height + peaks[i, j, HEIGHT], clear + 1
    if not clear:
        return matrix, displacement, shifts, weight, 0.0, 0.0
    for i, j in np.ndindex(grid):
        y, x = i - (grid[0] - 1) / 2, j - (grid[1] - 1) / 2
        before[i, j, 0], before[i, j, 1] = source(still, to_knots, displacement, y, x)
        for axis in range(2):
            shift = matrix[axis, 0] * peaks[i, j, Y] + matrix[axis, 1] * peaks[i, j, X]
            shifts[i, j, axis] = binning * shift
    weight, plane, displacement, change = consensus(shifts, weight, before, agreement * binning)
    matrix = matrix.copy()
    for axis in range(2):
        down, across, level = plane[axis, 0], plane[axis, 1], plane[axis, 2]
        matrix[axis, 0] += down / size[0]
        matrix[axis, 1] += across / size[1]
        matrix[axis, 2] += level
        for i, j in np.ndindex(grid):
            y, x = (i + 0.5) / grid[0] - 0.5, (j + 0.5) / grid[1] - 0.5
            shifts[i, j, axis] += before[i, j, axis] - (down * y + across * x + level)
    return matrix, displacement, shifts, weight, height / clear, change / binning
