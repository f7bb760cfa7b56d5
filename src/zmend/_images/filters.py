"""Filters of single images: float32, with NaN where they are masked."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from .._base.jit import gil_kernel
from .stencil import BAND_PASS, filtered

# What is wider than a Gaussian of this σ, in pixels, is taken for shading.
SHADING_SIGMA_PX = 16.0
# Contrast is evened out over this many pixels.
CONTRAST_WINDOW_PX = 13
_TEXTURE = BAND_PASS._replace(masked=0.0)


def band_pass(image: np.ndarray) -> np.ndarray:
    """The filter of the streaming kernel, at the full size of the image."""
    return filtered(image, BAND_PASS)


def wide_band_pass(image: np.ndarray) -> np.ndarray:
    """All but pixel noise and shading. A mask does not widen by the shading's reach."""
    valid = np.isfinite(image)
    # A blur cannot follow a slope up to the edges, so the best plane goes first.
    terms = np.array([np.ones(image.shape), *np.indices(image.shape)], dtype=np.float32)
    plane = np.linalg.lstsq(terms[:, valid].T, image[valid])[0]
    image = image - np.tensordot(plane, terms, 1)
    weights = np.maximum(blurred(valid.astype(np.float32), SHADING_SIGMA_PX), 1e-6)
    return blurred(image, 1.0) - blurred(np.where(valid, image, 0), SHADING_SIGMA_PX) / weights


def texture(image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The band-pass, with 0 where it is masked."""
    return filtered(image, _TEXTURE, out)


def texture_up_to_mask(image: np.ndarray) -> np.ndarray:
    """`texture`, but a mask does not widen by the filter's reach. At a coarse level that would hide
    much of the field."""
    valid = np.isfinite(image)
    if valid.all():
        return texture(image)
    total, count = (
        cv2.blur(each, (7, 7)) for each in (np.where(valid, image, 0), valid.astype(np.float32))
    )
    return texture(np.where(valid, image, total / np.where(count > 0.01, count, np.nan))) * valid


def contrast_normalised(texture: np.ndarray) -> np.ndarray:
    """With much the same contrast everywhere, so that dirt and folds count no more than tissue."""
    out = cv2.blur(texture * texture, (CONTRAST_WINDOW_PX, CONTRAST_WINDOW_PX))
    _divide(texture.reshape(-1), np.float32(0.3 * cv2.mean(out)[0] + 1e-30), out.reshape(-1))
    return out


@gil_kernel
def _divide(texture: np.ndarray, floor: float, energy: np.ndarray) -> None:
    for k in range(len(energy)):
        energy[k] = texture[k] / np.sqrt(abs(energy[k]) + floor)


def blurred(image: np.ndarray, sigma: float | tuple[float, float]) -> np.ndarray:
    """A Gaussian blur. A pair is (σ along y, σ along x)."""
    down, across = sigma if isinstance(sigma, tuple) else (sigma, sigma)
    return cv2.sepFilter2D(image, -1, _gaussian(across), _gaussian(down))


@lru_cache(maxsize=8)
def _gaussian(sigma: float) -> np.ndarray:
    return cv2.getGaussianKernel(2 * int(np.ceil(3 * sigma)) + 1, max(sigma, 1e-3), cv2.CV_32F)
