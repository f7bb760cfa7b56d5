"""How much of a series a quick look takes."""

from __future__ import annotations

import numpy as np

# So many sections or joins, and so many binned pixels a side of each.
PROBES, PROBE_SIDE = 9, 256


def probes(count: int, most: int = PROBES) -> np.ndarray:
    """Places from all along a series of this length, with both ends."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))
