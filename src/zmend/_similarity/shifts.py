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

from .._series import Series, cropped
from .._work import Work
from .images import as_image, middle, texture

SIDE = 256
# A peak must stand this many standard deviations above the other shifts.
SIGNIFICANCE = 7.0
# A pair counts as shifted if its peak is this much above its correlation in place.
GAIN = 1.12
# Shifts whose median distance from a whole pixel is under this are whole pixels.
WHOLE = 0.17
_LANCZOS = 4


@dataclass(frozen=True)
class Peak:
    """The best translation of one image onto another. `shift` is (y, x), where the second lies."""

    shift: tuple[float, float]
    height: float
    found: bool
    # The correlation with no shift, as a share of `height`.
    in_place: float

    @property
    def shifted(self) -> bool:
        return self.found and GAIN * self.in_place < 1


def spectrum(image: np.ndarray) -> np.ndarray:
    filtered = texture(image)
    size = [fft.next_fast_len(side, real=True) for side in image.shape]
    size[1] += size[1] % 2
    return fft.rfft2(filtered / max(float(np.linalg.norm(filtered)), 1e-30), size)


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
    moves, partners = np.zeros((len(series), 2)), np.arange(len(series)) - 1
    recent: deque[tuple[int, np.ndarray]] = deque(maxlen=4)
    for start in range(0, len(series), 16):
        block = window.read(slice(start, start + 16))
        spectra = work.map(lambda section: spectrum(as_image(section, extremes, binning)), block)
        for index, own in enumerate(spectra, start):
            # Look past blank sections, to the nearest one that matches.
            for partner, other in recent:
                if (best := peak(other, own)).found:
                    moves[index], partners[index] = np.multiply(best.shift, binning), partner
                    break
            recent.appendleft((index, own))
        work.progress("Finding in-plane shifts", start + len(block), len(series))
    if binning > 1 or np.median(np.abs(moves - np.rint(moves))) < WHOLE:
        moves = np.rint(moves)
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
    reach = int(np.abs(offsets[z]).max()) + _LANCZOS + 1
    top, left = max(0, y.start - reach), max(0, x.start - reach)
    block = series.read(z, slice(top, y.stop + reach), slice(left, x.stop + reach))
    out = np.empty((len(block), y.stop - y.start, x.stop - x.start), dtype=np.float32)
    for section, (down, across), target in zip(block, offsets[z], out, strict=True):
        move = np.array([[1, 0, x.start - left + across], [0, 1, y.start - top + down]])
        kind = cv2.INTER_LANCZOS4 if down % 1 or across % 1 else cv2.INTER_NEAREST
        target[:] = cv2.warpAffine(
            as_image(section, extremes), move, target.shape[::-1],
            flags=kind | cv2.WARP_INVERSE_MAP, borderValue=np.nan,
        )  # fmt: skip
    return out
