"""Whether neighbouring sections are alike enough for planes to be interpolated between them."""

from __future__ import annotations

from functools import partial

import cv2
import numpy as np

from .._base.probes import PROBE_SIDE, probes
from .._base.work import Work
from .._images.pixels import binned, intensity_range_of, middle, padding
from .._model.alignment import Alignment, unmoved
from .._model.series import Series
from .._model.views import as_floats, reordered
from .._render.in_plane import moved_in_plane

# Under this correlation, most of a section's membranes are not in the next, and a plane between
# them would show both sets.
MIN_CORRELATION = 0.5
# The band of membranes and cell outlines, as two Gaussians in binned pixels.
SIGMAS = (1.5, 6.0)
BINNINGS = (1, 2, 4, 8)
# It is taken at the finest binning that resolves the tissue: there it has this share of the
# variance that it has an octave further, and noise has less than this share of its own.
MIN_RESOLVED_RATIO, MAX_NOISE = 0.5, 0.5
# It passes white noise, and next to nothing of tissue (Immerkær, 1996).
NOISE_FILTER = np.outer([1, -2, 1], [1, -2, 1]).astype(np.float32) / 6


def can_interpolate(
    series: Series, alignment: Alignment | None, pairs: np.ndarray, work: Work
) -> bool:
    """Of a grey series, by some of these pairs (n, 2) of neighbours, as they are aligned."""
    alignment = alignment or unmoved(len(series), series.shape[1:3])
    pairs = pairs[probes(len(pairs))] if len(pairs) else pairs
    correlation = 1.0
    for binning in BINNINGS:
        if not len(pairs) or (binning > 1 and min(series.shape[1:]) < binning * PROBE_SIDE / 4):
            break
        moments = work.map(partial(_moments, series, alignment, binning), pairs)
        shared, variance, noise, coarser = np.sum(moments, axis=0)
        signal = variance - noise
        correlation = shared / signal if signal > 0 else 1.0
        if signal >= MIN_RESOLVED_RATIO * coarser and noise < MAX_NOISE * variance:
            break
    return bool(correlation >= MIN_CORRELATION)


def _moments(series: Series, alignment: Alignment, binning: int, pair: np.ndarray) -> np.ndarray:
    """The covariance of two sections in the band, their variance there, the noise's part in that,
    and the variance an octave further. Each pair counts alike."""
    images = np.stack(
        [binned(image, binning) for image in _window(series, alignment, pair, binning)]
    )
    valid = np.isfinite(images).all(axis=0)
    inner = cv2.erode(valid.view(np.uint8), np.ones((13, 13), np.uint8)).view(bool)
    if not inner.any():
        return np.zeros(4)
    images = np.where(valid, images - images[:, valid].mean(axis=1)[:, None, None], 0)
    band, coarser = (np.stack([_band(image, scale)[inner] for image in images]) for scale in (1, 2))
    impulse = np.pad(np.ones((1, 1), np.float32), int(4 * SIGMAS[1]))
    white = np.mean(
        [np.square(cv2.filter2D(image, -1, NOISE_FILTER)[inner]).mean() for image in images]
    )
    variance = np.sqrt(np.prod(np.square(band, dtype=float).mean(axis=1)))
    noise, further = white * np.square(_band(impulse, 1)).sum(), np.square(coarser).mean()
    moments = np.array([np.mean(band[0] * band[1]), variance, noise, further])
    return moments / variance if variance > 0 else np.zeros(4)


def _window(series: Series, alignment: Alignment, pair: np.ndarray, binning: int) -> np.ndarray:
    """The same part of both, around the middle of the first, with NaN where either has no tissue.
    Pixels are copied, so that their noise stays white."""
    size = alignment.sizes_of(pair[0])
    window = [middle(side, PROBE_SIDE * binning) for side in size.tolist()]
    shape = tuple(part.stop - part.start for part in window)
    corner = np.rint(alignment.forward(pair[:1], (size[None] - 1) / 2)[0] - np.divide(shape, 2))
    window_alignment = alignment.select(pair).on_canvas(corner, shape)
    images = moved_in_plane(
        as_floats(reordered(series, pair)), window_alignment, "nearest", 1, None, (np.nan,)
    ).series[:]
    intensity_range = intensity_range_of([images])
    return np.stack([np.where(padding(image, intensity_range), np.nan, image) for image in images])


def _band(image: np.ndarray, scale: int) -> np.ndarray:
    fine, coarse = (cv2.GaussianBlur(image, (0, 0), scale * sigma) for sigma in SIGMAS)
    return fine - coarse
