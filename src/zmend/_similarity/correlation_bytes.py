"""Plain correlation of whole 8-bit sections, in exact integer arithmetic.

This is the common case, and several times faster than the general kernel: bytes are multiplied
as they are, and the last sections of a chunk fit the second-level cache.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import helper, kernel
from .correlation_kernel import AA, AB, BB, PIXELS, SQUARES, TOTAL, A, B

# 255² times this fits int32.
CHUNK = 16384


@helper
def _dots(
    current: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
) -> tuple[np.int32, ...]:
    """The products of `current` with four others, which loads and widens it only once."""
    with_a = with_b = with_c = with_d = np.int32(0)
    for i in range(len(current)):
        value = np.int32(current[i])
        with_a = np.int32(with_a + np.int32(a[i]) * value)
        with_b = np.int32(with_b + np.int32(b[i]) * value)
        with_c = np.int32(with_c + np.int32(c[i]) * value)
        with_d = np.int32(with_d + np.int32(d[i]) * value)
    return with_a, with_b, with_c, with_d


@helper
def _copy_and_sum(pixels: np.ndarray, out: np.ndarray) -> np.int32:
    total = np.int32(0)
    for i in range(len(pixels)):
        out[i] = pixels[i]
        total = np.int32(total + np.int32(pixels[i]))
    return total


@kernel
def byte_sums(
    block: np.ndarray,
    start: int,
    first: int,
    last: int,
    ring: np.ndarray,
    stats: np.ndarray,
    out: np.ndarray,
) -> None:
    """Like `strip_sums`, for the pixels first … last of flat sections (z, pixels).

    `ring` is (range + 1, pixels of a strip), `stats` (range + 1, 4), `out` (z, range + 1, 6).
    """
    slots = len(ring)
    for low in range(0, last - first, CHUNK):
        high = min(low + CHUNK, last - first)
        for z in range(len(block)):
            current = ring[(start + z) % slots, low:high]
            out[z, 0, B] += _copy_and_sum(block[z, first + low : first + high], current)
            lags = min(slots, start + z + 1)
            for k in range(0, lags, 4):
                slot = start + z - k
                products = _dots(
                    current,
                    ring[slot % slots, low:high],
                    ring[(slot - 1) % slots, low:high],
                    ring[(slot - 2) % slots, low:high],
                    ring[(slot - 3) % slots, low:high],
                )
                for j in range(min(4, lags - k)):
                    out[z, k + j, AB] += products[j]
    for z in range(len(block)):
        current = stats[(start + z) % slots]
        current[SQUARES], current[TOTAL] = out[z, 0, AB], out[z, 0, B]
        for k in range(min(slots, start + z + 1)):
            sums, before = out[z, k], stats[(start + z - k) % slots]
            sums[AA], sums[A], sums[PIXELS] = before[SQUARES], before[TOTAL], last - first
            sums[BB], sums[B] = current[SQUARES], current[TOTAL]
