"""Interpolation that keeps the finest detail.

Halfway between two samples, any smooth interpolation averages their noise and their finest
structure away, so that a rendered stack flickers. So only the coarser part of an image is
interpolated, and the finest part is taken from the nearest sample.
"""

from __future__ import annotations

import cv2
import numpy as np

from .._base.jit import kernel
from .cubic import sample_cubically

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
    return sample_cubically(image, np.subtract(image, finest, out=finest), rows, columns)


@kernel
def _difference(blend: np.ndarray, nearest: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(out)):
        difference = nearest[k] - blend[k]
        out[k] = difference if difference == difference else 0


@kernel
def _add_detail(blend: np.ndarray, difference: np.ndarray, smooth: np.ndarray) -> None:
    for k in range(len(blend)):
        blend[k] += np.float32(DETAIL) * (difference[k] - smooth[k])


def sharpen(blend: np.ndarray, nearest: np.ndarray) -> None:
    """Give a contiguous blend of sections the fine detail of the nearest one, in place."""
    difference = np.empty_like(blend)
    _difference(blend.reshape(-1), nearest.reshape(-1), difference.reshape(-1))
    smooth = cv2.sepFilter2D(difference, -1, _WIDER, _WIDER)
    _add_detail(blend.reshape(-1), difference.reshape(-1), smooth.reshape(-1))
