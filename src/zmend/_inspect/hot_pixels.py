"""Single pixels far beyond the grey values of the tissue: hot pixels, and hits of X-rays.

A few of them outweigh all the texture of a section. They are replaced for measuring only.
"""

from __future__ import annotations

from functools import partial

import cv2
import numpy as np

from .._base.work import Work
from .._model.series import Series
from .._model.views import filtered_in_plane


def without_hot_pixels(series: Series, runs: list[np.ndarray], work: Work) -> Series:
    """The series itself, if its `runs` show none.

    A pixel is hot if it differs from the median around it by more than all such medians differ.
    """
    spans, offsets = np.transpose(
        work.affording(48 * runs[0][0].size).map(
            _extremes, [each for run in runs for each in run[::4]]
        )
    )
    if not 0 < (limit := float(spans.max())) < offsets.max():
        return series
    return filtered_in_plane(series, partial(_replaced, limit), (1, 1), series.dtype)


def _extremes(section: np.ndarray) -> tuple[float, float]:
    """By how much its medians differ, and a pixel from its median."""
    image = section.astype(np.float32)
    median = _median(image)
    finite = median[np.isfinite(median)] if section.dtype.kind == "f" else median
    return float(np.ptp(finite)) if finite.size else 0.0, float(
        np.fmax.reduce(np.abs(image - median), None, initial=0)
    )


def _median(image: np.ndarray) -> np.ndarray:
    return cv2.medianBlur(image, 3)


def _replaced(limit: float, section: np.ndarray) -> np.ndarray:
    image = section.astype(np.float32)
    median = _median(image)
    return np.where(np.abs(image - median) > limit, median, section)
