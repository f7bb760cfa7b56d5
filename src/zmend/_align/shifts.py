"""In-plane shifts between sections. Left alone, a shift looks like a thick section."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import cv2
import numpy as np
from scipy import fft

from .._base.work import Work
from .._images.pixels import as_image, middle, texture
from .._model.series import Series, cropped
from .._similarity.correlation_kernel import NOISE_GAIN

SIDE = 256
# A peak must stand this many standard deviations above the other shifts.
SIGNIFICANCE = 7.0
# Oblique tissue moves from section to section too, but only while it also changes: by less than
# FLOW pixels for each unit of -log correlation. A shift that is MIN_JITTER longer is jitter.
FLOW, MIN_JITTER = 1.5, 0.5
# A mean shift of more pixels than this is no flow. Without drift, long steps raise that limit.
MAX_FLOW = 1.5
# The stage drifts if this many pixels, and standard errors, of the shift do not grow with the step.
MIN_DRIFT, DRIFT_SIGNIFICANCE = 0.6, 8.0
# Rows and columns that are read beyond those needed, for the tails of the interpolation.
_MARGIN = 16


@dataclass(frozen=True)
class Peak:
    """The best translation of one image onto another. `shift` is (y, x), where the second lies."""

    shift: tuple[float, float]
    height: float
    found: bool
    # The correlation with no shift, as a share of `height`.
    in_place: float

    @property
    def change(self) -> float:
        """It grows about in proportion to the step between the sections."""
        return -float(np.log(np.clip(self.height, 0.01, 0.99)))

    def is_jitter(self, flow: np.ndarray) -> bool:
        """Whether the shift is far both from none and from what the steady flow would give."""
        length = min(np.hypot(*self.shift), np.hypot(*(self.shift - flow * self.change)))
        return self.found and bool(length > MIN_JITTER + FLOW * self.change)


def steady_flow(peaks: Sequence[Peak]) -> np.ndarray:
    """The tissue's shift (y, x) for each unit of change. Jitter itself averages out."""
    found = [p for p in peaks if p.found]
    moved = np.sum([(0.0, 0.0)] + [p.shift for p in found], axis=0)
    change = sum(p.change for p in found)
    limit = MAX_FLOW * (len(found) + (0 if drifts(found) else change))
    return moved / change if np.abs(moved).max() < limit else np.zeros(2)


def drifts(peaks: Sequence[Peak]) -> bool:
    """Whether each section moves on by a fixed amount, where flow would grow with the step."""
    found = [p for p in peaks if p.found]
    changes = np.array([p.change for p in found])
    if len(found) < 8 or np.ptp(changes) < 1e-3:
        return False
    lines, covariance = np.polyfit(changes, [p.shift for p in found], 1, cov=True)
    needed = np.maximum(MIN_DRIFT, DRIFT_SIGNIFICANCE * np.sqrt(covariance[1, 1]))
    return bool(np.any(np.abs(lines[1]) > needed))


def spectrum(image: np.ndarray) -> np.ndarray:
    """Of the texture, scaled so that its part that is not white noise has a norm of 1."""
    filtered = texture(image)
    curvature = np.array([1, -2, 1], dtype=np.float32)
    noise = np.nansum(cv2.sepFilter2D(image, -1, curvature, curvature) ** 2) * NOISE_GAIN
    energy = float(np.sum(filtered**2))
    norm = max(energy - float(noise), 0.5 * energy, 1e-30) ** 0.5
    size = [fft.next_fast_len(side, real=True) for side in image.shape]
    size[1] += size[1] % 2
    return fft.rfft2(filtered / norm, size)


def peak(first: np.ndarray, second: np.ndarray) -> Peak:
    """From two results of `spectrum`."""
    surface = fft.irfft2(np.conj(first) * second)
    place = np.unravel_index(surface.argmax(), surface.shape)
    height, shift = float(surface[place]), []
    for axis, line in enumerate((surface[:, place[1]], surface[place[0]])):
        before, after = line[place[axis] - 1], line[(place[axis] + 1) % len(line)]
        fraction = 0.5 * (after - before) / max(2 * height - before - after, 1e-30)
        shift.append(float((place[axis] + len(line) // 2) % len(line) - len(line) // 2 + fraction))
    found = height > SIGNIFICANCE * float(surface.std())
    return Peak((shift[0], shift[1]), height, found, float(surface[0, 0]) / max(height, 1e-30))


def neighbour_peaks(
    sections: Sequence[np.ndarray] | np.ndarray, extremes: tuple[float, float], binning: int
) -> list[Peak]:
    """The peak of each section with the next, measured in the middle of the section."""
    window = tuple(middle(size, SIDE * binning) for size in sections[0].shape)
    spectra = [spectrum(as_image(section[window], extremes, binning)) for section in sections]
    return [peak(first, second) for first, second in pairwise(spectra)]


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
    return replace(series, _reader=reader, dtype=np.dtype(np.float32))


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
