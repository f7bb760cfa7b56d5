"""Whether a series holds labels, between which nothing may be interpolated."""

from __future__ import annotations

import numpy as np

from .._base.probes import probes
from .._images.pixels import middle
from .._model.series import Series
from .flat import FLAT

SIDE = 1024


def holds_labels(series: Series) -> bool:
    """Labels are whole numbers in even patches. The commonest value may be padding, so it has no
    say, and nor has a section that is all of one value."""
    if series.dtype.kind not in "iu" or series.channels > 1:
        return False
    window, equal, total = [middle(side, SIDE) for side in series.shape[1:3]], 0, 0
    for index in probes(len(series)).tolist():
        section = series.read(slice(index, index + 1), *window)[0]
        values, counts = np.unique(section[::4, ::4], return_counts=True)
        own = section[:-1, :-1]
        inside = own != values[counts.argmax()]
        equal += int(np.sum(inside & (own == section[1:, :-1]) & (own == section[:-1, 1:])))
        total += int(inside.sum())
        if total > 16 * SIDE and equal < FLAT * total / 4:
            break
    # Small labels have much outline, and images have next to no even patch.
    return equal > FLAT * total / 2
