"""Running percentiles along a series."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def running_percentile(
    values: np.ndarray, percent: float, size: int, origin: int = 0
) -> np.ndarray:
    """In a window of `size` values, moved back by `origin` and mirrored at the ends."""
    # scipy's own mirroring reads beyond an array that is shorter than the window (seen in 1.17).
    padded = np.pad(values, size, mode="reflect")
    return ndimage.percentile_filter(padded, percent, size, origin=origin)[size:-size]
