"""How one section lies on another, and how the tiles of a level improve on that."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .._images.coordinates import source_coordinates
from .._model.knots import look_up
from .._similarity.tile_peaks import tile_peaks
from . import grids
from .pyramid import Level

# Pixels of a level that are searched around the guess, and the same on a level that only refines.
RADIUS, FINE_RADIUS = 5, 3
# A level is matched again, up to so many times, if its tiles moved by so many of its pixels.
REPEATS, SETTLED = 3, 0.8
# A bend of this many pixels of a level is strong.
STRONG = 1.0
# Tiles that agree within this many pixels of their level are no outliers.
AGREEMENT = 0.3


@dataclass(frozen=True, eq=False)
class Fit:
    """The place p of the first section shows what the second shows at matrix · p + bend(p).

    `bend` (gy, gx, 2) is smooth. `measured` is the same for each tile alone, and `weight` says
    from 0 to 1 how far that can be trusted. `height` is the tiles' usual correlation.
    """

    matrix: np.ndarray
    bend: np.ndarray
    measured: np.ndarray
    weight: np.ndarray
    height: float = 0.0
    # How far the last refinement moved the tiles, in pixels of its level.
    change: float = 0.0

    @classmethod
    def of(cls, matrix: np.ndarray) -> Fit:
        return cls(matrix, np.zeros((1, 1, 2)), np.zeros((1, 1, 2)), np.zeros((1, 1)))

    def then(self, other: Fit, size: tuple[int, ...]) -> Fit:
        """From this one's first section to the other's second."""
        places = grids.moved(self.matrix, grids.centres(self.bend.shape[:2], size)) + self.bend
        knots = grids.moved(grids.to_tiles(other.bend.shape[:2], size), places)
        bend = self.bend @ other.matrix[:2, :2].T + look_up(other.bend[None], 0, knots)
        return Fit(other.matrix @ self.matrix, bend, bend, self.weight)

    @property
    def bent(self) -> float:
        """The root mean square of the bend, in pixels."""
        return float(np.sqrt(2 * np.mean(np.square(self.bend))))


def laid_on(
    image: np.ndarray, level: Level, fit: Fit, margin: int = 0, outside: float = 0.0
) -> np.ndarray:
    """An image of the second section, as it lies on this level of the first."""
    rows, columns = source_coordinates(
        (level.to_pixels @ fit.matrix @ level.from_pixels)[:2],
        (grids.to_tiles(fit.bend.shape[:2], level.size) @ level.from_pixels)[:2],
        fit.bend / level.binning,
        *(slice(-margin, side + margin) for side in level.image.shape),
    )
    return cv2.remap(image, columns, rows, cv2.INTER_LINEAR, borderValue=outside)


def settled(first: Level, second: Level, fit: Fit) -> Fit:
    """`refined`, and again while that moves tiles so far that they were bent out of shape."""
    for _ in range(REPEATS):
        fit = refined(first, second, fit)
        if fit.change < SETTLED:
            break
    return fit


def refined(first: Level, second: Level, fit: Fit) -> Fit:
    """The fit after the tiles of one level have looked around where it puts them."""
    size, grid = first.size, first.grid
    to_knots = grids.to_tiles(fit.bend.shape[:2], size)
    radius = RADIUS if first.rough or fit.bent > 2 * STRONG * first.binning else FINE_RADIUS
    peaks = tile_peaks(first.texture, laid_on(second.texture, first, fit, radius), grid)
    clear = peaks.weight > 0
    if not clear.any():
        return Fit(fit.matrix, fit.bend, np.zeros((*grid, 2)), np.zeros(grid))
    usual = np.sort(peaks.weight[clear])[3 * np.count_nonzero(clear) // 4]
    weight = grids.without_outliers(peaks.shift, np.minimum(peaks.weight / usual, 1), AGREEMENT)
    places = grids.centres(grid, size)
    expected = look_up(fit.bend[None], 0, grids.moved(to_knots, places))
    shifts = peaks.shift @ (fit.matrix[:2, :2].T * first.binning)
    update = grids.smoothed(shifts, weight)
    update += weight[..., None] * (shifts - update)
    bend = expected + update
    change = float(np.sqrt(np.average(np.sum(update**2, axis=-1), weights=weight))) / first.binning
    plane = np.zeros((3, 3))
    plane[:2] = grids.planes(bend, weight).T / [*size, 1]
    affine = grids.moved(plane, places)
    height = float(np.average(peaks.height, weights=weight > 0))
    return Fit(
        fit.matrix + plane, bend - affine, expected + shifts - affine, weight, height, change
    )
