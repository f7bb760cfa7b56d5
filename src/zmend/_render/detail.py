"""Interpolation that keeps the finest detail.

Halfway between two samples, any smooth interpolation averages their noise and their finest
structure away, so that a rendered stack flickers. So only the coarser part of an image is
interpolated, and the finest part is taken from the nearest sample.
"""

from __future__ import annotations

import cv2
import numpy as np

_BINOMIAL = np.array([1, 2, 1]) / 4
_WIDER = np.convolve(_BINOMIAL, _BINOMIAL)
# Pixels that sampling, and sharpening, look beyond the one that they make.
REACH, SHARPEN_REACH = 5, 2
# The nearest section's share of the fine detail. More flickers less, and predicts worse.
DETAIL = 0.9


def _fine(image: np.ndarray) -> np.ndarray:
    smooth = cv2.sepFilter2D(image, -1, _BINOMIAL, _BINOMIAL)
    return np.subtract(image, smooth, out=smooth)


def sample_sharply(image: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A float image at these coordinates, and NaN outside it."""
    finest = _fine(_fine(image))
    out: np.ndarray = cv2.remap(finest, columns, rows, cv2.INTER_NEAREST, borderValue=np.nan)
    coarse = np.subtract(image, finest, out=finest)
    out += cv2.remap(coarse, columns, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    return out


def sharpen(blend: np.ndarray, nearest: np.ndarray) -> None:
    """Give a blend of sections the fine detail of the nearest one, in place."""
    difference = nearest - blend
    np.copyto(difference, 0, where=np.isnan(difference))
    difference -= cv2.sepFilter2D(difference, -1, _WIDER, _WIDER)
    difference *= DETAIL
    blend += difference
