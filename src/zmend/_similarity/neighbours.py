"""Block matching and the inlier ratio as bands, for a series that is already in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from .._base.work import Work
from .._images.filters import band_pass
from .._images.thumbnails import small_images
from .._model.band import SimilarityBand
from .._model.series import Series
from . import blocks, features
from .patch_sums import PatchSums

Prepared = TypeVar("Prepared")
BATCH = 8


def _compare_neighbours(
    series: Series,
    reach: int,
    binning: int,
    prepare: Callable[[list[np.ndarray]], list[Prepared]],
    compare: Callable[[Prepared, Prepared], np.ndarray | float],
    work: Work,
) -> Iterator[tuple[int, int, np.ndarray | float]]:
    """Yield (section, lag - 1, value). Each section is read and prepared once."""
    images = small_images(series, binning, work)
    recent: deque[Prepared] = deque(maxlen=reach + BATCH)
    done = 0
    while batch := list(islice(images, BATCH)):
        recent.extend(prepare(batch))
        start, done = done, done + len(batch)
        pairs = [(j - k - 1, k) for j in range(start, done) for k in range(min(reach, j))]
        sides = [(recent[i - done], recent[i + k + 1 - done]) for i, k in pairs]
        parts = work.map(
            lambda span: [compare(*side) for side in sides[slice(*span)]],  # noqa: B023
            work.split(len(sides)),
        )
        for (i, k), value in zip(pairs, (value for part in parts for value in part), strict=True):
            yield i, k, value
        work.progress("Comparing sections", done, len(series))


def block_sums(series: Series, reach: int, binning: int, texture: bool, work: Work) -> PatchSums:
    """Each block is a patch with a weight of 1, so any cell's similarity is its blocks' mean."""

    def prepare(images: list[np.ndarray]) -> list[blocks.Blocks]:
        return work.map(lambda i: blocks.cut_blocks(band_pass(i) if texture else i), images)

    size = tuple(max(1, side // binning) for side in series.shape[1:])
    block, radius = blocks.layout(size)
    grid = [(side - 2 * radius) // block for side in size]
    best = np.full((len(series), reach, *grid), np.nan, dtype=np.float32)
    for i, k, value in _compare_neighbours(
        series, reach, binning, prepare, blocks.match_blocks, work
    ):
        best[i, k] = value
    weights = np.isfinite(best).astype(np.float32)
    return PatchSums(np.nan_to_num(best), weights, weights)


def feature_band(
    series: Series, reach: int, binning: int, matcher: features.Matcher, model: str, work: Work
) -> SimilarityBand:
    side = max(series.shape[1:]) // binning
    values = np.full((len(series), reach), np.nan)
    found = _compare_neighbours(
        series,
        reach,
        binning,
        lambda images: list(features.extract_features(images, matcher, work.quiet())),
        lambda first, second: features.match_features(first, second, model, side).ratio,
        work,
    )
    for i, k, ratio in found:
        values[i, k] = ratio
    return SimilarityBand(values)
