"""Patches that are spoiled in a few sections, by charging, dirt or a fold.

Distance only makes sections less alike. So where the sections on either side are more like each
other than like those between them, that is damage, and would pass for long steps or for a wave.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._base.robust import sigma_of
from .._similarity.patch_sums import PatchSums, later

# The most sections in a row that can be told from those around them.
MAX_RUN = 3
# The pair across them must be more alike by this much, and by so many standard deviations.
MIN_EXCESS, MIN_SIGMAS = 0.1, 3.0


def without_spoiled_patches(sums: PatchSums) -> PatchSums:
    """A section that is spoiled in most of its field stays, and gets a low quality."""
    count, reach = sums.product.shape[:2]
    cells = _near(sums).cells(sums.grid)
    spoiled = np.zeros((count, *sums.grid), dtype=bool)
    for run in range(1, min(MAX_RUN, reach - 1, count - 2) + 1):
        into, out_of = cells[: -run - 1, 0], cells[run:-1, 0]
        excess = cells[: -run - 1, run] - np.maximum(into, out_of)
        if len(known := excess[np.isfinite(excess)]):
            found = excess > max(MIN_EXCESS, MIN_SIGMAS * sigma_of(known - np.median(known)))
            for offset in range(run):
                spoiled[1 + offset : count - run + offset] |= found
    # The rim of the damage lies in the patches beside it.
    spoiled = ndimage.binary_dilation(spoiled, [ndimage.generate_binary_structure(2, 1)])
    spoiled[spoiled.mean(axis=(1, 2)) > 0.5] = False
    if not spoiled.any():
        return sums
    kept = ~(spoiled[:, None] | later(spoiled, reach))
    return replace(
        sums, product=sums.product * kept, first=sums.first * kept, second=sums.second * kept
    )


def _near(sums: PatchSums) -> PatchSums:
    near = np.s_[:, : MAX_RUN + 1]
    return replace(
        sums, product=sums.product[near], first=sums.first[near], second=sums.second[near]
    )
