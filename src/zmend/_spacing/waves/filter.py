"""Tell waves from tissue in the steps of a grid of cells.

A wave is smooth across the section and short in z. The error from tissue is rough across the
section and slow in z. So the steps are split into cosine modes of the plane, the roughest modes
give the noise at each z frequency, and a Wiener filter keeps what stands above it. It works in
overlapping windows along z, so that one wave in a long series is not diluted.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..shrink import MIN_STEP_FRACTION, SLOW_PERIOD

WINDOW = 64
# Modes beyond this share of the highest frequency are taken to hold only noise.
NOISE_BAND_START = 0.7
# Power must be this multiple of the noise. Tissue is not quite rough, least of all when slow.
FAST_NOISE_FACTOR, SLOW_NOISE_FACTOR = 3.5, 25.0
# Neighbouring z frequencies and modes that share an estimate of power, as a Gaussian's sigma.
SMOOTHING = (1.5, 0.8, 0.8)
# Waves are judged by so many modes a side, and so many steps.
WAVE_MODES, WAVE_STEPS = 4, 20


def to_modes(cells: np.ndarray) -> np.ndarray:
    """Cosine modes of (z, gy, gx), each scaled to the root mean square that it adds."""
    return fft.dctn(cells, axes=(1, 2), norm="ortho") / np.sqrt(cells[0].size)


def from_modes(modes: np.ndarray) -> np.ndarray:
    return fft.idctn(modes, axes=(1, 2), norm="ortho") * np.sqrt(modes[0].size)


def roughness(grid: tuple[int, ...]) -> np.ndarray:
    """Each mode's frequency, as a share of the highest along an axis."""
    return np.hypot(*np.meshgrid(*(np.arange(cells) / cells for cells in grid), indexing="ij"))


def _windows(modes: np.ndarray, length: int) -> np.ndarray:
    """Spectra (window, frequency, …) of tapered windows that overlap by half."""
    spare = -len(modes) % (length // 2)
    padded = np.pad(modes, [(length // 2, length // 2 + spare)] + [(0, 0)] * (modes.ndim - 1))
    windows = sliding_window_view(padded, length, axis=0)[:: length // 2] * _taper(length)
    return np.moveaxis(fft.dct(windows, norm="ortho"), -1, 1)


def _taper(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def keep_waves(
    modes: np.ndarray, reference: np.ndarray, stretch: float, known: np.ndarray | float = 0.0
) -> np.ndarray:
    """The part of `modes` that is waves, and elsewhere what is `known`.

    The noise is read from the modes `reference`. `stretch` is how many times more sections than
    usual it takes for similarity to fall.
    """
    length = 2 * round(WINDOW * stretch / 2)
    rough = reference[:, roughness(reference.shape[1:]) > NOISE_BAND_START]
    noise = ndimage.gaussian_filter1d(np.mean(_windows(rough, length) ** 2, axis=2), 1.0, axis=1)
    slow = 1 / (1 + (np.arange(length) * SLOW_PERIOD * stretch / (2 * length)) ** 4)
    noise = (noise * (FAST_NOISE_FACTOR + SLOW_NOISE_FACTOR * slow))[..., None, None]
    power = _windows(modes, length) ** 2
    power[..., 0, 0] = power[..., :2, :2].sum(axis=(2, 3)) / 3
    power = ndimage.gaussian_filter(power, (0, *SMOOTHING), mode="mirror")
    spectra = _windows(modes - known, length) * np.maximum(0, 1 - (noise / (power + 1e-30)) ** 2)
    pieces = fft.idct(spectra, axis=1, norm="ortho") * _taper(length)[:, None, None]
    joined = pieces[1:, : length // 2] + pieces[:-1, length // 2 :]
    return known + joined.reshape(-1, *modes.shape[1:])[: len(modes)]


def without_tissue(
    steps: np.ndarray, planar: np.ndarray, reference: np.ndarray, stretch: float
) -> np.ndarray:
    """Steps (z, gy, gx) with a mean of 1, and the `planar` ones (z, 1, 1) where no wave shows.

    Tissue scales the steps, and so mimics part of each wave. So what the filter cuts away slowly
    is divided out, and the rest filtered again.
    """
    known, kept = to_modes(np.broadcast_to(planar - 1, steps.shape)), steps
    slow = partial(ndimage.gaussian_filter1d, sigma=SLOW_PERIOD * stretch / 4, axis=0)
    tissue = np.maximum(slow(steps), MIN_STEP_FRACTION)
    for _ in range(3):
        cleaned = steps * np.maximum(slow(kept), MIN_STEP_FRACTION) / tissue
        kept = 1 + from_modes(keep_waves(to_modes(cleaned - 1), reference, stretch, known))
    return kept


def spanning(logs: np.ndarray, stretch: float) -> float:
    """How many times more noise than usual the smooth modes have, because structures span cells.

    It shows in the cells' log amount of texture (z, gy, gx), which no wave changes.
    """
    logs = logs - ndimage.uniform_filter1d(logs, round(SLOW_PERIOD * stretch), axis=0)
    power, share = np.mean(to_modes(logs) ** 2, axis=0), roughness(logs.shape[1:])
    smooth, rough = (
        power[(share > 0) & (share < 1 - NOISE_BAND_START)],
        power[share > NOISE_BAND_START],
    )
    return float(max(smooth.mean() / (rough.mean() + 1e-30) / FAST_NOISE_FACTOR, 1))


def clearness(modes: np.ndarray, stretch: float, more_noise: float) -> np.ndarray:
    """How far the waves around each step stand out, in standard errors of one mode."""
    reference = modes * more_noise**0.5
    waves = keep_waves(modes[:, :WAVE_MODES, :WAVE_MODES], reference, stretch)
    rough = reference[:, roughness(modes.shape[1:]) > NOISE_BAND_START]
    power, noise = (
        np.abs(ndimage.uniform_filter1d(energy, min(len(modes), WAVE_STEPS)))
        for energy in (np.sum(waves**2, axis=(1, 2)), np.mean(rough**2, axis=1))
    )
    return np.sqrt(power / np.maximum(noise, np.median(noise) + 1e-12))


def proven(clear: np.ndarray, needed: float, stretch: float) -> np.ndarray:
    """Weights from 0 to 1 for the steps: 1 around waves that are clear, and around their weaker
    neighbours."""
    reach = round(WAVE_STEPS * stretch)
    near = ndimage.maximum_filter1d(clear > needed / 2, 2 * reach + 1)
    runs = ndimage.label(near)[0]
    kept = np.isin(runs, runs[clear > needed])
    return np.clip(ndimage.uniform_filter1d(kept.astype(float), reach // 2 + 1), 0, 1).round(9)
