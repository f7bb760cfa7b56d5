"""Curtaining as a layer, for the renderer to subtract.

Sections are averaged in bands of rows. Tissue differs from band to band, and stripes hardly do.
So the fast changes along y give the power of the tissue, and a Wiener filter takes what the slow
ones have beyond that. It also runs along z, since stripes outlast a section.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import fft, ndimage

from .._base.work import Work
from .._images.reduced import reduced
from .._model.layer import Layer, Packed, binned_cells, joined, pack
from .._model.series import Series

# A section has bands of about so many rows, and between these two numbers of them.
BAND_PX, MIN_BANDS, MAX_BANDS = 32, 6, 32
BLOCK_SECTIONS, MARGIN = 32, 4
# What is wider than this share of the section is shading.
MAX_WIDTH_FRACTION = 0.4
# A Wiener filter has the power 1. This one takes a little tissue, so that less of a stripe stays.
GAIN_POWER = 2.0
# Powers are averaged over so many frequencies along z and x.
SMOOTHING = (3, 31)
# Oriented tissue has up to this many times more power in stripes that do not span the section.
MIN_PARTIAL_EXCESS = 3.0
# The top and the bottom of a section share stripes if they correlate by so many standard errors.
# Among such sections, one has none if it falls short of the usual by the second.
MIN_SIGMAS, SHORTFALL_SIGMAS = 4.0, 2.5
# Stripes are stored to this share of the intensity range.
RESOLUTION = 2**-11


def find_stripes(
    series: Series, intensity_range: tuple[float, float], order: np.ndarray, work: Work
) -> Layer | None:
    """In the grey values of a grey series, whose sections were cut in this order."""
    if series.shape[1] < MIN_BANDS:
        return None
    work.build_on(order)
    blocks = {f"stripes-{k}": k for k in range(0, len(order), BLOCK_SECTIONS)}
    done = work.blocks("Measuring stripes", partial(_block, series, intensity_range, order), blocks)
    return Layer.of(
        len(series), (part for _, part in sorted(done, key=lambda b: b[0])), np.float32, 1
    )


def _block(
    series: Series, intensity_range: tuple[float, float], order: np.ndarray, start: int, work: Work
) -> Packed:
    first, height = max(start - MARGIN, 0), series.shape[1]
    sections = order[first : start + BLOCK_SECTIONS + MARGIN].tolist()
    bands = int(np.clip(height // BAND_PX, MIN_BANDS, MAX_BANDS))
    profiles = np.array(
        work.map(partial(_profiles, reduced(series, intensity_range, 1), bands), sections)
    )
    striped, stripes = _have_stripes(profiles), np.zeros_like(profiles)
    if striped.any():
        stripes[striped] = np.rint(_filtered(profiles[striped]) / RESOLUTION) * RESOLUTION
    stripes *= np.ptp(intensity_range)
    kept = np.flatnonzero(striped[start - first :][:BLOCK_SECTIONS]) + start - first
    return joined(pack(sections[k], stripes[k], binned_cells((height / bands, 1))) for k in kept)


def _profiles(images: Series, bands: int, section: int) -> np.ndarray:
    """(bands, x): the means of its columns without shading, and 0 where they are masked."""
    height, width = images.shape[1:]
    sums = np.zeros((2, bands, width), np.float32)
    for band in range(bands):
        rows = images.read(
            slice(section, section + 1), slice(band * height // bands, (band + 1) * height // bands)
        )[0]
        sums[:, band] = np.nansum(rows, axis=0), np.isfinite(rows).sum(axis=0)
    total, count = ndimage.uniform_filter1d(sums, round(MAX_WIDTH_FRACTION * width) | 1, axis=2)
    return (sums[0] - sums[1] * total / (count + 1e-6)) * bands / height


def _have_stripes(profiles: np.ndarray) -> np.ndarray:
    """A mask of the sections. No structure reaches from their top third to their bottom third."""
    third = profiles.shape[1] // 3
    top, bottom = (
        fft.dct(part.mean(axis=1), norm="ortho")
        for part in (profiles[:, :third], profiles[:, -third:])
    )
    # What they do not share gives each frequency its weight.
    noise = ndimage.uniform_filter1d(np.mean(np.square(top - bottom), axis=0), SMOOTHING[1]) / 2
    weights = 1 / (noise + 1e-3 * noise.mean() + 1e-30)
    shared, error = (top * bottom) @ weights, np.linalg.norm(noise * weights) + 1e-30
    significant, usual = shared > MIN_SIGMAS * error, np.median(shared)
    # Neighbours show much the same tissue, so a block counts as one section in three.
    common = usual > MIN_SIGMAS * error / max(len(profiles) / 3, 1) ** 0.5
    return significant | (common & (shared > usual - SHORTFALL_SIGMAS * error))


def _filtered(profiles: np.ndarray) -> np.ndarray:
    spectrum = fft.dctn(profiles, norm="ortho")
    whole = spectrum[:, :1] * _gain(spectrum, 1)[:, :1]
    # All stripes may grow or fade alike down the section, which is far easier to see.
    shared = whole * np.sum(whole * spectrum, (0, 2), keepdims=True) / (np.sum(whole**2) + 1e-30)
    shared[:, :1] = whole
    rest = (spectrum - shared) * _gain(spectrum - shared, MIN_PARTIAL_EXCESS)
    rest[:, 0] = 0
    return fft.idctn(shared + rest, norm="ortho")


def _gain(spectrum: np.ndarray, excess: float) -> np.ndarray:
    """The tissue's power is that of changes along y that are too fast for stripes. Its widest
    structures are nearly absent from the fastest."""
    power = ndimage.uniform_filter(np.square(spectrum), (SMOOTHING[0], 1, SMOOTHING[1]))
    slow, fast = power[:, 2:MIN_BANDS], power[:, power.shape[1] // 2 :]
    tissue = np.maximum(*(part.mean(axis=1, keepdims=True) for part in (slow, fast)))
    return np.clip(1 - (excess * tissue / np.maximum(power, 1e-30)) ** GAIN_POWER, 0, 1)
