"""Plain cross-correlation in windows that lie on one lattice of the output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._base.jit import gil_kernel, helper
from .._images.products import correlation

# The side of a window in binned pixels. A shift is sought up to a third of it.
SIDE = 48
REACH = SIDE // 3
# Unrelated textures correlate by about 0.05 in a window, and by under this at any of its shifts.
MIN_PEAK = 0.27
# Any two specks are alike. So that rises with the root of a window's kurtosis beyond that of
# tissue, up to the second.
TISSUE_KURTOSIS, MAX_NEEDED_PEAK = 5.0, 0.9
# A window is empty with less than this share of the texture of the section's fuller ones.
MIN_ENERGY_FRACTION = 0.1
_NEAR = np.arange(-REACH - 1, REACH + 2)


@dataclass(frozen=True, eq=False)
class Windows:
    """A section's `texture`, from the window `corner` of the lattice on. For each window (gy, gx):
    its spectrum, the `scale` that normalises it, and the height that is `needed` of a peak."""

    texture: np.ndarray
    spectra: np.ndarray
    scale: np.ndarray
    needed: np.ndarray
    corner: np.ndarray

    @classmethod
    def of(cls, texture: np.ndarray, corner: np.ndarray) -> Windows:
        """The sides of the `texture` are whole windows."""
        cut = texture.reshape(len(texture) // SIDE, SIDE, -1, SIDE)
        energy, fourth = sums = np.empty((2, cut.shape[0], cut.shape[2]), np.float32)
        _powers(texture, sums)
        kurtosis = SIDE**2 * fourth / (energy**2 + 1e-30)
        needed = np.clip(MIN_PEAK * np.sqrt(kurtosis / TISSUE_KURTOSIS), MIN_PEAK, MAX_NEEDED_PEAK)
        full = energy > MIN_ENERGY_FRACTION * np.sort(energy, None)[3 * (energy.size - 1) // 4]
        spectra = fft.rfft2(cut.swapaxes(1, 2))
        return cls(texture, spectra, full / np.sqrt(energy + 1e-30), needed, corner)

    def pixels(self, windows: tuple[slice, ...]) -> np.ndarray:
        rows, columns = (slice(SIDE * part.start, SIDE * part.stop) for part in windows)
        return np.ascontiguousarray(self.texture[rows, columns])


def compare(first: Windows, second: Windows) -> tuple[float, np.ndarray, np.ndarray]:
    """Their correlation as they lie. And for each window of the first, the shift (y, x) to the
    second, which is NaN without a clear peak, and whether both have texture there."""
    grid, offset = first.scale.shape, second.corner - first.corner
    shifts, textured = np.full((*grid, 2), np.nan), np.zeros(grid, dtype=bool)
    one, other = (
        tuple(slice(max(k, 0), max(n + min(k, 0), 0)) for k, n in zip(by, grid, strict=True))
        for by in (offset, -offset)
    )
    if not shifts[one].size:
        return np.nan, shifts, textured
    # Only the rows within reach are needed, which saves a part of the second transform.
    rows = fft.ifft(second.spectra[other] * first.spectra[one].conj(), axis=2, overwrite_x=True)
    surfaces = fft.irfft(rows.take(_NEAR, axis=2), SIDE)
    scale = first.scale[one] * second.scale[other]
    needed = np.minimum(first.needed[one], second.needed[other])
    found = np.empty((*scale.shape, 2))
    _peaks(surfaces, scale, needed, found)
    shifts[one], textured[one] = found, scale > 0
    return correlation(first.pixels(one), second.pixels(other)), shifts, textured


@gil_kernel
def _powers(texture: np.ndarray, out: np.ndarray) -> None:
    """out = the sums of the squares and of the fourth powers in each window."""
    for i in range(out.shape[1]):
        for j in range(out.shape[2]):
            second = fourth = np.float32(0)
            for y in range(i * SIDE, (i + 1) * SIDE):
                row = texture[y, j * SIDE :]
                for x in range(SIDE):
                    square = row[x] * row[x]
                    second, fourth = second + square, fourth + square * square
            out[0, i, j], out[1, i, j] = second, fourth


@helper
def _vertex(before: float, top: float, after: float) -> float:
    return min(max((after - before) / (2 * max(2 * top - before - after, 1e-30)), -1.0), 1.0)


@gil_kernel
def _peaks(surfaces: np.ndarray, scale: np.ndarray, needed: np.ndarray, out: np.ndarray) -> None:
    """To a part of a pixel, by a parabola along each axis. The rows of a surface are the shifts
    `_NEAR`, and its columns wrap around."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            surface, top, y, x = surfaces[i, j], np.float32(-np.inf), 1, 0
            for row in range(1, 2 * REACH + 2):
                for column in range(-REACH, REACH + 1):
                    if surface[row, column] > top:
                        top, y, x = surface[row, column], row, column
            out[i, j, 0] = out[i, j, 1] = np.nan
            if top * scale[i, j] > needed[i, j]:
                out[i, j, 0] = y - REACH - 1 + _vertex(surface[y - 1, x], top, surface[y + 1, x])
                out[i, j, 1] = x + _vertex(surface[y, x - 1], top, surface[y, x + 1])
