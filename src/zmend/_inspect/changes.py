"""Changes of brightness, contrast and focus along a series.

Correlation ignores the first two. Focus it does not: blurred sections stay alike over a longer
distance, and would pass for thin ones. So the sharper parts are blurred to match, for measuring.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .._base.robust import sigma_of
from .._base.work import Work
from .._images.filters import blurred
from .._images.pixels import as_image, middle
from .._model.series import Series, derived
from .._similarity.correlation import Recipe, correlate
from .._similarity.patch_sums import SectionSums

# A change must last this many sections, and stand out by so many standard deviations.
MIN_LASTING_SECTIONS = 5
MIN_SIGMAS = 8.0
# The smallest changes that count: in standard deviations of grey, and in logarithms of energy.
MIN_BRIGHTNESS, MIN_CONTRAST, MIN_SHARPNESS = 0.15, 0.2, 0.06
MAX_BLUR = 4.0


def find_changes(sections: SectionSums, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first sections after each change of (brightness or contrast, focus)."""
    index = np.flatnonzero(usable)
    if not len(index):
        return index, index
    variance = np.maximum(sections.variance[index], 1e-30)
    brightness = _jumps(sections.mean[index] / np.sqrt(np.median(variance)), MIN_BRIGHTNESS)
    contrast = _jumps(np.log(variance), MIN_CONTRAST)
    focus = _jumps(sections.sharpness[index], MIN_SHARPNESS)
    return index[np.union1d(brightness, np.setdiff1d(contrast, focus))], index[focus]


def _jumps(values: np.ndarray, smallest: float) -> np.ndarray:
    if len(values) < 4 * MIN_LASTING_SECTIONS:
        return np.zeros(0, dtype=np.intp)
    levels = np.median(sliding_window_view(values, MIN_LASTING_SECTIONS), axis=1)
    lasting = levels[MIN_LASTING_SECTIONS:] - levels[:-MIN_LASTING_SECTIONS]
    steps = np.diff(values)
    sudden = steps[MIN_LASTING_SECTIONS - 1 : len(values) - MIN_LASTING_SECTIONS]
    # Tissue changes too, but not from one section to the next.
    size = np.minimum(np.abs(sudden), np.abs(lasting)) * (sudden * lasting > 0)
    limit = max(smallest, MIN_SIGMAS * sigma_of(steps))
    peaks = (size > limit) & (size == ndimage.maximum_filter1d(size, 2 * MIN_LASTING_SECTIONS - 1))
    return np.flatnonzero(peaks) + MIN_LASTING_SECTIONS


def blur_to_match(series: Series, changes: np.ndarray, recipe: Recipe, work: Work) -> np.ndarray:
    """The σ for each section that makes it as blurred as the most blurred part."""
    intensity_range = recipe.intensity_range or (0.0, 1.0)
    window = [middle(size, 512 * recipe.binning) for size in series.shape[1:]]
    probe = Recipe(1, recipe.binning, texture=True, intensity_range=(-1.0, 2.0))

    def blurred_sharpness(image: np.ndarray, sigma: float) -> float:
        image = blurred(image, sigma)
        sums = correlate(Series.of(image[None]), probe, work.quiet()).by_section
        if sums.pixels.sum() == 0:
            return np.nan
        # The whole image gives a steadier variance than the sample in the sums.
        return float(replace(sums, variance=np.nanvar(image)[None]).sharpness[0])

    variance = np.zeros(len(series))
    for change in changes:
        pair = [
            as_image(s, intensity_range)
            for s in series.read(slice(change - 1, change + 1), *window)
        ]
        before, after = (blurred_sharpness(image, 0.0) for image in pair)
        if np.isnan(before + after):
            continue
        sharper, target = pair[after > before], min(before, after)
        low, sigma = 0.0, MAX_BLUR * recipe.binning
        for _ in range(10):
            trial = (low + sigma) / 2
            low, sigma = (
                (trial, sigma) if blurred_sharpness(sharper, trial) > target else (low, trial)
            )
        variance[change:] += sigma**2 * np.sign(before - after)
    return np.sqrt(variance.max() - variance)


def evenly_blurred(
    series: Series, sigmas: np.ndarray, intensity_range: tuple[float, float]
) -> Series:
    """The series as images from 0 to 1, each blurred by its σ."""
    reader = partial(_read_blurred, series, sigmas, intensity_range)
    return derived(series, reader, dtype=np.dtype(np.float32))


def _read_blurred(
    series: Series,
    sigmas: np.ndarray,
    intensity_range: tuple[float, float],
    z: slice,
    y: slice,
    x: slice,
) -> np.ndarray:
    reach = int(np.ceil(3 * sigmas.max()))
    top, left = max(0, y.start - reach), max(0, x.start - reach)
    block = series.read(z, slice(top, y.stop + reach), slice(left, x.stop + reach))
    inner = slice(y.start - top, y.stop - top), slice(x.start - left, x.stop - left)
    pairs = zip(block, sigmas[z], strict=True)
    return np.array(
        [blurred(as_image(section, intensity_range), sigma)[inner] for section, sigma in pairs]
    )
