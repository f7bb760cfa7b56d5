"""Segmented images. Their even areas are the specimen, and must not be taken for padding."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._model.series import Series, derived

# In intensity range. The band-pass removes a chessboard whole.
CHESSBOARD = 1e-3


def without_flats(series: Series, intensity_range: tuple[float, float]) -> Series:
    """The series as images from 0 to 1, in which no two pixels side by side are equal."""
    return derived(series, partial(_read, series, intensity_range), dtype=np.dtype(np.float32))


def _read(
    series: Series, intensity_range: tuple[float, float], z: slice, y: slice, x: slice
) -> np.ndarray:
    black = (np.arange(y.start, y.stop)[:, None] + np.arange(x.start, x.stop)) % 2
    images = (series.read(z, y, x) - np.float64(intensity_range[0])) / (
        intensity_range[1] - intensity_range[0]
    )
    return (images + CHESSBOARD * black).astype(np.float32)
