"""Noise that neighbouring sections share, because they were interpolated from the same ones.

Similarity discounts white noise as each section's own. Where two share theirs, they would pass for
close together, or for one section that was imaged twice.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._base.jit import inline, kernel
from .._base.probes import PROBES
from .._base.work import Work
from .._images.pixels import as_image, middle
from .._model.series import Series, batch_depth
from .._model.views import cropped
from .._similarity.correlation import Recipe
from .._similarity.patch_sums import MIN_SIGNAL_SHARE, PatchSums

# A window of this side, in binned pixels, gives the correlation of the noise to about 0.02.
SIDE = 128
# It also stands for sections of more binned pixels than this, to bound the memory.
MAX_PIXELS = 2**22
# A series was resampled along z if the noise of some neighbours correlates by more than this, and
# by less than that of a plain copy. Under this share of the signal, noise changes no step.
MIN_SHARED_CORRELATION, COPY_CORRELATION, MIN_NOISE = 0.5, 0.98, 0.02


def without_shared_noise(
    sums: PatchSums, series: Series, recipe: Recipe, whole: bool, work: Work
) -> PatchSums:
    """The texture sums of a series, less the noise that first neighbours have in common.

    If only `whole` sections are compared, a window stands for them. Waves need each patch's own.
    """
    share = np.maximum(sums.by_section.share, MIN_SIGNAL_SHARE)
    noise = np.sqrt((1 / share[:-1] - 1) * (1 / share[1:] - 1))
    if not np.median(noise) > MIN_NOISE:
        return sums
    window = cropped(series, *(middle(side, SIDE * recipe.binning) for side in series.shape[1:]))
    as_one = replace(recipe, grid=(1, 1))
    closest = np.argsort(-np.nan_to_num(sums.band().values[:-1, 0]))[: PROBES // 3].tolist()
    probed = np.concatenate([_correlations(window, as_one, slice(k, k + 2)) for k in closest])
    if not np.any((probed > MIN_SHARED_CORRELATION) & (probed < COPY_CORRELATION)):
        return sums
    if whole or math.prod(series.shape[1:]) > MAX_PIXELS * recipe.binning**2:
        series, recipe = window, as_one
    depth = batch_depth(series, work.memory // (16 * work.threads))
    runs = (slice(start, start + depth + 1) for start in range(0, len(series) - 1, depth))
    shared = np.concatenate(work.map(partial(_correlations, series, recipe), runs))
    product = sums.product.copy()
    energy = np.sqrt(np.maximum(sums.first[:-1, 0], 0) * np.maximum(sums.second[:-1, 0], 0))
    product[:-1, 0] -= noise[:, None, None] * shared * energy
    return replace(sums, product=product)


def _correlations(series: Series, recipe: Recipe, run: slice) -> np.ndarray:
    """(pairs, gy, gx): of the noise of each section of a run with that of the next."""
    rows, columns = (
        recipe.edges(side, axis) + recipe.margin for axis, side in enumerate(series.shape[1:])
    )
    block = series.read(run)
    images = (as_image(each, recipe.intensity_range or (0, 1), recipe.binning) for each in block)
    sums = np.zeros((len(block) - 1, len(rows) - 1, len(columns) - 1, 3))
    for pair, out in zip(pairwise(images), sums, strict=True):
        _add_noise_products(*pair, rows, columns, out)
    return sums[..., 0] / (np.sqrt(sums[..., 1] * sums[..., 2]) + 1e-30)


@inline
def _noise(image: np.ndarray, y: int, x: int) -> np.float32:
    """[1 -2 1] ⊗ [1 -2 1] passes white noise, and next to nothing of tissue (Immerkær, 1996)."""
    two, zero = np.float32(2), np.float32(0)
    left, centre, right = np.uint64(x - 1), np.uint64(x), np.uint64(x + 1)
    above, here, below = image[y - 1], image[y], image[y + 1]
    outer = above[left] + above[right] + below[left] + below[right]
    value = outer - two * (
        above[centre] + below[centre] + here[left] + here[right] - two * here[centre]
    )
    return value if value == value else zero


@kernel
def _add_noise_products(
    first: np.ndarray, second: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """out[i, j] = (Σab, Σaa, Σbb) between these edges, which keep off the rim. The filter makes
    adjacent rows alike, so every second one will do."""
    for i, j in np.ndindex(out.shape[:2]):
        for y in range(rows[i], rows[i + 1], 2):
            ab = aa = bb = np.float32(0)
            for x in range(columns[j], columns[j + 1]):
                a, b = _noise(first, y, x), _noise(second, y, x)
                ab, aa, bb = ab + a * b, aa + a * a, bb + b * b
            out[i, j, 0] += ab
            out[i, j, 1] += aa
            out[i, j, 2] += bb
