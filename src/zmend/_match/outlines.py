"""Whole specimens on bare glass, aligned by their outlines as a person would.

This is for neighbours that share no texture, so it gives no more than a shift and a rotation.
"""

from __future__ import annotations

import cv2
import numpy as np

from .._images.filters import blurred
from .._inspect.outline import is_outlined
from . import rigid
from .chain import Matches, entries_of
from .fit import Fit
from .graph import MatchGraph
from .pair import RoughMatch
from .pyramid import Level

# A specimen covers at most this share of the rim of its image.
MAX_RIM_FRACTION = 0.25
# This share of the smaller outline must lie within the larger, which has at most so many times its
# area.
MIN_OVERLAP, MAX_AREA_RATIO = 0.8, 3.0
# Sections that do not lie at any angle are tried up to this one.
MAX_DEGREES = 20
# A round outline fits at any angle, so the smallest is taken that overlaps within this of the best.
OVERLAP_TOLERANCE = 0.005


def match_outlines(graph: MatchGraph, first: int, second: int) -> np.ndarray | None:
    """The matrix (3, 3) from places of one section to the other, if both have like outlines."""
    level, other = (graph.pyramid(k).rough for k in (first, second))
    if (one := _silhouette(level)) is None or (two := _silhouette(other)) is None:
        return None
    smaller, larger = sorted((one.sum(), two.sum()))
    most = 180 if graph.sections.rotated else MAX_DEGREES
    angles = np.radians(np.arange(-most, most + 1))
    matrices = rigid.rotation(angles[np.argsort(np.abs(angles), kind="stable")])
    centre, target = (_centre(mask, level) for mask in (one, two))
    matrices[:, :2, 2] = target - matrices[:, :2, :2] @ centre
    warped = (rigid.warp_affine(two, level, matrix[None]) for matrix in matrices)
    overlaps = np.array([np.vdot(one, other) for other in warped]) / smaller
    if overlaps.max() < MIN_OVERLAP or larger > MAX_AREA_RATIO * smaller:
        return None
    return matrices[np.argmax(overlaps > overlaps.max() - OVERLAP_TOLERANCE)]


def join_by_outlines(graph: MatchGraph, chain: np.ndarray, matches: Matches) -> None:
    """Fill in those `matches` of a chain that were not found, where outlines can."""
    for join in np.flatnonzero(~matches.found).tolist():
        pair = chain[join : join + 2].tolist()
        if (matrix := match_outlines(graph, *pair)) is not None:
            grid = matches.weight.shape[1:]
            fit = Fit(matrix, np.zeros((1, 1, 2)), np.zeros((*grid, 2)), np.ones(grid))
            first, second = map(graph.pyramid, pair)
            entries = entries_of(first, second, RoughMatch(fit, 0.0, 0.0), fit)
            matches.put(slice(join, join + 1), Matches(*(entry[None] for entry in entries)))
            matches.found[join] = True


def _silhouette(level: Level) -> np.ndarray | None:
    """1 on the tissue. Glass that is quite even was already masked as padding."""
    tissue, rim = np.isfinite(level.image), np.ones(level.image.shape, dtype=bool)
    rim[1:-1, 1:-1] = False
    if tissue[rim].mean() > MAX_RIM_FRACTION:
        contrast = blurred(np.nan_to_num(np.abs(level.image - np.nanmedian(level.image[rim]))), 1.0)
        levels = (255 * np.sqrt(contrast / (contrast.max() + 1e-30))).astype(np.uint8)
        tissue = cv2.threshold(levels, 0, 1, cv2.THRESH_OTSU)[1] > 0
    outlined = tissue[rim].mean() <= MAX_RIM_FRACTION and is_outlined(np.where(tissue, 1, np.nan))
    return tissue.astype(np.float32) if outlined else None


def _centre(mask: np.ndarray, level: Level) -> np.ndarray:
    return (level.from_pixels @ [*np.argwhere(mask).mean(axis=0), 1])[:2]
