"""Where sections of unequal size lie in the rectangle that holds the largest."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.probes import PROBE_SIDE, probes
from .._images.pixels import middle
from .._model.series import Series, origin_of
from .._model.views import grey

# Sections stay at the top left if neighbours correlate by so much there, and by under half as
# much when centred.
MIN_CORNER_SIMILARITY = 0.2


def section_corners(series: Series) -> np.ndarray | None:
    """The first pixel (y, x) of each section, or None if all have one size.

    A scan is cut out around its section, so they are centred. But where a series was cropped at
    the right or the bottom, its images show that it is in place as it is.
    """
    sizes = np.array(origin_of(series).sizes)
    if not len(sizes):
        return None
    corners = (series.shape[1:3] - sizes) // 2
    joins = np.flatnonzero(np.diff(corners, axis=0).any(axis=1))
    pairs = (joins[probes(len(joins))] if len(joins) else joins)[:, None] + [0, 1]
    similarities = [_both_ways(grey(series), pair, sizes[pair], corners[pair]) for pair in pairs]
    at_corner, centred = np.mean(similarities or [(0, 0)], axis=0)
    return 0 * corners if at_corner > max(MIN_CORNER_SIMILARITY, 2 * centred) else corners


def _both_ways(
    series: Series, pair: np.ndarray, sizes: np.ndarray, corners: np.ndarray
) -> tuple[float, float]:
    """The similarity of two sections at the top left, and at these corners."""
    window = [middle(side, 2 * PROBE_SIDE) for side in sizes.min(axis=0).tolist()]

    def texture(index: int, shift: np.ndarray) -> np.ndarray:
        box = (
            slice(part.start + by, part.stop + by) for part, by in zip(window, shift, strict=True)
        )
        image = np.nan_to_num(series.read(slice(index, index + 1), *box)[0].astype(np.float32))
        band = (cv2.GaussianBlur(image, (0, 0), 1) - cv2.GaussianBlur(image, (0, 0), 3)).ravel()
        return band / (np.linalg.norm(band) + 1e-12)

    def similarity(shifts: np.ndarray) -> float:
        return float(np.dot(*map(texture, pair.tolist(), shifts)))

    return similarity(0 * corners), similarity(corners.max(axis=0) - corners)
