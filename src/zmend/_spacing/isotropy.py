"""Absolute thickness for tissue that is alike in all directions (after Sporring et al. 2014).

Two sections then differ as much as one section differs from itself moved by the same distance.
Pixel noise adds the same amount to both differences, so it cancels.
"""

from __future__ import annotations

import numpy as np

from .._series import Series
from .._similarity.images import as_image, middle
from .._similarity.scale import extremes_of
from .._work import Work

PLACES, WINDOW = 32, 768
# Beyond this share of the difference of unrelated images, the curve is too flat to invert.
FLAT = 0.75


def step_in_pixels(
    series: Series, positions: np.ndarray, usable: np.ndarray, aspect: float, work: Work
) -> float | None:
    """The nominal step in pixel widths. `aspect` is a pixel's height over its width."""
    window = [middle(size, WINDOW) for size in series.shape[1:]]
    lag = min(2, len(series) - 1)
    moves = np.unique(np.geomspace(1, min(WINDOW, *series.shape[1:]) // 4, 24).astype(int))

    def measure(start: int) -> float:
        block = series.read(slice(start, start + lag + 1), *window)
        images = [as_image(section, extremes_of([block])) for section in block]
        if not all(np.isfinite(image).any() and np.nanstd(image) > 0 for image in images):
            return np.nan
        images = [(image - np.nanmean(image)) / np.nanstd(image) for image in images]
        image = images[1]
        across = np.array([_difference(image[:, m:], image[:, :-m]) for m in moves])
        down = np.array([_difference(image[m:], image[:-m]) for m in moves])
        curve = np.maximum.accumulate((across + np.interp(moves, moves * aspect, down)) / 2)
        # The farthest section that is still on the steep part of the curve.
        for k in range(lag, 0, -1):
            difference = _difference(images[0], images[k])
            if curve[0] <= difference < FLAT * 2 and difference < curve[-1]:
                distance = max(positions[start + k] - positions[start], 1e-9)
                return float(np.interp(difference, curve, moves)) / distance
        return np.nan

    starts = np.flatnonzero(np.convolve(usable, np.ones(lag + 1), "valid") == lag + 1)
    starts = starts[
        np.unique(np.linspace(0, len(starts) - 1, min(PLACES, len(starts))).astype(int))
    ]
    found = np.array(work.map(measure, starts.tolist(), "Comparing z with the plane"))
    return float(np.nanmedian(found)) if np.isfinite(found).sum() > len(found) / 3 else None


def _difference(first: np.ndarray, second: np.ndarray) -> float:
    squares = (first - second) ** 2
    valid = np.isfinite(squares)
    return float(squares[valid].mean()) if valid.any() else np.nan
