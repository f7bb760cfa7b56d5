"""Noise that neighbouring sections share, because they were interpolated from the same ones.

Similarity discounts white noise as each section's own. Where two share theirs, they would pass for
close together, or for one section that was imaged twice.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from .._base.probes import PROBES
from .._base.work import Work
from .._images.pixels import as_image, middle
from .._model.series import Series, batch_depth
from .._model.views import cropped
from .._similarity.correlation import Recipe
from .._similarity.tiles import MIN_SIGNAL_SHARE, TileSums

# A window of this side, in binned pixels, gives the correlation of the noise to about 0.02.
SIDE = 128
# A series was resampled along z if the noise of some neighbours correlates by more than this, and
# by less than that of a plain copy. Under this share of the signal, noise changes no step.
SHARED, COPIED, MIN_NOISE = 0.5, 0.98, 0.02
# It passes white noise, and next to nothing of tissue (Immerkær, 1996).
NOISE_FILTER = np.outer([1, -2, 1], [1, -2, 1]).astype(np.float32) / 6


def without_shared_noise(sums: TileSums, series: Series, recipe: Recipe, work: Work) -> TileSums:
    """The texture sums of a series, less the noise that first neighbours have in common."""
    share = np.maximum(sums.own.share, MIN_SIGNAL_SHARE)
    noise = np.sqrt((1 / share[:-1] - 1) * (1 / share[1:] - 1))
    if not np.median(noise) > MIN_NOISE:
        return sums
    window = cropped(series, *(middle(side, SIDE * recipe.binning) for side in series.shape[1:]))
    closest = np.argsort(-np.nan_to_num(sums.band().values[:-1, 0]))[: PROBES // 3].tolist()
    probed = np.concatenate([_correlations(window, slice(k, k + 2), recipe) for k in closest])
    if not np.any((probed > SHARED) & (probed < COPIED)):
        return sums
    depth = batch_depth(window, work.memory // (8 * work.threads))
    runs = (slice(start, start + depth + 1) for start in range(0, len(series) - 1, depth))
    shared = noise * np.concatenate(work.map(lambda run: _correlations(window, run, recipe), runs))
    product = sums.product.copy()
    energy = np.sqrt(np.maximum(sums.first[:-1, 0], 0) * np.maximum(sums.second[:-1, 0], 0))
    product[:-1, 0] -= shared[:, None, None] * energy
    return replace(sums, product=product)


def _correlations(series: Series, run: slice, recipe: Recipe) -> np.ndarray:
    """Of the noise of each section of a run with that of the next."""
    images = (as_image(own, recipe.extremes or (0, 1), recipe.binning) for own in series.read(run))
    noise = np.nan_to_num([cv2.filter2D(image, -1, NOISE_FILTER).ravel() for image in images])
    noise = noise / (np.linalg.norm(noise, axis=1, keepdims=True) + 1e-20)
    return np.einsum("ij,ij->i", noise[:-1], noise[1:])
