"""Interpolation that keeps the finest detail.

Halfway between two samples, any smooth interpolation averages their noise and their finest
structure away, so that a rendered stack flickers. So only the coarser part of an image is
interpolated, and the finest part is taken from the nearest sample.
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
# Between sections, the fine detail is 1 - B².
_FINE = Stencil(binomial(0), binomial(2))
# Pixels that sampling, and sharpening, look beyond the one that they make.
REACH, SHARPEN_REACH = 5, 2
# The nearest section's share of the fine detail. More flickers less, and predicts worse.
DETAIL = 0.9


def sample_sharply(
    frame: np.ndarray, corner: tuple[int, int], places: Coordinates, out: np.ndarray
) -> None:
    """out = a framed image that begins at `corner`, at these places, and NaN outside it."""
    part = np.empty_like(frame)
    filter_framed(frame, _COARSE, inside(part))
    sample_cubically(frame, part, corner, places, out)


@kernel
def _difference(blend: np.ndarray, nearest: np.ndarray, frame: np.ndarray) -> None:
    for y in range(len(blend)):
        out = frame[ROWS + y, COLUMNS:]
        for x in range(blend.shape[1]):
            difference = nearest[y, x] - blend[y, x]
            out[x] = np.float32(DETAIL) * difference if difference == difference else 0


def lost_detail(blend: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """What gives a blend of sections (y, x, …) the fine detail of the nearest one."""
    if blend.ndim == 3:
        planes = (np.moveaxis(own, 2, 0).copy() for own in (blend, nearest))
        return np.dstack(list(map(lost_detail, *planes)))
    frame = empty_frame(blend.shape, blend.dtype)
    _difference(blend, nearest, frame)
    return filter_framed(frame, _FINE, np.empty(blend.shape, blend.dtype))
