"""The shift between two images that share only a part, by cross-correlation."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np
from scipy import fft

from .._images.filters import contrast_normalised, texture
from .._match.patch_peaks import PIXELS_PER_SAMPLE

# The outermost pixels of tiles are often darker or brighter, and would match each other.
RIM_PX = 2
# The best of very many shifts reaches so many standard deviations by chance.
CHANCE_SIGMAS = 4.5
# A peak must be this many times as high as any other, beyond so many pixels from it. An edge or a
# pattern has no such peak.
MIN_PEAK_RATIO, PEAK_RADIUS_PX = 1.25, 7
# Rounding leaves nothing of a smaller share of the energy.
MIN_ENERGY_FRACTION = 0.003

# Takes the shifts along y as a column and those along x as a row, and gives a mask.
Allowed = Callable[[np.ndarray, np.ndarray], np.ndarray]


def best_shift(
    first: np.ndarray, second: np.ndarray, allowed: Allowed
) -> tuple[np.ndarray, float] | None:
    """Where (y, x) the first pixel of the second lies in the first, with the evidence in standard
    deviations. None without a clear peak."""
    if min(*first.shape, *second.shape) <= 2 * RIM_PX:
        return None
    textures = _inner_texture(first), _inner_texture(second)
    period = [fft.next_fast_len(n, real=True) for n in np.add(first.shape, second.shape).tolist()]

    def correlated(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(one, period) * fft.rfft2(other, period).conj(), period)

    # A few strong structures make chance larger than the count of pixels says.
    energy = correlated(*(cv2.blur(each * each, (5, 5)) for each in textures))
    energy = np.maximum(energy, MIN_ENERGY_FRACTION * energy.max() + 1e-30)
    down, across = (
        (np.arange(n) + side) % n - side for n, side in zip(period, second.shape, strict=True)
    )
    sigmas = correlated(*textures) / np.sqrt(PIXELS_PER_SAMPLE / 2 * energy)
    sigmas *= allowed(down[:, None], across)
    row, column = np.unravel_index(sigmas.argmax(), sigmas.shape)
    best, shift = float(sigmas[row, column]), np.array([down[row], across[column]])
    near = (
        np.abs(each - k) <= PEAK_RADIUS_PX for each, k in zip((down, across), shift, strict=True)
    )
    sigmas[np.ix_(*near)] = 0
    return (shift, best) if best > MIN_PEAK_RATIO * max(sigmas.max(), CHANCE_SIGMAS) else None


def _inner_texture(image: np.ndarray) -> np.ndarray:
    inner = np.ascontiguousarray(image[RIM_PX:-RIM_PX, RIM_PX:-RIM_PX])
    return np.pad(contrast_normalised(texture(inner)), RIM_PX)
