"""In-plane shifts between sections. Left alone, a shift looks like a thick section."""

from __future__ import annotations

from collections import deque
from functools import partial

import cv2
import numpy as np
from scipy import fft

from .._base.work import Work
from .._images.pixels import as_image, middle
from .._model.series import Series, derived
from .._model.views import cropped
from .._similarity.peaks import SIDE, Peak, peak, spectrum
from .._survey.jitter import steady_flow

# Rows and columns that are read beyond those needed, for the tails of the interpolation.
_MARGIN = 16


def find_offsets(
    series: Series, extremes: tuple[float, float], binning: int, work: Work
) -> np.ndarray:
    """How far (z, 2) each section lies off the common frame, in pixels."""
    window = cropped(series, *(middle(size, 2 * SIDE * binning) for size in series.shape[1:]))
    peaks, partners = [Peak((0, 0), 0, False, 0)] * len(series), np.arange(len(series)) - 1
    recent: deque[tuple[int, np.ndarray]] = deque(maxlen=4)
    for start in range(0, len(series), 16):
        block = window.read(slice(start, start + 16))
        spectra = work.map(lambda section: spectrum(as_image(section, extremes, binning)), block)
        for index, own in enumerate(spectra, start):
            # Look past blank sections, to the nearest one that matches.
            for partner, other in recent:
                if (best := peak(other, own)).found:
                    peaks[index], partners[index] = best, partner
                    break
            recent.appendleft((index, own))
        work.progress("Finding in-plane shifts", start + len(block), len(series))
    # The flow stays in, so that the frame does not wander off with the tissue.
    flow = steady_flow(peaks)
    moves = np.array([p.shift - flow * p.change * p.found for p in peaks]) * binning
    offsets = np.zeros_like(moves)
    for index in range(1, len(series)):
        offsets[index] = offsets[partners[index]] + moves[index]
    return offsets - np.rint(np.median(offsets, axis=0))


def aligned(series: Series, offsets: np.ndarray, extremes: tuple[float, float]) -> Series:
    """The series with the offsets undone, as images from 0 to 1."""
    reader = partial(_read_aligned, series, offsets, extremes)
    return derived(series, reader, dtype=np.dtype(np.float32))


def _read_aligned(
    series: Series, offsets: np.ndarray, extremes: tuple[float, float], z: slice, y: slice, x: slice
) -> np.ndarray:
    reach = int(np.abs(offsets[z]).max()) + _MARGIN
    top, left = max(0, y.start - reach), max(0, x.start - reach)
    block = series.read(z, slice(top, y.stop + reach), slice(left, x.stop + reach))
    out = np.empty((len(block), y.stop - y.start, x.stop - x.start), dtype=np.float32)
    for section, offset, target in zip(block, offsets[z], out, strict=True):
        whole = np.rint(offset)
        image = _nudged(as_image(section, extremes), offset - whole)
        move = np.array([[1, 0, x.start - left + whole[1]], [0, 1, y.start - top + whole[0]]])
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        target[:] = cv2.warpAffine(image, move, target.shape[::-1], flags=flags, borderValue=np.nan)
    return out


def _nudged(image: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """Move by part of a pixel. Any interpolation but Fourier's would also smooth the noise."""
    masked = np.isnan(image)
    if masked.all():
        return image
    size = [fft.next_fast_len(side + 8, real=True) for side in image.shape]
    filled = np.where(masked, image[~masked].mean(), image)
    filled = np.pad(
        filled,
        [(4, full - side - 4) for full, side in zip(size, image.shape, strict=True)],
        "symmetric",
    )
    down = np.exp(2j * np.pi * fraction[0] * fft.fftfreq(size[0])).astype(np.complex64)
    across = np.exp(2j * np.pi * fraction[1] * fft.rfftfreq(size[1])).astype(np.complex64)
    moved = fft.irfft2(fft.rfft2(filled) * down[:, None] * across, size)
    moved = moved[4 : 4 + image.shape[0], 4 : 4 + image.shape[1]]
    return np.where(cv2.dilate(masked.astype(np.uint8), np.ones((3, 3), np.uint8)), np.nan, moved)
