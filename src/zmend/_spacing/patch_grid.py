"""The grid of patches in which sums are taken."""

from __future__ import annotations

import numpy as np

from .._model.series import Series

# A cell needs this many binned pixels a side before its tissue is apart from its neighbour's.
MIN_CELL = 30
# Cells a side that the noise is read from, where the section is large enough.
NOISE_CELLS = 8
# Patches are pooled into at most this many groups a side, whose disagreement is the error.
ERROR_GROUPS = 4


def patch_grid(series: Series, binning: int, stages: tuple[int, ...] | None) -> tuple[int, int]:
    """The patches to take sums in for waves. `stages` are the user's cells a side."""
    shape = [side // binning for side in series.shape[1:]]
    finest = max(stages) if stages else 32 if min(shape) >= 64 * MIN_CELL else 16
    if stages:
        cells = finest * -(-NOISE_CELLS // finest)
        return cells, cells
    down, across = (
        int(np.clip(2 ** int(np.log2(max(side / MIN_CELL, 1))), NOISE_CELLS, finest))
        for side in shape
    )
    return down, across
