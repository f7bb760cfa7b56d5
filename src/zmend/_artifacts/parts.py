"""The parts of a section that each move as a whole: the sides of its folds, and loose pieces.

The largest side is matched, then what that left unexplained, and so on. Places count in pixels of
the images.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from .._images.filters import contrast_normalised, texture, texture_up_to_mask
from .._images.frames import surrounded
from .._match import rigid
from .._match.fit import Fit, refined, warp
from .._match.pair import CERTAIN_EVIDENCE, MIN_EVIDENCE, match_from, match_neighbours
from .._match.pyramid import Level, Pyramid
from .masks import dilated, tissue_in
from .mesh import Mesh
from .node_matching import CHANCE, WINDOW_SIGMA_PX

# So many matches are tried at most. A part has at least this share of the section's texture.
MAX_TRIES, MIN_PART_FRACTION = 16, 0.03
# A side that does not match is strained too much for its size. From this share on, it is halved.
MIN_HALVED_FRACTION = 0.12
# A match explains the nodes that correlate by this share of what the better ones do.
MIN_EXPLAINED = 0.45
# With less of it explained than this, a side has matched by chance.
MIN_SIDE_EXPLAINED = 0.25
# A side with this share of the texture is still sought within this share of a side, and its peak
# must have so many standard deviations.
MIN_FRAGMENT_FRACTION, FRAGMENT_REACH_FRACTION, MIN_FRAGMENT_SIGMAS = 0.005, 0.15, 4.5
# A fold that tapers rotates its sides against each other by up to so much.
WEDGE_ANGLES = np.radians(np.arange(-8, 9, 2))
# Matches break where they disagree by so many pixels of the rough level.
MIN_BREAK_PX = 2.0


@dataclass(frozen=True, eq=False)
class Parts:
    """By node: the `part` that it moves with, the `places` (parts, nodes, 2) that each part would
    give it, and its `weight`, which is 0 where no match explains it. `shares` are those of the
    section's texture, and `binning` is the rough one."""

    part: np.ndarray
    places: np.ndarray
    weight: np.ndarray
    shares: np.ndarray
    binning: float

    @property
    def targets(self) -> np.ndarray:
        return self.places[self.part, np.arange(len(self.part))]

    def lost(self, mesh: Mesh) -> np.ndarray:
        """A mask of the nodes on the sides of which too little is explained."""
        sides = mesh.sides(mesh.alive)
        explained, whole = (np.bincount(sides, self.shares * each) for each in (self.weight > 0, 1))
        return mesh.alive & (explained < MIN_SIDE_EXPLAINED * whole)[sides]

    def breaks(self, mesh: Mesh) -> np.ndarray:
        """A mask of the pixels at which one part meets another that moves otherwise."""
        owners, breaks = mesh.owners, np.zeros_like(mesh.cut)
        parts = self.part[owners]
        for one, other in (np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:]):
            meet = (parts[one] != parts[other]) & ~mesh.cut[one]
            nodes = owners[one][meet]
            apart = self.places[parts[one][meet], nodes] - self.places[parts[other][meet], nodes]
            breaks[one][meet] |= np.linalg.norm(apart, axis=1) > MIN_BREAK_PX * self.binning
        return dilated(breaks, 2)


