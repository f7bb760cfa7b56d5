"""Float images with a frame around them, from which filters and samplers load without a check."""

from __future__ import annotations

import numpy as np

from .._base.jit import gil_kernel, helper
from .._base.simd import SIMD_WIDTH

# The rows and the columns of a frame, on each side.
ROWS, COLUMNS = 4, SIMD_WIDTH + 4
# What a frame shows: the image mirrored about its outermost pixels, those pixels, or one value.
MIRROR, REPEAT, CONSTANT = range(3)


def empty_frame(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.empty((shape[0] + 2 * ROWS, shape[1] + 2 * COLUMNS), dtype)


def inside(frame: np.ndarray) -> np.ndarray:
    return frame[ROWS:-ROWS, COLUMNS:-COLUMNS]


def framed(image: np.ndarray) -> np.ndarray:
    """A copy, whose frame is still to be filled."""
    frame = empty_frame(image.shape, image.dtype)
    inside(frame)[:] = image
    return frame


def surrounded(image: np.ndarray, value: float) -> np.ndarray:
    """A copy, in a frame of one value."""
    frame = framed(image)
    fill_frame(frame, CONSTANT, value)
    return frame


@helper
def _source(place: int, size: int, kind: int) -> int:
    if kind != MIRROR or size <= 1:
        return min(max(place, 0), size - 1)
    while not 0 <= place < size:
        place = -place if place < 0 else 2 * size - 2 - place
    return place


@gil_kernel
def fill_frame(frame: np.ndarray, kind: int, value: float) -> None:
    height, width = len(frame) - 2 * ROWS, frame.shape[1] - 2 * COLUMNS
    left, right = COLUMNS, COLUMNS + width
    for y in range(ROWS, ROWS + height):
        row = frame[y]
        for k in range(COLUMNS):
            # Further out lie only lanes that are dropped.
            if kind == CONSTANT or k >= ROWS:
                row[left - 1 - k] = row[right + k] = value
            else:
                row[left - 1 - k] = row[left + _source(-1 - k, width, kind)]
                row[right + k] = row[left + _source(width + k, width, kind)]
    for k in range(2 * ROWS):
        y = k if k < ROWS else height + k
        row, source = frame[y], frame[ROWS + _source(y - ROWS, height, kind)]
        for x in range(len(row)):
            row[x] = value if kind == CONSTANT else source[x]
