"""Shapes in masks of pixels."""

from __future__ import annotations

import cv2
import numpy as np

from .._images.filters import texture
from .._images.pixels import binned

# A place is bare, like glass, with less than this share of the mean texture in so many pixels.
MAX_BARE_FRACTION, BARE_WINDOW_PX = 0.1, 9


def tissue_in(image: np.ndarray, stride: int) -> np.ndarray:
    """A mask of the pixels, binned by `stride`, that have texture in every direction.

    That is the smaller eigenvalue of the structure tensor. The straight edge of a scan or a
    coverslip has none, and could not be matched along itself.
    """
    textured = texture(image)
    down, across = (cv2.Scharr(textured, -1, k, 1 - k) for k in (0, 1))
    yy, xx, xy = (
        cv2.blur(binned(product, stride), (BARE_WINDOW_PX,) * 2)
        for product in (down * down, across * across, down * across)
    )
    weakest = yy + xx - np.hypot(yy - xx, 2 * xy)
    return weakest > MAX_BARE_FRACTION * weakest.mean()


def dilated(mask: np.ndarray, radius: int) -> np.ndarray:
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
    return cv2.dilate(mask.view(np.uint8), disc).view(bool)


def touching(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of a mask that hold a seed."""
    count, parts = cv2.connectedComponents(mask.view(np.uint8))
    return mask & (np.bincount(parts[seeds], minlength=count) > 0)[parts.astype(np.intp)]


def closed(mask: np.ndarray, radius: int) -> np.ndarray:
    """Without the holes and the bays that a disc does not fit into."""
    padded = np.pad(mask, radius)
    return ~dilated(~dilated(padded, radius), radius)[radius:-radius, radius:-radius]
