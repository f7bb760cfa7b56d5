"""Match one section to another: roughly as a whole, then tile by tile at ever finer scales."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import cv2
import numpy as np

from .._images.coordinates import source_coordinates
from .._model.knots import look_up
from .._similarity.fingerprints import likely_angles
from .._similarity.tile_peaks import PIXELS_A_VALUE, tile_peaks
from . import grids, rigid
from .pyramid import Level, Pyramid

# Pixels of a level that are searched around the guess, and the same on a level that only refines.
RADIUS, FINE_RADIUS = 5, 3
# Bending n tiles of unrelated sections onto each other gains about FITTING √n standard deviations
# of correlation. So many beyond that make a match.
FITTING, SIGNIFICANCE = 0.7, 5.0
# Fewer do where a section is found within this share of its side of where it lies anyway.
NEARBY, SIGNIFICANCE_NEARBY = 0.1, 2.5
# No section is stretched or squeezed against its neighbour by more than this factor.
MAX_STRETCH = 1.4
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

    @property
    def bent(self) -> float:
        """The root mean square of the bend, in pixels."""
        return float(np.sqrt(2 * np.mean(np.square(self.bend))))


@dataclass(frozen=True, eq=False)
class RoughMatch:
    """`similarity` is the correlation of the rough levels, and `evidence` the same in standard
    deviations beyond chance."""

    fit: Fit
    similarity: float
    evidence: float
    nearby: bool = False

    @property
    def found(self) -> bool:
        return self.evidence > (SIGNIFICANCE_NEARBY if self.nearby else SIGNIFICANCE)


def match_roughly(
    first: Pyramid, second: Pyramid, turned: bool, thorough: bool, hints: Sequence[np.ndarray] = ()
) -> RoughMatch:
    """Try guesses until one holds. `turned` says that sections are expected at any angle."""
    best = RoughMatch(Fit.of(np.eye(3)), 0.0, 0.0)
    if not (first.rough.texture.any() and second.rough.texture.any()):
        return best
    for guess in chain(hints, _guesses(first, second, turned, thorough)):
        match = match_from(first.rough, second.rough, guess)
        best = max(best, match, key=lambda own: (own.found, own.evidence))
        # A guess at a wrong angle can hold in one part of the field.
        if best.evidence > 2 * SIGNIFICANCE:
            break
    return best


def _guesses(first: Pyramid, second: Pyramid, turned: bool, thorough: bool) -> Iterator[np.ndarray]:
    if not turned:
        yield rigid.best_guess(first.rough, second.rough, [0.0])
    if turned or thorough:
        angles = likely_angles(first.fingerprint, second.fingerprint, 4)
        yield rigid.best_guess(first.tiny, second.tiny, [0.0, *angles])
    if thorough:
        yield rigid.best_guess(first.tiny, second.tiny, rigid.ALL_ANGLES)


def match_from(first: Level, second: Level, guess: np.ndarray) -> RoughMatch:
    fit = Fit.of(guess)
    corners = grids.centres((2, 2), first.size) * 2
    # Where the guess is far off at the rim, only the middle matches at first.
    for _ in range(4):
        before, fit = fit, refined(first, second, fit)
        if np.abs(grids.moved(fit.matrix - before.matrix, corners)).max() < first.binning:
            break
    stretch = np.linalg.svd(fit.matrix[:2, :2], compute_uv=False)
    if stretch[0] > MAX_STRETCH or stretch[1] < 1 / MAX_STRETCH:
        return RoughMatch(Fit.of(guess), 0.0, 0.0)
    a, b = first.texture, laid_on(second.texture, first, fit)
    # A few strong structures make chance larger than the count of pixels says.
    energies = (cv2.blur(own * own, (9, 9)) for own in (a, b))
    chance = np.sqrt(PIXELS_A_VALUE / 2 * abs(np.vdot(*energies))) + 1e-30
    evidence = float(np.vdot(a, b) / chance - FITTING * np.count_nonzero(fit.weight) ** 0.5)
    travel = np.abs(grids.moved(fit.matrix, corners) - corners) / first.size
    return RoughMatch(fit, correlation(a, b), evidence, travel.max() < NEARBY)


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of two textures, where neither is masked."""
    a, b = first * (second != 0), second * (first != 0)
    return float(np.vdot(a, b) / (np.sqrt(np.vdot(a, a)) * np.sqrt(np.vdot(b, b)) + 1e-30))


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
    radius = RADIUS if first.even or fit.bent > 2 * STRONG * first.binning else FINE_RADIUS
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
