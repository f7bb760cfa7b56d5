"""Whether a series is continuous along z, by its plain pixels as they lie.

Matching shifts, rotates and deforms sections, and so can find a partner or a movement where there
is none. This has no such freedom: in a good stack, each section lies between its neighbours.
"""

from __future__ import annotations

import numpy as np

from .._base.probes import probes
from .._base.work import Work
from .._images.filters import blurred
from .._images.reduced import reduced
from .._images.thumbnails import thumbnail_binning
from .._model.series import Series

# Skipping a section must raise the squared difference by this factor. Noise, a jump or a shuffle
# gives about 1, and an even series 2 to 4.
MIN_SKIP_RATIO = 1.2
# A gap that a section has left is continuous too, so half of the joins that a repair breaks may.
MIN_CONTINUOUS_FRACTION = 2 / 3
PROBED_JOINS = 32


def is_continuous(
    series: Series, intensity_range: tuple[float, float], joins: np.ndarray, work: Work
) -> bool:
    """Whether it does across most of these joins, which are given as a mask."""
    places = np.flatnonzero(joins)
    if not len(places) or len(series) < 4:
        return False
    places = places[probes(len(places), PROBED_JOINS)]
    images = reduced(series, intensity_range, thumbnail_binning(series), padded=False)
    work = work.affording(16 * series.shape[1] * series.shape[2])
    held = work.map(lambda k: _in_line(images[max(k - 1, 0) : k + 3]), places.tolist())
    return bool(np.mean(held) > MIN_CONTINUOUS_FRACTION)


def _in_line(images: np.ndarray) -> bool:
    """Whether each inner image lies between its neighbours."""
    smooth = [blurred(image, 1.0) for image in images]
    near, far = (np.array(list(map(_apart, smooth, smooth[lag:]))) for lag in (1, 2))
    return bool(np.all(far > MIN_SKIP_RATIO * np.maximum(near[:-1], near[1:])))


def _apart(first: np.ndarray, second: np.ndarray) -> float:
    """Brightness that drifts would make any order look smooth, so it has no say."""
    difference = first - second
    difference = difference[np.isfinite(difference)]
    return float(difference.var()) if len(difference) else 0.0
