"""The correlation of two textures, in which 0 is masked."""

from __future__ import annotations

import numpy as np

from .._base.jit import kernel


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of two textures, where neither is masked."""
    product, norms = products(first, second)
    return product / norms


@kernel
def products(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The sum of their products, and the product of their norms."""
    product = one = other = np.float64(0)
    for y in range(len(first)):
        ab = aa = bb = np.float32(0)
        for x in range(first.shape[1]):
            a, b = first[y, x], second[y, x]
            both = np.float32(a != 0 and b != 0)
            ab, aa, bb = ab + a * b, aa + a * a * both, bb + b * b * both
        product, one, other = product + ab, one + aa, other + bb
    return product, np.sqrt(one * other) + 1e-30
