"""The grid of patches in which sums are taken."""

from __future__ import annotations

import numpy as np

from .._model.options import Options

# A cell needs this many binned pixels a side before its tissue is apart from its neighbour's.
MIN_CELL = 30
# Cells a side that the noise is read from, where the section is large enough.
NOISE_CELLS = 8


def patch_grid(shape: tuple[int, ...], options: Options) -> tuple[int, int]:
    """The patches to take sums in, for sections of this binned size."""
    finest = max(options.grid) if options.grid else 32 if min(shape) >= 64 * MIN_CELL else 16
    if options.grid:
        cells = finest * -(-NOISE_CELLS // finest)
        return cells, cells
    down, across = (
        int(np.clip(2 ** int(np.log2(max(side / MIN_CELL, 1))), NOISE_CELLS, finest))
        for side in shape
    )
    return down, across
