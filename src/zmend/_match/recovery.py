"""A part of the field that a coarse level has led astray finds no peak at any finer one."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from .fit import Fit, converged, warp
from .pyramid import Pyramid

# A patch is lost with less than this weight, if those around it are too.
MAX_LOST_WEIGHT = 0.1
# It should have matched if both sections have this share of their usual texture there.
MIN_TEXTURE_FRACTION = 0.3
# Where more than this share of the field is lost so, the sections simply differ.
MAX_LOST_FRACTION = 0.25
# Each round reaches a few patches further into it.
MAX_ROUNDS = 4
_SQUARE = np.ones((3, 3), np.uint8)


def recovered(first: Pyramid, second: Pyramid, fit: Fit) -> Fit:
    """Matched again from where the patches around it lead, as long as that finds more of it."""
    for _ in range(MAX_ROUNDS):
        before, fit = fit, _one_round(first, second, fit)
        if fit is before:
            break
    return fit


def _one_round(first: Pyramid, second: Pyramid, fit: Fit) -> Fit:
    lost = cv2.morphologyEx((fit.weight < MAX_LOST_WEIGHT).view(np.uint8), cv2.MORPH_OPEN, _SQUARE)
    if not lost.any() or len(first.levels) < 2:
        return fit
    textured = lost > 0
    for texture in (first.rough.texture, warp(second.rough.frame, first.rough, fit)):
        energy = cv2.resize(np.square(texture), lost.shape[::-1], interpolation=cv2.INTER_AREA)
        textured &= energy > MIN_TEXTURE_FRACTION * np.median(energy)
    if not _SQUARE.size <= textured.sum() < MAX_LOST_FRACTION * textured.size:
        return fit
    start = replace(fit, displacement=_continued(fit.displacement, cv2.dilate(lost, _SQUARE) > 0))
    # The rough level looks further, but it may be the one that misled.
    for coarsest in (1, 0):
        other = start
        for a, b in zip(first.levels[coarsest:], second.levels[coarsest:], strict=True):
            other = converged(a, b, other)
        # Chance gives a few patches some weight wherever they look.
        if (other.weight - fit.weight)[textured].mean() > MAX_LOST_WEIGHT:
            return other
    return fit


def _continued(field: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Ring by ring, each unknown patch gets the mean of the known ones around it."""
    field, known = field * ~unknown[..., None], ~unknown
    while known.any() and not known.all():
        total, count = (cv2.blur(each, (3, 3)) for each in (field, known * 1.0))
        reached = ~known & (count > 0.05)
        field[reached], known = total[reached] / count[reached, None], known | reached
    return field