def match_parts(
    mesh: Mesh, first: Pyramid, second: Pyramid, rotated: bool, seen: bool
) -> Parts | None:
    """None if nothing matches. Unless a line is `seen` to part the section, each match must be
    certain: a few specks find partners anywhere."""
    a, b = (each.levels[min(1, len(each.levels) - 1)] for each in (first, second))
    stride, needed = int(a.binning), MIN_EVIDENCE if seen else CERTAIN_EVIDENCE
    energy = mesh.sums(np.square(texture(a.image)) * tissue_in(a.image, 1), stride)
    energy = np.minimum(energy, energy.mean())
    shares = energy / (energy.sum() + 1e-30)
    found: list[tuple[Fit, np.ndarray]] = []
    pending, left, least = [mesh.alive], mesh.alive, 0.0

    def alone(side: np.ndarray) -> Pyramid:
        image = np.where(side[mesh.owners_at(stride)], a.image, np.nan)
        return Pyramid.of(image, stride, a.size, up_to_mask=True)

    def explained(fit: Fit, side: np.ndarray) -> np.ndarray:
        """The weight of each node. The first match sets what is to be expected."""
        nonlocal least
        correlation = _correlation(mesh, a, warp(b.frame, a, fit))
        textured = side & (energy >= energy[side].mean() / 2)
        least = least or MIN_EXPLAINED * np.percentile(correlation[textured], 85)
        return correlation * (correlation > max(least, CHANCE / 1.5)) * energy

    for _ in range(MAX_TRIES):
        while (
            pending
            and shares[side := mesh.largest_side(pending[-1] & left, shares)].sum()
            < MIN_PART_FRACTION
        ):
            pending.pop()
        if not pending:
            break
        pending[-1] = pending[-1] & ~side
        if fit := _match_of(alone(side), second, rotated, needed):
            weight = explained(fit, side)
            if shares[side & (weight > 0)].sum() > MIN_PART_FRACTION / 2:
                left = left & (weight == 0)
                found.append((fit, weight))
                pending.append(side)
                continue
        pending += _halves(mesh, side) if shares[side].sum() > MIN_HALVED_FRACTION else []
    if not found:
        return None
    parts = _joined(mesh, found, shares, first.rough)
    lost = parts.lost(mesh) & seen
    while shares[side := mesh.largest_side(lost, shares)].sum() > MIN_FRAGMENT_FRACTION:
        lost &= ~side
        distances = np.linalg.norm(mesh.places - mesh.places[side].mean(axis=0), axis=1)
        beside = found[parts.part[np.argmin(np.where(parts.weight > 0, distances, np.inf))]][0]
        if fit := _shifted(alone(side).levels[-1], b, beside):
            weight = explained(fit, side) * side
            found += [(fit, weight)] * bool(shares[weight > 0].sum() > shares[side].sum() / 2)
    return _joined(mesh, found, shares, first.rough)


def _joined(
    mesh: Mesh, found: list[tuple[Fit, np.ndarray]], shares: np.ndarray, rough: Level
) -> Parts:
    weights = np.transpose([weight for _, weight in found])
    part = mesh.spread(weights, 2 * WINDOW_SIGMA_PX * rough.binning).argmax(axis=1)
    places = np.array([_places(mesh, fit, rough.size) for fit, _ in found])
    return Parts(
        part, places, weights[np.arange(len(part)), part] / weights.max(), shares, rough.binning
    )


def _shifted(side: Level, other: Level, beside: Fit) -> Fit | None:
    """A fragment has too little texture to be found anywhere. It is sought around where the part
    `beside` it would put it."""
    a, b = (
        contrast_normalised(texture_up_to_mask(each))
        for each in (side.image, warp(surrounded(other.image, np.nan), side, beside))
    )
    reach = int(FRAGMENT_REACH_FRACTION * a.size**0.5)
    products = cv2.matchTemplate(np.pad(b, reach), a, cv2.TM_CCORR)
    if not products.max() > MIN_FRAGMENT_SIGMAS * products.std():
        return None
    shift = np.eye(3)
    shift[:2, 2] = side.binning * np.subtract(
        np.unravel_index(products.argmax(), products.shape), reach
    )
    return refined(side, other, replace(beside, matrix=beside.matrix @ shift))


def _halves(mesh: Mesh, side: np.ndarray) -> list[np.ndarray]:
    """Across its longest extent."""
    along = mesh.places @ np.linalg.eigh(np.cov(mesh.places[side].T))[1][:, -1]
    return [side & (along <= np.median(along[side])), side & (along > np.median(along[side]))]


def _match_of(side: Pyramid, other: Pyramid, rotated: bool, needed: float) -> Fit | None:
    """A small side may have too few pixels at the rough level, so the next is searched too."""
    a, b = side.levels[-1], other.levels[len(side.levels) - 1]
    match = match_neighbours(side, other, rotated)
    if not match.certain:
        finer = match_from(a, b, rigid.best_guess(a, b, WEDGE_ANGLES))
        match = max(match, finer, key=lambda each: each.evidence)
    return refined(a, b, match.fit) if match.evidence > needed else None


def _places(mesh: Mesh, fit: Fit, size: tuple[int, ...]) -> np.ndarray:
    centre = (np.array(size) - 1) / 2
    return fit.of_places(mesh.places - centre, size) + centre


def _correlation(mesh: Mesh, level: Level, warped: np.ndarray) -> np.ndarray:
    a, b = (contrast_normalised(np.ascontiguousarray(each)) for each in (level.texture, warped))
    sums = np.column_stack([mesh.sums(each, int(level.binning)) for each in (a * b, a * a, b * b)])
    product, first, second = mesh.spread(sums, 1.5 * WINDOW_SIGMA_PX * level.binning).T
    return product / np.sqrt(first * second + 1e-3 * np.mean(first * second) + 1e-30)
