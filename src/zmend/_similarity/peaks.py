"""The best translation of one whole image onto another, by Fourier correlation."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from .._images.filters import texture
from .correlation_kernel import NOISE_GAIN

# A peak must stand this many standard deviations above the other shifts.
SIGNIFICANCE = 7.0


@dataclass(frozen=True)
class Peak:
    """The best translation of one image onto another. `shift` is (y, x), where the second lies."""

    shift: tuple[float, float]
    height: float
    found: bool
    # The correlation with no shift, as a share of `height`.
    in_place: float


def spectrum(image: np.ndarray) -> np.ndarray:
    """Of the texture, scaled so that its part that is not white noise has a norm of 1."""
    filtered = texture(image)
    curvature = np.array([1, -2, 1], dtype=np.float32)
    noise = np.nansum(cv2.sepFilter2D(image, -1, curvature, curvature) ** 2) * NOISE_GAIN
    energy = float(np.sum(filtered**2))
    norm = max(energy - float(noise), 0.5 * energy, 1e-30) ** 0.5
    size = [fft.next_fast_len(side, real=True) for side in image.shape]
    size[1] += size[1] % 2
    return fft.rfft2(filtered / norm, size)


def peak(first: np.ndarray, second: np.ndarray) -> Peak:
    """From two results of `spectrum`."""
    surface = fft.irfft2(np.conj(first) * second)
    place = np.unravel_index(surface.argmax(), surface.shape)
    height, shift = float(surface[place]), []
    for axis, line in enumerate((surface[:, place[1]], surface[place[0]])):
        before, after = line[place[axis] - 1], line[(place[axis] + 1) % len(line)]
        fraction = 0.5 * (after - before) / max(2 * height - before - after, 1e-30)
        shift.append(float((place[axis] + len(line) // 2) % len(line) - len(line) // 2 + fraction))
    found = height > SIGNIFICANCE * float(surface.std())
    return Peak((shift[0], shift[1]), height, found, float(surface[0, 0]) / max(height, 1e-30))
