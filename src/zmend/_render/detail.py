"""Interpolation that keeps the finest detail.

Halfway between two samples, any smooth interpolation averages their noise and their finest
structure away, so that a rendered stack flickers.

In the plane, only the coarser part of an image is interpolated, and the finest part is taken from
the nearest pixel. Along z that would give two planes the same noise, and leave their detail up to
half a step off. There the finest part of the sum is raised to the strength that it had.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import kernel
from .._images.coordinates import Coordinates
from .._images.frames import COLUMNS, ROWS, empty_frame, inside
from .._images.sampling import sample_cubically
from .._images.stencil import Stencil, binomial, filter_framed

# For the filter B = [1 2 1] ⊗ [1 2 1] / 16, the finest part is (1 - B)², and the rest 2 B - B².
_COARSE = Stencil(binomial(1), binomial(2), 2.0)
# Between sections, the fine detail is 1 - B², and 0 beside a missing pixel.
_FINE = Stencil(binomial(0), binomial(2), masked=0.0)
# Pixels that sampling, and the sharpening, look beyond the one that they make.
REACH, SHARPENING_REACH = 5, 2


def sample_sharply(
    frame: np.ndarray, corner: tuple[int, int], places: Coordinates, out: np.ndarray
) -> None:
    """out = a framed image that begins at `corner`, at these places, and NaN outside it."""
    part = np.empty_like(frame)
    filter_framed(frame, _COARSE, inside(part))
    sample_cubically(frame, part, corner, places, out)


def sharpening_between(fractions: np.ndarray) -> np.ndarray:
    """For planes at these fractions t of the way from one section to the next.

    A sum with cubic weights w keeps √Σw² of independent noise. 1 + (2 t (1 - t))² undoes that to
    within 2 %.
    """
    return np.square(2 * fractions * (1 - fractions))


def sharpening_of(weights: np.ndarray) -> np.ndarray:
    """For planes with these weights (planes, n). It is at most that of the mean of two: more fall
    into one plane only if they lie so close that they share their detail."""
    return np.clip(1 / np.linalg.norm(weights, axis=1), 1, 2**0.5) - 1


@kernel
def _finite(plane: np.ndarray, frame: np.ndarray) -> None:
    for y in range(len(plane)):
        row, out = plane[y], frame[ROWS + y, COLUMNS:]
        for x in range(len(row)):
            out[x] = row[x] if abs(row[x]) < np.inf else np.nan


def sharpen(plane: np.ndarray, sharpening: np.ndarray | float) -> None:
    """Add this share of its own fine detail to a plane (y, x, …)."""
    frame, fine = empty_frame(plane.shape, plane.dtype), np.empty(plane.shape[:2], plane.dtype)
    for channel in np.moveaxis(np.atleast_3d(plane), 2, 0):
        _finite(np.ascontiguousarray(channel), frame)
        filter_framed(frame, _FINE, fine)
        fine *= np.asarray(sharpening, plane.dtype)
        channel += fine
