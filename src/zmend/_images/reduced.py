"""A series as binned images, read in pieces that fit the memory however large a section is."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._model.series import Series, derived, origin_of, prebinned
from .pixels import as_image

# Pixels of the input that are read at once, and how many times that a row of chunks may have.
PIECE_PIXELS, MAX_EXCESS = 2**24, 4


def reduced(
    series: Series, intensity_range: tuple[float, float], binning: int, padded: bool = True
) -> Series:
    """A grey series as images from 0 to 1, with NaN for padding if it may be `padded`."""
    shape = (len(series), *(max(1, side // binning) for side in series.shape[1:]))
    source, done = prebinned(series, binning, padded)
    reader = partial(_read, source, intensity_range, binning // done, padded)
    return derived(source, reader, shape=shape, dtype=np.dtype(np.float32))


def _read(
    series: Series,
    intensity_range: tuple[float, float],
    binning: int,
    padded: bool,
    z: slice,
    y: slice,
    x: slice,
) -> np.ndarray:
    out = np.empty((z.stop - z.start, y.stop - y.start, x.stop - x.start), dtype=np.float32)
    # Padding shows at the ends of whole rows.
    step = max(1, PIECE_PIXELS // (len(out) * series.shape[2] * binning))
    # A store decodes a whole row of chunks for any part of it.
    if (rows := -(-origin_of(series).chunks[1] // binning)) and rows <= MAX_EXCESS * step:
        step = max(step // rows, 1) * rows
    for start in range(y.start // step * step, y.stop, step):
        top, bottom = max(start, y.start), min(start + step, y.stop)
        block = series.read(z, slice(top * binning, bottom * binning))
        for section, target in zip(block, out[:, top - y.start : bottom - y.start], strict=True):
            if target.shape[1] == section.shape[1] // binning:
                as_image(section, intensity_range, binning, padded, target)
            else:
                target[:] = as_image(section, intensity_range, binning, padded)[:, x]
    return out
