"""How one section lies on another, and how the tiles of a level improve on that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._images.coordinates import Coordinates
from .._images.sampling import sample_linearly
from .._model.knots import look_up
from .._similarity.tile_peaks import tile_peaks
from . import grids
from .pyramid import Level
from .smooth import consensus

# Pixels of a level that are searched around the guess, and the same on a level that only refines.
RADIUS, FINE_RADIUS = 5, 3
# A level is matched again, up to so many times, if its tiles moved by so many of its pixels.
REPEATS, SETTLED = 3, 0.8
# A bend of this many pixels of a level is strong, and a level of so few pixels is small.
STRONG = 2.0
SMALL = 360**2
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

    def bend_at(self, places: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
        """At these places of a first section of this size."""
        knots = grids.moved(grids.to_tiles(self.bend.shape[:2], size), places)
        return look_up(self.bend[None], 0, knots)

    def then(self, other: Fit, size: tuple[int, ...]) -> Fit:
        """From this one's first section to the other's second."""
        places = grids.moved(self.matrix, grids.centres(self.bend.shape[:2], size)) + self.bend
        bend = self.bend @ other.matrix[:2, :2].T + other.bend_at(places, size)
        return Fit(other.matrix @ self.matrix, bend, bend, self.weight)

    @property
    def bent(self) -> float:
        """The root mean square of the bend, in pixels."""
        return float(np.sqrt(2 * np.vdot(self.bend, self.bend) / self.bend.size))


def laid_on(
    image: np.ndarray, level: Level, fit: Fit, margin: int = 0, outside: float = 0.0
) -> np.ndarray:
    """An image of the second section, as it lies on this level of the first."""
    places = Coordinates.of(
        (level.to_pixels @ fit.matrix @ level.from_pixels)[:2],
        (grids.to_tiles(fit.bend.shape[:2], level.size) @ level.from_pixels)[:2],
        fit.bend / level.binning,
        *(slice(-margin, side + margin) for side in level.image.shape),
    )
    return sample_linearly(image, places, outside)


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
    # In a small field, the same bend is steeper, and the level before has missed more of it.
    steep = first.image.size < SMALL and fit.bent > STRONG * first.binning
    radius = RADIUS if first.rough or steep else FINE_RADIUS
    peaks = tile_peaks(first.texture, laid_on(second.texture, first, fit, radius), grid)
    clear = peaks.weight > 0
    if not clear.any():
        return Fit(fit.matrix, fit.bend, np.zeros((*grid, 2)), np.zeros(grid))
    places = grids.centres(grid, size)
    same = fit.bend.shape[:2] == grid
    before = fit.bend if same else fit.bend_at(places, size)
    shifts = peaks.shift @ (fit.matrix[:2, :2].T * first.binning)
    weight, plane, bend, change = consensus(shifts, peaks.weight, before, AGREEMENT * first.binning)
    matrix, plane = fit.matrix.copy(), plane / [*size, 1]
    matrix[:2] += plane
    measured = before + shifts - grids.moved(plane, places)
    height = float(peaks.height[clear].mean())
    return Fit(matrix, bend, measured, weight, height, change / first.binning)
