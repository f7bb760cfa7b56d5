"""Statistics that a few wild values do not move."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

# The sections or joins around one that show what is usual there.
RUNNING_WINDOW = 15
MAD_TO_SIGMA = 1.4826


def sigma_of(deviations: np.ndarray) -> float:
    """The standard deviation of values around 0."""
    return MAD_TO_SIGMA * float(np.median(np.abs(deviations)))


def running_percentile(
    values: np.ndarray, percent: float, size: int = RUNNING_WINDOW, origin: int = 0
) -> np.ndarray:
    """In a window of `size` values, moved back by `origin` and mirrored at the ends."""
    # scipy's own mirroring reads beyond an array that is shorter than the window (seen in 1.17).
    padded = np.pad(values, size, mode="reflect")
    return ndimage.percentile_filter(padded, percent, size, origin=origin)[size:-size]
