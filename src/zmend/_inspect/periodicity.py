"""Whether a specimen repeats across the field or along z, as a weave, a lattice or layers do.

Parts of such a section are not independent: they all change in the same way at once.
"""

from __future__ import annotations

from functools import partial
from itertools import chain

import numpy as np
from scipy import fft

from .._base.work import Work
from .._images import filters
from .._images.pixels import as_image, middle
from .._model.series import Series, batches
from .._model.views import cropped, reordered

# Sections are looked at with at most this side: the middle finely, and the whole coarsely.
SIDE = 160
# Shifts count from this share of a side, and so many pixels, while this share still overlaps.
MIN_SHIFT_FRACTION, MIN_SHIFT_PX, MIN_OVERLAP = 1 / 8, 10, 0.6
# By chance, the best of them correlates by about this over the side in pixels.
CHANCE_FACTOR = 10.0
# Beyond chance, EM and CT of tissue reach 0.07, and weaves, lattices and layers at least 0.22.
MIN_AUTOCORRELATION = 0.2
# Along z, so many sections are looked at, in a window of at most so many pixels a side, binned to
# about so many.
PROBED_SECTIONS, MAX_WINDOW_PX, COARSE_SIDE = 96, 512, 40
# They recur if their difference falls back to this share of what it had reached.
MAX_RECURRENCE_RATIO = 0.5


def is_periodic(
    series: Series,
    runs: list[np.ndarray],
    intensity_range: tuple[float, float],
    binning: int,
    work: Work,
) -> bool:
    """`runs` are a few short ones of the series."""
    how = intensity_range, binning, work
    return _repeats_across(runs, *how) or _recurs_along_z(series, *how)


def _repeats_across(
    runs: list[np.ndarray], intensity_range: tuple[float, float], binning: int, work: Work
) -> bool:
    """A weave need not show its pattern in every section, so a third of them is enough. But the
    next one shows it too, which a fold or a crack that is like itself along its length does not."""
    pairs = [run[k:][:2] for run in runs for k in range(0, max(len(run) - 1, 1), 4)]
    shape = pairs[0].shape[1:]

    def repeats(scale: int, pair: np.ndarray) -> bool:
        window = tuple(middle(side, SIDE * scale) for side in shape)
        images = (as_image(section[window], intensity_range, scale) for section in pair)
        return all(_autocorrelation(image) > MIN_AUTOCORRELATION for image in images)

    scales = {binning, max(binning, int(np.prod(shape) ** 0.5 / SIDE))}
    return any(np.mean(work.map(partial(repeats, scale), pairs)) >= 1 / 3 for scale in scales)


def _recurs_along_z(
    series: Series, intensity_range: tuple[float, float], binning: int, work: Work
) -> bool:
    """Whether sections come back a period later, as where plies lie in the plane of the cut."""
    window = [middle(side, min(SIDE * binning, MAX_WINDOW_PX)) for side in series.shape[1:]]
    stretch = reordered(
        cropped(series, *window), np.arange(len(series))[middle(len(series), PROBED_SECTIONS)]
    )
    scale = max(1, min(stretch.shape[1:]) // COARSE_SIDE)
    sections = chain.from_iterable(batches(stretch, work.memory // 8))
    images = np.array(
        [as_image(image, intensity_range, scale, False).ravel() for image in sections], float
    )
    images = images[:, np.isfinite(images).all(axis=0)]
    if len(images) < 16 or not images.size:
        return False
    # Brightness may well swing by itself.
    images -= images.mean(axis=1, keepdims=True)
    products = images @ images.T
    apart = products.diagonal() + products.diagonal()[:, None] - 2 * products
    by_lag = np.array([apart.diagonal(lag).mean() for lag in range(1, len(images) // 2)]) + 1e-12
    # In a shuffled series, or one whose sections alternate, neighbours are not the most alike.
    rises = by_lag[0] < MAX_RECURRENCE_RATIO * by_lag.max()
    return bool(rises and np.any(by_lag < MAX_RECURRENCE_RATIO * np.maximum.accumulate(by_lag)))


def _autocorrelation(image: np.ndarray) -> float:
    """The highest correlation of the texture with itself far away, less what chance gives.
    Under `MIN_AUTOCORRELATION`, it may be only a bound."""
    texture, valid = filters.contrast_normalised(filters.texture(image)), np.isfinite(image)
    shape = [fft.next_fast_len(3 * side // 2 + 1, True) for side in texture.shape]
    product = fft.irfft2(np.abs(fft.rfft2(texture, shape)) ** 2, shape)
    down, across = (fft.fftfreq(n, 1 / n) ** 2 for n in shape)
    far = across >= max(MIN_SHIFT_PX, MIN_SHIFT_FRACTION * min(texture.shape)) ** 2 - down[:, None]
    least, chance = MIN_OVERLAP * product[0, 0] + 1e-20, CHANCE_FACTOR / max(valid.sum(), 1) ** 0.5
    if (bound := product.max(where=far, initial=0) / least - chance) < MIN_AUTOCORRELATION:
        return float(bound)
    energy, mask = fft.rfft2(np.array([texture * texture, valid], dtype=np.float32), shape)
    first = fft.irfft2(energy * mask.conj(), shape)
    second = np.roll(first[::-1, ::-1], 1, (0, 1))
    far &= np.minimum(first, second) > least
    return float(np.max(product[far] / np.sqrt(first[far] * second[far]), initial=0) - chance)
