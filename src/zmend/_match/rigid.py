"""First guesses at how one section lies on another: a shift, or a rotation and a shift.

A guess is a matrix (3, 3) from places of the first section to places of the second.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import fft

from .pyramid import Level

# The steps of a search through all angles. At the rim of a tiny level, half of one is a pixel.
ALL_ANGLES = np.radians(np.arange(0, 360, 4))


def rotation(angle: np.ndarray | float) -> np.ndarray:
    """Matrices (…, 3, 3) that rotate places (y, x) about the centre."""
    matrix = np.zeros((*np.shape(angle), 3, 3))
    matrix[..., 0, 0] = matrix[..., 1, 1] = np.cos(angle)
    matrix[..., 1, 0], matrix[..., 0, 1], matrix[..., 2, 2] = np.sin(angle), -np.sin(angle), 1
    return matrix


def angle_of(matrix: np.ndarray) -> np.ndarray:
    """The angle of the nearest rotation."""
    return np.arctan2(matrix[..., 1, 0] - matrix[..., 0, 1], matrix[..., 0, 0] + matrix[..., 1, 1])


def warp_affine(image: np.ndarray, level: Level, matrices: np.ndarray) -> np.ndarray:
    """An image of the second section, as it lies on the first by each of these (n, 3, 3)."""
    as_xy = (level.to_pixels @ matrices @ level.from_pixels)[:, [[1], [0]], [1, 0, 2]]
    out = np.empty((len(matrices), *image.shape), image.dtype)
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, image.shape[::-1]
    for matrix, target in zip(as_xy, out, strict=True):
        cv2.warpAffine(image, matrix, size, target, flags)
    return out


def best_guess(first: Level, second: Level, angles: Sequence[float] | np.ndarray) -> np.ndarray:
    """The one of the angles, and the shift, with the highest correlation."""
    if any(angles):
        return best_of(first, second, rotation(np.asarray(angles)))
    return _best_shift(first, second.spectrum[None])[1]


def best_of(first: Level, second: Level, matrices: np.ndarray) -> np.ndarray:
    """The one of these (n, 3, 3), and the shift, with the highest correlation."""
    warped = warp_affine(second.texture, second, matrices)
    # A long field overlaps itself less at a right angle, and chance then gives less too.
    warped /= np.linalg.norm(warped, axis=(1, 2), keepdims=True) + np.float32(1e-30)
    index, shift = _best_shift(first, fft.rfft2(warped, first.period))
    return matrices[index] @ shift


def _best_shift(first: Level, spectra: np.ndarray) -> tuple[int, np.ndarray]:
    """With the index of the spectrum that it is for."""
    size = first.period
    surfaces = fft.irfft2(spectra * np.conj(first.spectrum), size, overwrite_x=True)
    index, *place = map(int, np.unravel_index(surfaces.argmax(), surfaces.shape))
    shift = np.eye(3)
    shift[:2, 2] = [
        ((p + n // 2) % n - n // 2) * first.binning for p, n in zip(place, size, strict=True)
    ]
    return index, shift
