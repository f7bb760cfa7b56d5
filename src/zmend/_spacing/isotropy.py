"""Absolute thickness for tissue that is alike in all directions (after Sporring et al. 2014).

Two sections then differ as much as one section differs from itself moved by the same distance.
Pixel noise adds the same amount to both differences, so it cancels. Fine texture is more isotropic
than large structures, so both sides are band-passed along the axis that neither moves along.
"""

from __future__ import annotations

import numpy as np

from .._base.probes import probes
from .._base.work import Work
from .._images.filters import blurred
from .._images.pixels import as_image, intensity_range_of, middle
from .._model.series import Series

PROBED_PAIRS, WINDOW_PX = 48, 512
# The two σ of the band-pass, in binned pixels.
BAND_SIGMAS = (0.7, 1.4)
# Beyond this share of the largest difference, the curve is too flat to invert.
MAX_INVERTIBLE_FRACTION = 0.9


def step_in_pixels(
    series: Series,
    positions: np.ndarray,
    usable: np.ndarray,
    binning: int,
    aspect: float,
    work: Work,
) -> float | None:
    """The nominal step in pixel widths. `aspect` is a pixel's height over its width."""
    window = [middle(size, WINDOW_PX * min(binning, 3)) for size in series.shape[1:]]
    moves = np.unique(
        np.geomspace(1, min(16 * binning, min(series.shape[1:]) // 3), 16).astype(int)
    )

    def measure(start: int) -> float:
        """The distance between a section and the next."""
        block = series.read(slice(start, start + 2), *window)
        pair = [as_image(section, intensity_range_of([block])) for section in block]
        distances = []
        for images, unit in ((pair, 1.0), ([image.T for image in pair], aspect)):
            first, second = (_along_rows(image, binning) for image in images)
            within = [(_difference(first, move) + _difference(second, move)) / 2 for move in moves]
            curve, between = np.maximum.accumulate(within), _mean((first - second) ** 2)
            readable = curve[0] <= between < MAX_INVERTIBLE_FRACTION * curve[-1]
            distances.append(unit * np.interp(between, curve, moves) if readable else np.nan)
        return _mean(np.array(distances))

    # Steps near the usual one lie on the steep part of the curve.
    steps = np.abs(np.diff(positions))
    starts = np.flatnonzero(usable[1:] & usable[:-1] & (np.abs(np.log(steps + 1e-9)) < 0.5))
    if not len(starts):
        return None
    starts = starts[probes(len(starts), PROBED_PAIRS)]
    found = np.array(work.map(measure, starts.tolist(), "Comparing z with the plane"))
    return _mean(found / steps[starts]) if np.isfinite(found).mean() > 0.5 else None


def _along_rows(image: np.ndarray, binning: int) -> np.ndarray:
    """Band-passed along y only, with a mean square of 1."""
    fine, coarse = (
        blurred(np.ascontiguousarray(image), (sigma * binning, 0.0)) for sigma in BAND_SIGMAS
    )
    return (fine - coarse) / max(_mean((fine - coarse) ** 2), 1e-30) ** 0.5


def _difference(image: np.ndarray, move: int) -> float:
    return _mean((image[:, move:] - image[:, :-move]) ** 2)


def _mean(values: np.ndarray) -> float:
    valid = np.isfinite(values)
    return float(values[valid].mean()) if valid.any() else np.nan
