"""The difference of two binomial filters, a row at a time and in one pass over the image."""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np

from .._base.jit import helper, inline, kernel
from .._base.simd import SIMD_WIDTH, Vector, full, load, store, where
from .frames import COLUMNS, MIRROR, ROWS, fill_frame, framed

# The taps of a symmetric filter, from the middle outward. Their number is compiled in.
Taps = tuple[np.float32, ...]


class Stencil(NamedTuple):
    """factor × narrow ⊗ narrow - wide ⊗ wide. Where the result is NaN, it becomes `masked`."""

    narrow: Taps
    wide: Taps
    factor: float = 1.0
    masked: float = np.nan


def binomial(reach: int) -> Taps:
    return tuple(np.float32(comb(2 * reach, reach + k) / 4**reach) for k in range(reach + 1))


# B - B², for the 5×5 binomial filter B: a difference of Gaussians with σ 1 and 1.41.
BAND_PASS = Stencil(binomial(2), binomial(4))


def weights_of(stencil: Stencil) -> np.ndarray:
    """As one square."""
    narrow, wide = (np.array([*taps[:0:-1], *taps], dtype=float) for taps in stencil[:2])
    narrow = np.pad(narrow, (len(wide) - len(narrow)) // 2)
    return stencil.factor * np.outer(narrow, narrow) - np.outer(wide, wide)


@inline
def _along(values: np.ndarray, middle: int, stride: int, taps: Taps) -> Vector:
    total = load(values, middle) * taps[0]
    for k in range(1, len(taps)):
        pair = load(values, middle - k * stride) + load(values, middle + k * stride)
        total = total + pair * taps[k]
    return total


@helper
def filter_row(
    image: np.ndarray, y: int, left: int, stencil: Stencil, sums: np.ndarray, out: np.ndarray
) -> None:
    """out[x] = the filtered pixel (y, left + x), or `masked` where that is NaN.

    It loads up to SIMD_WIDTH values beyond those that it needs, and overwrites `sums` (2, as many).
    """
    (narrow, wide, factor, masked), width = stencil, image.shape[1]
    reach, near, far = len(wide) - 1, sums[0], sums[1]
    for x in range(0, len(out) + 2 * reach, SIMD_WIDTH):
        middle = y * width + left - reach + x
        first, second = _along(image, middle, width, narrow), _along(image, middle, width, wide)
        store(near, x, first)
        store(far, x, second)
    for x in range(0, len(out), SIMD_WIDTH):
        value = _along(near, x + reach, 1, narrow) * factor - _along(far, x + reach, 1, wide)
        store(out, x, where(value == value, value, full(image, masked)))


@kernel
def _filter(frame: np.ndarray, stencil: Stencil, sums: np.ndarray, out: np.ndarray) -> None:
    for y in range(len(out)):
        filter_row(frame, ROWS + y, COLUMNS, stencil, sums, out[y])


def filter_framed(frame: np.ndarray, stencil: Stencil, out: np.ndarray) -> np.ndarray:
    """Of the image in a frame, which is filled with its mirror image. `out` has contiguous rows."""
    fill_frame(frame, MIRROR, 0.0)
    _filter(frame, stencil, np.zeros((2, frame.shape[1]), frame.dtype), out)
    return out


def filtered(image: np.ndarray, stencil: Stencil, out: np.ndarray | None = None) -> np.ndarray:
    out = np.empty(image.shape, image.dtype) if out is None else out
    return filter_framed(framed(image), stencil, out)
