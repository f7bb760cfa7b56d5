"""Single pixels far beyond the grey values of the tissue: hot pixels, and hits of X-rays.

A few of them outweigh all the texture of a section. They are replaced for measuring only.
"""

from __future__ import annotations

from functools import partial

import cv2
import numpy as np

from .._model.series import Series
from .._model.views import filtered_in_plane


def without_hot_pixels(series: Series, runs: list[np.ndarray]) -> Series:
    """The series itself, if its `runs` show none.

    A pixel is hot if it differs from the median around it by more than all such medians differ.
    """
    sections = [section.astype(np.float32) for run in runs for section in run[::4]]
    medians = [_median(section) for section in sections]
    ranges = [
        np.ptp(median[np.isfinite(median)]) for median in medians if np.isfinite(median).any()
    ]
    limit = float(max(ranges, default=0))
    pairs = zip(sections, medians, strict=True)
    if not limit or not any(np.any(np.abs(section - median) > limit) for section, median in pairs):
        return series
    return filtered_in_plane(series, partial(_cooled, limit), (1, 1), series.dtype)


def _median(image: np.ndarray) -> np.ndarray:
    return cv2.medianBlur(image, 3)


def _cooled(limit: float, section: np.ndarray) -> np.ndarray:
    image = section.astype(np.float32)
    median = _median(image)
    return np.where(np.abs(image - median) > limit, median, section)
