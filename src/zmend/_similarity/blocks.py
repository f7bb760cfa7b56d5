"""The paper's best block matching coefficient (BBMC), for roughly aligned series.

Each block of one section is correlated with the other section at every shift within a radius, and
the best values are averaged. A section's blocks are transformed once. A pair then costs one
product of spectra, and an inverse transform at only the shifts that count.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

BLOCK, RADIUS = 48, 8
# Windows with less than this share of the usual variance are empty.
MIN_VARIANCE_FRACTION = 1e-3


@dataclass(frozen=True, eq=False)
class Blocks:
    """A section's blocks as templates and as search windows. Arrays are (y, gy, gx, x).

    With y first, a transform along it is one large matrix product for all blocks.
    """

    templates: np.ndarray
    windows: np.ndarray
    # 1 / the norm of each window at each shift, and 0 where it is empty or masked.
    scales: np.ndarray
    usable: np.ndarray


def layout(shape: tuple[int, ...]) -> tuple[int, int]:
    """The side of a block and the radius. They shrink for a small image."""
    radius = min(RADIUS, min(shape) // 6)
    return min(BLOCK, min(shape) - 2 * radius), radius


def cut_blocks(image: np.ndarray) -> Blocks:
    """Blocks patch the image from (radius, radius). One that has a masked pixel is not used."""
    block, radius = layout(image.shape)
    side = block + 2 * radius
    valid = np.isfinite(image)
    centred = image - np.float32(cv2.mean(image, valid.view(np.uint8))[0])
    centred[~valid] = 0

    def box(values: np.ndarray) -> np.ndarray:
        sums = cv2.boxFilter(values, cv2.CV_64F, (block, block), anchor=(0, 0), normalize=False)
        inside = sums[: image.shape[0] - block + 1, : image.shape[1] - block + 1]
        return sliding_window_view(inside, (2 * radius + 1,) * 2)[::block, ::block]

    exact = centred.astype(np.float64)
    total = box(exact)
    energy = box(exact * exact) - total**2 / block**2
    usable = energy > MIN_VARIANCE_FRACTION * max(
        float(np.median(energy[..., radius, radius])), 1e-3 * float(energy.max())
    )
    if not valid.all():
        usable &= box((~valid).astype(np.float64)) < 0.5
    scales = np.where(usable, 1 / np.sqrt(np.where(usable, energy, 1)), 0).astype(np.float32)
    windows = sliding_window_view(centred, (side, side))[::block, ::block]
    centre = (..., slice(radius, radius + 1), slice(radius, radius + 1))
    means = (total[centre] / block**2).astype(np.float32)
    templates = (windows[..., radius:-radius, radius:-radius] - means) * scales[centre]
    return Blocks(
        np.conj(_spectra(templates, side)),
        _spectra(windows, side),
        np.ascontiguousarray(np.moveaxis(scales, 2, 0)),
        usable[..., radius, radius],
    )


def _spectra(blocks: np.ndarray, side: int) -> np.ndarray:
    """At this size, two matrix products are faster than an FFT."""
    down, across = _forward(side, blocks.shape[2])
    rows = (np.moveaxis(blocks, 2, 0).reshape(-1, len(across)) @ across).view(np.complex64)
    return (down @ rows.reshape(len(across), -1)).reshape(side, *blocks.shape[:2], -1)


@cache
def _forward(side: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The real transform of `length` values that are padded to `side`, along y and along x."""
    phases = np.exp(-2j * np.pi * np.outer(np.arange(side), np.arange(length)) / side)
    phases = phases.astype(np.complex64)
    return phases, np.ascontiguousarray(phases[: side // 2 + 1].T).view(np.float32)


@cache
def _inverse(side: int, shifts: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the inverse real transform for the first few shifts, along y and along x."""
    phases = np.exp(2j * np.pi * np.outer(np.arange(shifts), np.arange(side)) / side)
    half = phases[:, : side // 2 + 1] * np.where(np.arange(side // 2 + 1) * 2 % side == 0, 1, 2)
    across = np.stack([half.real, -half.imag], axis=-1).reshape(shifts, -1).T / side**2
    return phases.astype(np.complex64), np.ascontiguousarray(across, dtype=np.float32)


def match_blocks(first: Blocks, second: Blocks) -> np.ndarray:
    """The best correlation (gy, gx) of each block of `first`, and NaN for an unusable one."""
    down, across = _inverse(len(first.templates), len(second.scales))
    product = (first.templates * second.windows).reshape(len(first.templates), -1)
    partial = (down @ product).view(np.float32)
    surface = (partial.reshape(-1, len(across)) @ across).reshape(second.scales.shape)
    best = np.maximum((surface * second.scales).max(axis=0).max(axis=2), 0)
    return np.where(first.usable & second.usable, best, np.nan)
