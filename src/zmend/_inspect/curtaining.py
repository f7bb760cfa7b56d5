"""Curtaining: stripes along the ion beam that change slowly from section to section.

They belong to the milled face and not to the tissue, so they would hold the image in place. Each
section's own are subtracted, for measuring only.
"""

from __future__ import annotations

from functools import partial

import cv2
import numpy as np

from .._base.work import Work
from .._images.filters import texture
from .._images.pixels import as_image
from .._model.series import Series
from .._model.views import filtered_in_plane

# Stripes count from this share of the texture. Beyond the second, they are the specimen itself.
MIN_SHARE, MAX_SHARE = 0.06, 0.75
# A stripe is longer than any structure of the tissue, and far narrower than shading.
LENGTH_PX, WIDTH_PX = 129, 17
# Stripes lie at random, so their profile correlates with itself elsewhere by less than this.
MAX_AUTOCORRELATION = 0.5


def has_curtaining(
    runs: list[np.ndarray], intensity_range: tuple[float, float], binning: int, work: Work
) -> bool:
    """Whether the top and the bottom third of the sections share a profile across x. One that
    repeats is the specimen's."""

    def share(section: np.ndarray) -> float | None:
        image = texture(as_image(section, intensity_range, binning))
        if len(image) <= LENGTH_PX or not image.any():
            return None
        top, _, bottom = (third.mean(axis=0) for third in np.array_split(image, 3))
        shared = float(np.mean(top * bottom) / np.mean(image * image))
        return 0.0 if shared > MIN_SHARE and _repeats(top + bottom) else shared

    found = work.affording(48 * runs[0][0].size).map(
        share, [section for run in runs for section in run[::4]]
    )
    shares = [each for each in found if each is not None]
    return bool(shares) and bool(MIN_SHARE < np.median(shares) < MAX_SHARE)


def _repeats(profile: np.ndarray) -> bool:
    products = np.correlate(profile, profile, "full")[len(profile) - 1 :]
    return bool(products[WIDTH_PX // 2 :].max(initial=0) > MAX_AUTOCORRELATION * products[0])


def without_curtaining(
    series: Series, intensity_range: tuple[float, float], binning: int
) -> Series:
    """As images from about 0 to 1."""
    length, width = (side * binning | 1 for side in (LENGTH_PX, WIDTH_PX))
    images = partial(_destriped, intensity_range, length, width)
    return filtered_in_plane(series, images, (length // 2, series.shape[2]), np.dtype(np.float32))


def _destriped(
    intensity_range: tuple[float, float], length: int, width: int, section: np.ndarray
) -> np.ndarray:
    image = as_image(section, intensity_range)
    valid = np.isfinite(image)
    total, count = (
        cv2.blur(values, (1, length))
        for values in (np.where(valid, image, 0), valid.astype(np.float32))
    )
    shading = cv2.blur(total, (width, 1)) / (cv2.blur(count, (width, 1)) + 1e-6)
    return image - total / (count + 1e-6) + shading
