"""A specimen on an even background. Its outline is no padding, but its largest structure."""

from __future__ import annotations

import cv2
import numpy as np

# Padding leaves a rectangle, cut by the frame. An outline fills less than this share of its
# rectangle, and takes more corners than these to draw within so many pixels.
MAX_FILLED_FRACTION, MIN_CORNERS, TOLERANCE_PX = 0.88, 12, 1.5


def is_outlined(image: np.ndarray) -> bool:
    """Whether what was masked as padding in this small image surrounds a specimen."""
    valid = np.isfinite(image).astype(np.uint8)
    contours = cv2.findContours(valid, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if not contours:
        return False
    contour = max(contours, key=cv2.contourArea)
    return bool(
        cv2.contourArea(contour) < MAX_FILLED_FRACTION * np.prod(cv2.minAreaRect(contour)[1])
        and len(cv2.approxPolyDP(contour, TOLERANCE_PX, closed=True)) > MIN_CORNERS
    )
