"""What stays in place while the tissue changes: info bars, dust, resin, and stripes.

Such things make every pair of sections more alike. They are found by comparing sections that are
far apart, and are masked or subtracted for measuring only.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from .._images.filters import blurred, texture
from .._images.pixels import as_image
from .._model.mask import Mask, enlarged
from .._model.series import Series, derived

# Where distant sections correlate this well over a patch of this σ, the patch is static.
STATIC_CORRELATION, PATCH_SIGMA_PX = 0.75, 4.0
# Stripes are averaged along their length with this σ, and subtracted above this share of energy.
STRIPE_LENGTH, STRIPE_SHARE = 30.0, 0.03
# A mask of more than this share means that the series is short, not that the image is static.
MAX_MASKED = 0.5
# An empty area has under this share of the tissue's texture, over a square of this side.
MAX_EMPTY_TEXTURE, EMPTY_SIDE = 0.03, 41


@dataclass(frozen=True, eq=False)
class Background:
    """`stripes` has the binning of the `mask`, and is in units of the intensity range."""

    mask: Mask
    stripes: np.ndarray | None


def find_background(groups: list[list[np.ndarray]], binning: int, short: bool) -> Background | None:
    """`groups` holds images from places far apart along z, a few neighbours from each place. In a
    `short` series those tell only if most of the tissue changes between them."""
    textures = [texture(group[0]) for group in groups]
    # What neighbours share is tissue. Noise and empty resin have none of it.
    tissue = [
        textured * texture(group[1]) for textured, group in zip(textures, groups, strict=True)
    ]
    amounts = np.array([textured.mean() for textured in tissue])
    usable = np.flatnonzero(amounts > 0.1 * max(np.median(amounts), 0))
    if len(usable) < 3:
        return None
    empty = _empty(np.mean([tissue[k] for k in usable], axis=0), np.isnan(groups[usable[0]][0]))
    empty &= not short
    groups, textures = [groups[k] for k in usable], [textures[k] * ~empty for k in usable]
    shared, energy = _shared_energy(textures)
    floor = 0.1 * float(energy.mean())
    correlation = _local_correlation(shared, energy, floor)
    if short and np.median(correlation) > 1 - STATIC_CORRELATION:
        return None
    static = correlation > STATIC_CORRELATION
    stripes = _stripes(groups, textures, energy, static, empty)
    if stripes is not None:
        shared, energy = _shared_energy([(t - texture(stripes)) * ~empty for t in textures])
        static = _local_correlation(shared, energy, floor) > STATIC_CORRELATION
    mask = cv2.dilate(static | _frozen(groups), np.ones((3, 3), np.uint8)) > 0
    if not 0.0005 < mask.mean() < 1 or static.mean() > MAX_MASKED:
        mask[:] = False
    mask |= empty
    if stripes is None and not mask.any():
        return None
    return Background(Mask(static=mask if mask.any() else None, binning=binning), stripes)


def _local_correlation(shared: np.ndarray, energy: np.ndarray, floor: float) -> np.ndarray:
    return blurred(shared, PATCH_SIGMA_PX) / (blurred(energy, PATCH_SIGMA_PX) + floor + 1e-30)


def _frozen(groups: list[list[np.ndarray]]) -> np.ndarray:
    """A bar's flat body has no texture, and its text may change."""
    frozen = np.all([group[0] == groups[0][0] for group in groups[1:]], axis=0).astype(np.uint8)
    frozen = cv2.morphologyEx(frozen, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    return cv2.morphologyEx(frozen, cv2.MORPH_CLOSE, np.ones((15, 15), np.uint8))


def _empty(tissue: np.ndarray, padded: np.ndarray) -> np.ndarray:
    """Large areas without tissue, and a margin: their edge is a strong feature of no use."""
    amount = blurred(tissue, PATCH_SIGMA_PX)
    low = (amount < MAX_EMPTY_TEXTURE * np.percentile(amount, 80)) & ~padded
    low = cv2.morphologyEx(low.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))
    areas = cv2.morphologyEx(low, cv2.MORPH_OPEN, np.ones((EMPTY_SIDE, EMPTY_SIDE), np.uint8))
    grown = cv2.dilate(areas, np.ones((int(10 * PATCH_SIGMA_PX) + 1,) * 2, np.uint8)).astype(bool)
    return grown if areas.mean() > 0.03 and grown.mean() < 0.95 else np.zeros_like(grown)


def _shared_energy(textures: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the mean product of different images, and the mean square."""
    count, total = len(textures), np.sum(textures, axis=0)
    squares = np.sum(np.square(textures), axis=0)
    return (total * total - squares) / (count * (count - 1)), squares / count


def _stripes(
    groups: list[list[np.ndarray]],
    textures: list[np.ndarray],
    energy: np.ndarray,
    static: np.ndarray,
    empty: np.ndarray,
) -> np.ndarray | None:
    # A bar can outweigh all else. Stripes that are strong enough to look static are everywhere.
    keep = ~(static | empty) if static.mean() < 0.15 else ~empty
    best, along = STRIPE_SHARE, None
    for axis in (0, 1):
        pieces = np.array_split(np.arange(static.shape[axis]), max(1, static.shape[axis] // 64))
        starts = [piece[0] for piece in pieces]
        sums = [np.add.reduceat(t * keep, starts, axis=axis) / len(pieces[0]) for t in textures]
        share = _shared_energy(sums)[0].mean() / max(float(np.mean(energy * keep)), 1e-30)
        if share > best:
            best, along = share, axis
    if along is None:
        return None
    images = np.array([image for group in groups for image in group])
    valid = np.isfinite(images) & keep
    sigma = (STRIPE_LENGTH, 0.0) if along == 0 else (0.0, STRIPE_LENGTH)
    level = np.array(
        [image[ok].mean() if ok.any() else 0 for image, ok in zip(images, valid, strict=True)]
    )
    total = np.where(valid, images - level[:, None, None], 0).sum(axis=0, dtype=np.float32)
    count = valid.sum(axis=0, dtype=np.float32)
    return blurred(total, sigma) / np.maximum(blurred(count, sigma), 1e-3)


def without_background(
    series: Series, background: Background, intensity_range: tuple[float, float]
) -> Series:
    """The series as images from about 0 to 1, with the background taken out."""
    reader = partial(_read_without, series, background, intensity_range)
    return derived(series, reader, dtype=np.dtype(np.float32))


def _read_without(
    series: Series,
    background: Background,
    intensity_range: tuple[float, float],
    z: slice,
    y: slice,
    x: slice,
) -> np.ndarray:
    mask, stripes, block = background.mask, background.stripes, series.read(z, y, x)
    level = (
        np.zeros(block.shape[1:], np.float32)
        if stripes is None
        else enlarged(stripes, mask.binning, y, x)
    )
    mask.hide(level, z.start, y, x)
    out = np.empty(block.shape, dtype=np.float32)
    for section, target in zip(block, out, strict=True):
        np.subtract(as_image(section, intensity_range, out=target), level, out=target)
    return out
