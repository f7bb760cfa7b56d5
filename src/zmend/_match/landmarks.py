"""The transform that landmarks give, and how far a match may lie from them."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._model.reframing import Transform, affine_fit, moved
from . import rigid

# A hand places a point to so many pixels, or to this share of the section's side. And a feature is
# the same in two sections only to so many of the binned pixels at which they match.
CLICK_ERROR_PX, CLICK_ERROR_FRACTION, FEATURE_ERROR_BINNED_PX = 4.0, 0.005, 2.0
# Points that spread across their line by less than this share of their length show no strain.
MIN_SPREAD_RATIO = 0.1
_MOST_POINTS = {"translation": 1, "rigid": 2, "affine": 3}


def click_error(size: tuple[int, ...], binning: int) -> float:
    return max(CLICK_ERROR_PX, CLICK_ERROR_FRACTION * max(size), FEATURE_ERROR_BINNED_PX * binning)


def transform_of(points: np.ndarray, targets: np.ndarray, model: str) -> Transform:
    """One pair gives a shift, two a rotation, three an affine transform, and more a thin-plate
    spline, as far as the option align allows."""
    start, end = points.mean(axis=0), targets.mean(axis=0)
    freedom = min(len(points), _MOST_POINTS.get(model, 4))
    spreads = np.linalg.svd(points - start, compute_uv=False)
    if freedom > 2 and spreads[1] > MIN_SPREAD_RATIO * spreads[0]:
        if freedom == 3:
            return partial(moved, affine_fit(points, targets))
        # That takes a tenth of a second, which few runs need to spend.
        from scipy.interpolate import RBFInterpolator

        spline = RBFInterpolator(points, targets, kernel="thin_plate_spline")
        return lambda places: spline(places.reshape(-1, 2)).reshape(places.shape)
    matrix = rigid.rotation(rigid.angle_of((targets - end).T @ (points - start)) * (freedom > 1))
    matrix[:2, 2] = end - matrix[:2, :2] @ start
    return partial(moved, matrix)
