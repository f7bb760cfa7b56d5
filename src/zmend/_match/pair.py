"""Match one section to another: roughly as a whole, then patch by patch at ever finer scales."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import hypot
from typing import Any

import cv2
import numpy as np

from .._images.products import products
from . import rigid
from .fingerprints import likely_angles
from .fit import Fit, converged, refined, warp
from .optical_flow import guided
from .patch_peaks import PIXELS_PER_SAMPLE
from .pyramid import Level, Pyramid
from .recovery import recovered

# Warping n patches of unrelated sections onto each other gains about OVERFIT_SIGMAS √n standard
# deviations of correlation. So many beyond that make a match.
OVERFIT_SIGMAS, MIN_EVIDENCE = 0.7, 5.0
# Fewer do where a section is found within this share of its side of where it lies anyway.
NEARBY_FRACTION, MIN_EVIDENCE_NEARBY = 0.1, 2.5
# With less than this, a guess at a wrong angle may hold in one part of the field.
CERTAIN_EVIDENCE = 2 * MIN_EVIDENCE
# But it cannot make the whole field as similar as this. A small section has no more to show.
WHOLE_SIMILARITY = 2 / 3
# Any two specks are alike. Where no match is found, the similarity is scaled down if it rests on so
# little that chance gives more than this many times what it does in a whole field.
MAX_CHANCE_RATIO = 4.0
# No section is stretched or squeezed against its neighbour by more than this factor, beyond a
# change of magnification. Those are tried in steps that move the rim of a tiny level by two pixels
# or so.
MAX_STRETCH = 1.4
MAGNIFICATION_STEP = 2**0.1
MAGNIFICATIONS = MAGNIFICATION_STEP ** np.r_[-10:0, 1:11]
# A section counts as rotated against the next from this angle on.
MIN_ROTATION = np.radians(5)
_IDENTITY = np.eye(3)


@dataclass(frozen=True, eq=False)
class RoughMatch:
    """`similarity` is the correlation of the rough levels, and `evidence` the same in standard
    deviations beyond chance.

    `patch_similarity` is that without the help of optical flow, which also follows the changes of
    the tissue, and so makes distant sections look near.
    """

    fit: Fit
    similarity: float
    evidence: float
    nearby: bool = False
    patch_similarity: float = 0.0

    @property
    def found(self) -> bool:
        return self.evidence > (MIN_EVIDENCE_NEARBY if self.nearby else MIN_EVIDENCE)

    @property
    def certain(self) -> bool:
        return self.evidence > CERTAIN_EVIDENCE

    @property
    def ends_the_search(self) -> bool:
        return self.certain or (
            self.nearby and holds_as_a_whole(self.evidence, self.patch_similarity)
        )


def holds_as_a_whole(evidence: Any, similarity: Any) -> Any:
    """Of one match, or of arrays. A speck is as similar to any other, but with no evidence."""
    return (evidence > MIN_EVIDENCE) & (similarity > WHOLE_SIMILARITY)


def match_neighbours(
    first: Pyramid, second: Pyramid, rotated: bool, hints: Sequence[np.ndarray] = ()
) -> RoughMatch:
    """Search at every angle. Grains find partners anywhere, so where the others lie nearly in
    place, a doubtful match gives way to one that does too, and a rotation must be certain."""
    match = match_roughly(first, second, rotated, True, hints)
    # Patches may creep to another magnification, and then hold only in the middle.
    crept = abs(np.log(abs(np.linalg.det(match.fit.matrix)))) > 2 * np.log(MAGNIFICATION_STEP)
    if crept or not match.ends_the_search:
        magnified = _magnified(first, second)
        if magnified.evidence > max(match.evidence, CERTAIN_EVIDENCE):
            return magnified
    if rotated or not match.found or match.nearby or match.certain:
        return match
    in_place = match_from(first.rough, second.rough, _IDENTITY)
    if in_place.found and in_place.nearby:
        return in_place
    unrotated = abs(rigid.angle_of(match.fit.matrix)) < MIN_ROTATION
    return match if unrotated else replace(in_place, evidence=0.0)


def _magnified(first: Pyramid, second: Pyramid) -> RoughMatch:
    matrices = MAGNIFICATIONS[:, None, None] ** [1, 1, 0] * _IDENTITY
    guess = rigid.best_of(first.tiny, second.tiny, matrices)
    return match_from(first.rough, second.rough, guess)


def match_roughly(
    first: Pyramid,
    second: Pyramid,
    rotated: bool,
    thorough: bool,
    hints: Sequence[np.ndarray] = (),
    skip_flow_above: float = np.inf,
) -> RoughMatch:
    """Try guesses until one holds. `rotated` says that sections are expected at any angle.
    `skip_flow_above` is as in `match_from`."""
    best = RoughMatch(Fit.of(_IDENTITY), 0.0, 0.0)
    if first.rough.empty or second.rough.empty:
        return best
    for index, guess in enumerate(chain(hints, _guesses(first, second, rotated, thorough))):
        # A hint has the affine part right at once, and the displacement field needs a second round.
        least = 1 + (thorough and index < len(hints))
        match = match_from(first.rough, second.rough, guess, least, skip_flow_above)
        # Where no rotation is expected, the luckiest of many angles must be clearly better.
        lead = MIN_EVIDENCE_NEARBY * (best.found and not rotated)
        if (match.found, match.evidence - lead) > (best.found, best.evidence):
            best = match
        if best.ends_the_search:
            break
    if rotated and thorough and MIN_EVIDENCE_NEARBY < best.evidence < 2 * CERTAIN_EVIDENCE:
        # A strain moves the best angle of a small overlap, and the match then holds in part.
        for angle in rigid.angle_of(best.fit.matrix) + rigid.ALL_ANGLES[1] * np.r_[-2, -1, 1, 2]:
            guess = rigid.best_guess(first.tiny, second.tiny, [angle])
            match = match_from(first.rough, second.rough, guess)
            best = match if match.evidence > max(best.evidence, CERTAIN_EVIDENCE) else best
    return best


def _guesses(
    first: Pyramid, second: Pyramid, rotated: bool, thorough: bool
) -> Iterator[np.ndarray]:
    if not rotated:
        yield rigid.best_guess(first.rough, second.rough, [0.0])
    if rotated or thorough:
        angles = likely_angles(first.fingerprint, second.fingerprint, 4)
        yield rigid.best_guess(first.tiny, second.tiny, [0.0, *angles])
    if thorough:
        yield rigid.best_guess(first.tiny, second.tiny, rigid.ALL_ANGLES)


def match_from(
    first: Level, second: Level, guess: np.ndarray, least: int = 1, skip_flow_above: float = np.inf
) -> RoughMatch:
    """Refine a guess, at `least` so many times. Optical flow takes several times as long as
    patches, and is skipped if those give more evidence than `skip_flow_above`."""
    fit = Fit.of(guess)
    # Where the guess is far off at the rim, only the middle matches at first.
    for rounds in range(1, 5):
        before, fit = fit, refined(first, second, fit)
        if rounds >= least and max(travel(fit.matrix - before.matrix, first.size)) < first.binning:
            break
    magnification = abs(np.linalg.det(guess[:2, :2])) ** 0.5
    (a, b, _), (c, d, _), _ = (fit.matrix / magnification).tolist()
    # Their sum and their difference are the singular values.
    scale, strain = hypot(a + d, c - b) / 2, hypot(a - d, c + b) / 2
    if scale + strain > MAX_STRETCH or abs(scale - strain) < 1 / MAX_STRETCH:
        return RoughMatch(Fit.of(guess), 0.0, 0.0)
    match = _scored(first, second, fit)
    if (
        MIN_EVIDENCE < match.evidence <= skip_flow_above
        and (better := guided(first, second, fit)) is not fit
    ):
        best = max(match, _scored(first, second, better), key=lambda candidate: candidate.evidence)
        return replace(best, patch_similarity=match.similarity)
    return match


def travel(change: np.ndarray, size: tuple[int, ...]) -> list[float]:
    """The most by which this change of a matrix moves any place, along y and along x."""
    return [(abs(a) * size[0] + abs(b) * size[1]) / 2 + abs(c) for a, b, c in change[:2].tolist()]


def _scored(first: Level, second: Level, fit: Fit) -> RoughMatch:
    a, b = first.texture, warp(second.frame, first, fit)
    # A few strong structures make chance larger than the count of pixels says.
    energies = (cv2.blur(texture * texture, (9, 9)) for texture in (a, b))
    chance = (PIXELS_PER_SAMPLE / 2 * abs(float(np.vdot(*energies)))) ** 0.5 + 1e-30
    product, norms = products(a, b)
    evidence = product / chance - OVERFIT_SIGMAS * np.count_nonzero(fit.weight) ** 0.5
    down, across = travel(fit.matrix - _IDENTITY, first.size)
    nearby = max(down / first.size[0], across / first.size[1]) < NEARBY_FRACTION
    match = RoughMatch(fit, product / norms, evidence, nearby, product / norms)
    if match.found:
        return match
    usual = (PIXELS_PER_SAMPLE / 2 / a.size) ** 0.5
    similarity = product / max(norms, chance / (MAX_CHANCE_RATIO * usual))
    return replace(match, similarity=similarity, patch_similarity=similarity)


def match_finely(first: Pyramid, second: Pyramid, fit: Fit) -> Fit:
    for a, b in zip(first.levels[1:], second.levels[1:], strict=True):
        fit = converged(a, b, fit)
    return recovered(first, second, fit)
