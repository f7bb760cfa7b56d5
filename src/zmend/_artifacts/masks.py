"""Shapes in masks of pixels."""

from __future__ import annotations

import cv2
import numpy as np

from .._images.filters import texture
from .._images.pixels import binned

# A place is bare, like glass, with less than this share of the mean texture in so many pixels.
MAX_BARE_FRACTION, BARE_WINDOW_PX = 0.1, 9


def tissue_in(image: np.ndarray, stride: int) -> np.ndarray:
    """A mask of the pixels, binned by `stride`, that have texture."""
    energy = cv2.blur(binned(np.square(texture(image)), stride), (BARE_WINDOW_PX,) * 2)
    return energy > MAX_BARE_FRACTION * energy.mean()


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
