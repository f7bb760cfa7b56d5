"""How alike the large structures of two sections are, at any small shift.

A deformation of a few pixels scrambles a fingerprint, and leaves a sketch as it is.
"""

from __future__ import annotations

import numpy as np

from .._images import filters
from .._images.pixels import binned

# The side of a sketch, as the geometric mean, and the largest shift that is tried, in its pixels.
SIDE, REACH = 16, 3


def sketch(image: np.ndarray) -> np.ndarray:
    """The texture of a very small copy, with a norm of 1, or 0 if it is blank."""
    small = binned(image, max(round(image.size**0.5 / SIDE), 1))
    texture = filters.contrast_normalised(filters.texture_up_to_mask(small))
    return texture / (np.linalg.norm(texture) + np.float32(1e-30))


def best_correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of sketches (m, y, x) and (n, y, x), over all shifts within reach: (m, n)."""
    padded = np.pad(first, ((0, 0), (REACH, REACH), (REACH, REACH)))
    shifted = np.lib.stride_tricks.sliding_window_view(padded, first.shape[1:], (1, 2))
    products = shifted.reshape(-1, first[0].size) @ second.reshape(len(second), -1).T
    return products.reshape(len(first), -1, len(second)).max(axis=1)
