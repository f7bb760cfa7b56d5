"""Shapes in masks of pixels."""

from __future__ import annotations

import cv2
import numpy as np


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
