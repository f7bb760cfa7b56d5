"""Plain cross-correlation in windows that lie on one lattice of the output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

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
        squares = np.square(cut)
        energy, fourth = (np.einsum("iyjx,iyjx->ij", each, each) for each in (cut, squares))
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
    near = np.arange(-REACH - 1, REACH + 2)
    rows = fft.ifft(second.spectra[other] * first.spectra[one].conj(), axis=2, overwrite_x=True)
    surfaces = fft.irfft(rows.take(near, axis=2), SIDE).take(near, axis=3)
    scale = first.scale[one] * second.scale[other]
    needed = np.minimum(first.needed[one], second.needed[other])
    shifts[one], textured[one] = _peaks(surfaces, scale, needed), scale > 0
    return correlation(first.pixels(one), second.pixels(other)), shifts, textured


def _peaks(surfaces: np.ndarray, scale: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """To a part of a pixel, by a parabola along each axis."""
    flat = surfaces.reshape(-1, *surfaces.shape[2:])
    inner = flat[:, 1:-1, 1:-1].reshape(len(flat), -1).argmax(axis=1)
    k, (y, x) = np.arange(len(flat)), np.add(np.divmod(inner, 2 * REACH + 1), 1)
    top = flat[k, y, x]
    before, after = (np.array([flat[k, y + by, x], flat[k, y, x + by]]) for by in (-1, 1))
    part = np.clip((after - before) / (2 * np.maximum(2 * top - before - after, 1e-30)), -1, 1)
    shifts = np.where(
        top * scale.ravel() > needed.ravel(), np.add([y, x], part) - REACH - 1, np.nan
    )
    return shifts.T.reshape(*surfaces.shape[:2], 2)
