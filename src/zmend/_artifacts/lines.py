"""The artifacts that are long and thin, and whether the tissue moved along them."""

from __future__ import annotations

import cv2
import numpy as np

from .._model.artifacts import CRACK, FOLD
from .masks import closed, dilated

# A line is so many times as long as it is wide at most.
MIN_ELONGATION = 2.5
# Each of its sides must hold several patches. So it is this share of a section's side long, or so
# many pixels.
MIN_LENGTH_FRACTION, SUFFICIENT_LENGTH_PX = 0.2, 100
# What is this many times as wide as most of a line is dirt that lies on it.
MAX_WIDTH_RATIO = 2.5
# From one pixel to the next, a smooth field changes by less than this.
MAX_SLOPE = 0.4
# The sides of a line have moved if they jump by so many pixels, and open or close this share of
# its area.
MIN_JUMP_PX, MIN_OPENED_FRACTION = 1.5, 0.35
# A spur of a line jumps by less than this share of the whole.
MIN_SPUR_JUMP = 0.15


def long_parts(mask: np.ndarray, times: float = 1.0) -> list[np.ndarray]:
    """The connected parts that are long enough for a line, so many `times`, each as a mask."""
    count, parts, boxes, _ = cv2.connectedComponentsWithStats(
        np.ascontiguousarray(mask).view(np.uint8)
    )
    least = times * min(MIN_LENGTH_FRACTION * min(mask.shape), SUFFICIENT_LENGTH_PX)
    return [parts == k for k in range(1, count) if np.hypot(*boxes[k, 2:4]) >= least]


def lines_in(mask: np.ndarray) -> list[np.ndarray]:
    """Each as a mask."""
    lines = []
    for whole in long_parts(mask):
        depth = cv2.distanceTransform(whole.view(np.uint8), cv2.DIST_L2, 3).astype(np.float32)
        ridge = whole & (depth >= cv2.dilate(depth, np.ones((3, 3), np.uint8)))
        # A wide fold has few points on its ridge beside the specks of a ragged outline.
        usual = max(np.median(depth[ridge]), _length_and_width(whole)[1] / 2)
        radius = int(min(MAX_WIDTH_RATIO * usual, len(depth))) + 2
        blobs = dilated(depth > radius, radius + 1) if depth.max() > radius else np.False_
        for part in long_parts(whole & ~blobs):
            extent = max(cv2.minAreaRect(np.argwhere(part).astype(np.int32))[1])
            if extent > MIN_ELONGATION * 2 * depth[part].max():
                # A wide fold keeps some texture, which leaves holes and bays in its outline.
                lines.append(closed(part, max(int(_length_and_width(part)[1] / 4), 1)))
    return lines


def _length_and_width(part: np.ndarray) -> tuple[float, float]:
    """Of all its branches together, and without its holes."""
    outlines = cv2.findContours(part.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    length = sum(cv2.arcLength(cv2.approxPolyDP(each, 4, True), True) for each in outlines) / 2 + 1
    return length, np.count_nonzero(part) / length


class Jumps:
    """Of a field of displacements (y, x, 2), in its own pixels."""

    def __init__(self, field: np.ndarray) -> None:
        self.size, self.opening = np.zeros((2, *field.shape[:2]), np.float32)
        for axis in (0, 1):
            change = np.diff(field, axis=axis, append=field.take([-1], axis))
            size = np.hypot(change[..., 0], change[..., 1])
            self.size = np.hypot(self.size, size * (size > MAX_SLOPE))
            self.opening = self.opening + change[..., axis] * (size > MAX_SLOPE)

    def kind_of(self, line: np.ndarray, least: float, shows: bool) -> int:
        """`FOLD` if its sides move apart, `CRACK` if together, and 0 if they jump too little.

        A line that `shows` is as wide as the tissue that it hides or has lost, or nearly.
        """
        near = dilated(line, 1)
        jump, opening = self.size[near].sum() / _length_and_width(line)[0], self.opening[near].sum()
        if (
            jump < max(MIN_JUMP_PX, least)
            or abs(opening) < shows * MIN_OPENED_FRACTION * line.sum()
        ):
            return 0
        return FOLD if opening > 0 else CRACK

    def along(self, line: np.ndarray) -> np.ndarray:
        """The part of a line that lies around its jump, without the spurs that have none."""
        near = dilated(line, 1)
        usual = self.size[near].sum() / _length_and_width(line)[0]
        if not (middle := near & (self.size > MIN_SPUR_JUMP * usual)).any():
            return line
        depth = cv2.distanceTransform(line.view(np.uint8), cv2.DIST_L2, 3)
        distance, nearest = cv2.distanceTransformWithLabels(
            (~middle).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
        )
        reach = cv2.dilate(depth, np.ones((5, 5), np.uint8))[middle][nearest.astype(np.intp) - 1]
        return line & (distance <= 1.3 * reach + 1)
