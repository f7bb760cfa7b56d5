"""Plain cross-correlation in windows that lie on one lattice of the output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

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
    """A section's texture (gy, gx, y, x), from the window `corner` of the lattice on. A peak counts
    from the height that is `needed` (gy, gx)."""

    texture: np.ndarray
    spectra: np.ndarray
    needed: np.ndarray
    corner: np.ndarray

    @classmethod
    def of(cls, texture: np.ndarray, corner: np.ndarray) -> Windows:
        """The sides of the `texture` are whole windows."""
        cut = texture.reshape(len(texture) // SIDE, SIDE, -1, SIDE).swapaxes(1, 2)
        squares = np.square(cut)
        energy = squares.sum(axis=(2, 3))
        kurtosis = SIDE**2 * np.einsum("ijyx,ijyx->ij", squares, squares) / (energy**2 + 1e-30)
        needed = np.clip(MIN_PEAK * np.sqrt(kurtosis / TISSUE_KURTOSIS), MIN_PEAK, MAX_NEEDED_PEAK)
        full = energy > MIN_ENERGY_FRACTION * np.percentile(energy, 75)
        scale = (full / np.sqrt(energy + 1e-30)).astype(np.float32)[..., None, None]
        return cls(cut, fft.rfft2(cut * scale), needed, corner)


def compare(first: Windows, second: Windows) -> tuple[float, np.ndarray, np.ndarray]:
    """Their correlation as they lie. And for each window of the first, the shift (y, x) to the
    second, which is NaN without a clear peak, and whether both have texture there."""
    grid, offset = first.texture.shape[:2], second.corner - first.corner
    shifts, textured = np.full((*grid, 2), np.nan), np.zeros(grid, dtype=bool)
    one, other = (
        tuple(slice(max(k, 0), max(n + min(k, 0), 0)) for k, n in zip(by, grid, strict=True))
        for by in (offset, -offset)
    )
    if not first.texture[one].size:
        return np.nan, shifts, textured
    surfaces = fft.irfft2(second.spectra[other] * first.spectra[one].conj(), (SIDE, SIDE))
    near = np.arange(-REACH - 1, REACH + 2)
    surfaces = surfaces.take(near, axis=2).take(near, axis=3)
    needed = np.minimum(first.needed[one], second.needed[other])
    shifts[one], textured[one] = _peaks(surfaces, needed), surfaces[..., 0, 0] != 0
    return correlation(first.texture[one], second.texture[other]), shifts, textured


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of textures, where neither is masked."""
    first, second = first * (second != 0), second * (first != 0)
    energies = float(np.vdot(first, first)) * float(np.vdot(second, second))
    return float(np.vdot(first, second)) / energies**0.5 if energies else np.nan


def _peaks(surfaces: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """To a part of a pixel, by a parabola along each axis."""
    flat = surfaces.reshape(-1, *surfaces.shape[2:])
    inner = flat[:, 1:-1, 1:-1].reshape(len(flat), -1).argmax(axis=1)
    k, (y, x) = np.arange(len(flat)), np.add(np.divmod(inner, 2 * REACH + 1), 1)
    top = flat[k, y, x]
    before, after = (np.array([flat[k, y + by, x], flat[k, y, x + by]]) for by in (-1, 1))
    part = np.clip((after - before) / (2 * np.maximum(2 * top - before - after, 1e-6)), -1, 1)
    shifts = np.where(top > needed.ravel(), np.add([y, x], part) - REACH - 1, np.nan)
    return shifts.T.reshape(*surfaces.shape[:2], 2)
