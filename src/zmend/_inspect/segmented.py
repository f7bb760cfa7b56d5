"""Segmented images. Their even areas are the specimen, and must not be taken for padding."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._base.probes import PROBE_SIDE
from .._images.pixels import middle, padding
from .._model.series import Series, derived

# In a segmented image, at least this share of the pixels equal those to the right and below.
MIN_FLAT_FRACTION = 0.7
# Or else it has no more values than this, however fine its structure is.
MAX_PHASES = 4
# In grey ranges. The band-pass removes a chessboard whole.
CHESSBOARD = 1e-3


def is_segmented(runs: list[np.ndarray], intensity_range: tuple[float, float]) -> bool:
    sections = [run[len(run) // 2, middle(run.shape[1], PROBE_SIDE)] for run in runs]
    equal = total = 0
    for section in sections:
        own, inside = section[:-1, :-1], ~padding(section, intensity_range)[:-1, :-1]
        equal += int(np.sum((own == section[1:, :-1]) & (own == section[:-1, 1:]) & inside))
        total += int(inside.sum())
    few = len(np.unique([section[::4, ::4] for section in sections])) <= MAX_PHASES
    return (few or equal >= MIN_FLAT_FRACTION * total) and intensity_range[0] < intensity_range[1]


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
