"""How alike two sections are, and by what angle they are rotated, wherever they lie."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np
from scipy import fft

# A fingerprint has this many angles over 180°, and these frequencies in cycles a pixel.
ANGLES = 64
FREQUENCIES = np.linspace(0.06, 0.33, 20)


def fingerprint(texture: np.ndarray) -> np.ndarray:
    """The speckle of the amplitude spectrum, which no shift changes and a rotation only rotates.

    It is (harmonics of the angle, frequencies), with a norm of about 1.
    """
    window, side, rows, columns = _sampling(*texture.shape)
    amplitude = np.abs(fft.fft2(texture * window, (side, side)))
    polar = cv2.remap(amplitude, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    harmonics = fft.rfft(polar / (polar.mean(axis=0) + 1e-30), axis=0)
    # What changes slowly with the angle is the grain of the tissue, which all sections share.
    harmonics[:3] = 0
    return harmonics / (np.linalg.norm(harmonics) + 1e-30)


@lru_cache(4)
def _sampling(height: int, width: int) -> tuple[np.ndarray, int, np.ndarray, np.ndarray]:
    """A round window, the side of the spectrum, and the rows and columns that are read of that."""
    side = fft.next_fast_len(2 * max(height, width))
    y, x = np.ogrid[:height, :width]
    radius = np.hypot(y - (height - 1) / 2, x - (width - 1) / 2) / min(height, width)
    angles = np.pi * np.arange(ANGLES)[:, None] / ANGLES
    rows, columns = (
        (side * FREQUENCIES * part % side).astype(np.float32)
        for part in (np.cos(angles), np.sin(angles))
    )
    return np.clip((0.56 - radius) / 0.12, 0, 1).astype(np.float32), side, rows, columns


def agreement(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of fingerprints (m, …) and (n, …), at each angle over 180°: (m, n, angles)."""
    products = np.conj(first).transpose(1, 0, 2) @ second.transpose(1, 2, 0)
    return fft.irfft(np.moveaxis(products, 0, -1), 2 * ANGLES) * ANGLES


def likely_angles(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """The `count` best by two fingerprints, each also with 180° more."""
    curve = agreement(first[None], second[None])[0, 0]
    peaks = np.flatnonzero((curve >= np.roll(curve, 1)) & (curve >= np.roll(curve, -1)))
    angles = peaks[np.argsort(-curve[peaks])[:count]] * np.pi / len(curve)
    return np.concatenate([angles, angles + np.pi])
