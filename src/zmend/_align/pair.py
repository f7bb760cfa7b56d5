"""Match one section to another: roughly as a whole, then tile by tile at ever finer scales."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import cv2
import numpy as np

from .._similarity.fingerprints import likely_angles
from .._similarity.tile_peaks import PIXELS_A_VALUE
from . import grids, rigid
from .dense import guided
from .fit import Fit, laid_on, refined, settled
from .pyramid import Level, Pyramid

# Bending n tiles of unrelated sections onto each other gains about FITTING √n standard deviations
# of correlation. So many beyond that make a match.
FITTING, SIGNIFICANCE = 0.7, 5.0
# Fewer do where a section is found within this share of its side of where it lies anyway.
NEARBY, SIGNIFICANCE_NEARBY = 0.1, 2.5
# With less than this, a guess at a wrong angle may hold in one part of the field.
CERTAIN = 2 * SIGNIFICANCE
# No section is stretched or squeezed against its neighbour by more than this factor.
MAX_STRETCH = 1.4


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
        if best.evidence > CERTAIN:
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
    match = _judged(first, second, fit)
    if match.evidence > SIGNIFICANCE and (better := guided(first, second, fit)) is not fit:
        return max(match, _judged(first, second, better), key=lambda own: own.evidence)
    return match


def _judged(first: Level, second: Level, fit: Fit) -> RoughMatch:
    a, b = first.texture, laid_on(second.frame, first, fit)
    # A few strong structures make chance larger than the count of pixels says.
    energies = (cv2.blur(own * own, (9, 9)) for own in (a, b))
    chance = np.sqrt(PIXELS_A_VALUE / 2 * abs(np.vdot(*energies))) + 1e-30
    evidence = float(np.vdot(a, b) / chance - FITTING * np.count_nonzero(fit.weight) ** 0.5)
    corners = grids.centres((2, 2), first.size) * 2
    travel = np.abs(grids.moved(fit.matrix, corners) - corners) / first.size
    return RoughMatch(fit, correlation(a, b), evidence, travel.max() < NEARBY)


def match_finely(first: Pyramid, second: Pyramid, fit: Fit) -> Fit:
    for a, b in zip(first.levels[1:], second.levels[1:], strict=True):
        fit = settled(a, b, fit)
    return fit


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of two textures, where neither is masked."""
    a, b = first * (second != 0), second * (first != 0)
    return float(np.vdot(a, b) / (np.sqrt(np.vdot(a, a)) * np.sqrt(np.vdot(b, b)) + 1e-30))
