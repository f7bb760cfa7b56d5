"""From the windows that stand out in a section to the outlines of its artifacts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import cv2
import numpy as np

from .._base.robust import sigma_of
from .._images.filters import blurred
from .._images.pixels import binned
from .._model.mask import enlarged
from .masks import closed, dilated, touching
from .windows import BRIGHT, DARK, STRIDES, STRONG, WEAK, Limits, Windows

# The side of the smallest windows, in pixels of the image that is outlined.
WINDOW_PX = 2
# Across an outline, the section changes by this share of the range of its tissue, and each section
# beside it by at most the second share of that.
MIN_STEP, MAX_SHARED_STEP = 0.25, 0.3
# A membrane that lies flat in a section fades in over so many pixels. An outline as soft is in
# doubt, unless it lies beyond the range of the tissue by this share.
SOFT_EDGE_PX, MIN_SOFT_EXCESS = 5, 0.1
# A pixel's log likelihood ratio counts up to this. An outline grows so many times at most.
MAX_LOG_RATIO, MAX_ROUNDS = 3.0, 5
# An artifact is in one piece, whatever texture shows through. Holes of this radius belong to it.
MAX_HOLE_PX = 5
# Two sections are brought to the same grey values at so many quantiles.
QUANTILES = 32
# The least noise, as a share of the intensity range. Saturated pixels have none.
GREY_LEVEL = 4e-3

Box = tuple[slice, slice]


def outline_artifacts(
    image: np.ndarray, beside: list[np.ndarray], limits: Limits, signs: Sequence[int]
) -> np.ndarray:
    """For each pixel of a binned image: its sign times `STRONG` or `WEAK`, or 0. The sections
    `beside` lie on it, and `limits` are those of `Windows.tissue_range`."""
    found, shown = np.zeros(image.shape, np.int8), _Beside(image, beside)
    windows, *others = (Windows.of(binned(each, WINDOW_PX)) for each in (image, *shown.others))
    width = limits[DARK][1] + limits[BRIGHT][1]
    for sign, shape in windows.tests(signs):
        if (seeds := windows.standing_out(limits, others, sign, shape)) is None:
            continue
        (count, parts), side = cv2.connectedComponents(seeds), WINDOW_PX * STRIDES[shape]
        strong_before = np.count_nonzero(np.abs(found) == STRONG)
        for part in range(1, count):
            seed = enlarged(parts == part, side, *(slice(0, length) for length in image.shape))
            if np.mean(np.abs(found[seed]) >= (level := seeds[parts == part][0])) < 0.5:
                box, outline = shown.outline(seed, np.abs(found) < STRONG, side)
                if shown.is_new(box, outline, side, sign, MIN_STEP * width):
                    extreme = (
                        np.median(sign * image[box][outline])
                        > limits[sign][1] + MIN_SOFT_EXCESS * width
                    )
                    strong = level == STRONG and (extreme or _is_distinct(image[box], outline))
                    found[box][outline] = sign * (STRONG if strong else WEAK)
        if np.count_nonzero(np.abs(found) == STRONG) == strong_before:
            continue
        # Or larger windows would find it again, with a halo.
        windows = Windows.of(
            binned(np.where(np.abs(found) == STRONG, shown.expected, image), WINDOW_PX)
        )
    return found


class _Beside:
    """The sections beside an `image`, as they lie on it and with its grey values."""

    def __init__(self, image: np.ndarray, others: list[np.ndarray]) -> None:
        self.image, self.others = image, [_like(other, image) for other in others]

    @cached_property
    def _mean(self) -> np.ndarray:
        """It is level where none has a pixel."""
        known = np.isfinite(self.others)
        total, count = (
            np.where(known, self.others, 0).sum(axis=0),
            known.sum(axis=0, dtype=np.float32),
        )
        level = np.median(self.image[np.isfinite(self.image)][::7])
        return np.where(count > 0, total / np.maximum(count, 1), level)

    @cached_property
    def expected(self) -> np.ndarray:
        """Beside a fold they still lie off, so they count only in part."""
        mean = blurred(self._mean, 1.0)
        a, b = (each[::3, ::3][np.isfinite(self.image[::3, ::3])] for each in (self.image, mean))
        level = np.median(a)
        slope = np.clip((a - level) @ (b - level) / (np.sum((b - level) ** 2) + 1e-12), 0, 0.7)
        return (level + slope * (mean - level)).astype(np.float32)

    @cached_property
    def _as_tissue(self) -> np.ndarray:
        off = self.image - self.expected
        return _log_normal(off, off[np.isfinite(off)][::7])

    def outline(self, seed: np.ndarray, free: np.ndarray, side: int) -> tuple[Box, np.ndarray]:
        """A seed grows over the `free` pixels that are more like it than like the tissue. Return a
        box around them, and their mask in it."""
        image, free = self.image, free & np.isfinite(self.image)
        found = seed = seed & free
        for turn in range(MAX_ROUNDS):
            if not len(values := image[found]):
                break
            box, level = _around(found, 8 * side), np.median(values)
            ratio = _log_normal(image[box] - level, values - level) - self._as_tissue[box]
            ratio = np.clip(np.where(free[box], ratio, 0), -MAX_LOG_RATIO, MAX_LOG_RATIO)
            found = np.zeros_like(seed)
            found[box] = touching(blurred(ratio, side / 2) > 0, seed[box]) & free[box]
            if turn and abs(np.count_nonzero(found) / len(values) - 1) < 0.05:
                break
        box = _around(found, 4 * side)
        return box, closed(_without_spurs(found[box], seed[box]), MAX_HOLE_PX) & free[box]

    def is_new(self, box: Box, outline: np.ndarray, side: int, sign: int, least: float) -> bool:
        """Whether the section differs by the `least` from those beside it inside an outline, and
        from itself just outside. A structure that is only stained more has that step in them."""
        image, mean = self.image[box], self._mean[box]
        known = np.isfinite(image) & np.any(
            [np.isfinite(each[box]) for each in self.others], axis=0
        )
        inner = known & outline & dilated(~outline, side // 2 + 2)
        outer = known & ~outline & dilated(outline, side // 2 + 2)
        if not (inner.any() and outer.any()):
            return False
        step, *others = (
            sign * (each[inner].mean() - each[outer].mean())
            for each in (
                image,
                *(np.where(np.isnan(each[box]), mean, each[box]) for each in self.others),
            )
        )
        inside = np.median(sign * (image - mean)[known & outline])
        return bool(min(step, inside) > least and max(others) < MAX_SHARED_STEP * step)


def _is_distinct(image: np.ndarray, outline: np.ndarray) -> bool:
    """Whether most of the step across an outline lies in the pixels next to it, or it is so wide
    that no membrane fills it."""
    if not dilated(np.pad(~outline, 1), 3 * SOFT_EDGE_PX).all():
        return True
    valid, steps = np.isfinite(image), []
    for radius in (1, SOFT_EDGE_PX):
        bands = (valid & side & dilated(~side, radius) for side in (outline, ~outline))
        inner, outer = (image[band].sum() / max(band.sum(), 1) for band in bands)
        steps.append(abs(inner - outer))
    return bool(steps[0] > steps[1] / 2)


def _without_spurs(outline: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """Membranes that touch an artifact may be as dark, but they are far thinner."""
    if not (outline & seed).any():
        return outline & seed
    depth = cv2.distanceTransform(outline.view(np.uint8), cv2.DIST_L2, 3)
    radius = np.percentile(depth[outline & seed], 90) / 2
    core = (depth > radius) | (outline & seed)
    near = cv2.distanceTransform((~core).view(np.uint8), cv2.DIST_L2, 3) <= radius + 1
    return touching(outline & near, seed)


def _like(image: np.ndarray, model: np.ndarray) -> np.ndarray:
    """With the histogram of `model`, but for its tails, which may be artifacts."""
    pairs = np.array([image[::4, ::4].ravel(), model[::4, ::4].ravel()])
    if (pairs := np.sort(pairs[:, np.isfinite(pairs).all(axis=0)])).shape[1] < QUANTILES:
        return image
    given, wanted = pairs[:, np.arange(3, QUANTILES - 2) * pairs.shape[1] // QUANTILES]
    # As a table, which is many times faster.
    low, high = pairs[0, 0], pairs[0, -1] + 1e-6
    table = np.interp(np.linspace(low, high, 256), given, wanted - given).astype(np.float32)
    return image + cv2.LUT(
        cv2.convertScaleAbs(image, None, 255 / (high - low), -255 * low / (high - low)), table
    )


def _around(mask: np.ndarray, margin: int) -> Box:
    """The box of a mask with a margin, and half of its size, on each side."""
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    margin += max(width, height) // 2
    return slice(max(top - margin, 0), top + height + margin), slice(
        max(left - margin, 0), left + width + margin
    )


def _log_normal(off: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """The log density of the normal distribution around 0 that fits a sample."""
    sigma = sigma_of(sample) + GREY_LEVEL
    return -0.5 * np.square(off / np.float32(sigma)) - np.float32(np.log(sigma))
