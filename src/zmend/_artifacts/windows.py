"""Windows of a section that are darker or brighter than tissue ever is, and than its neighbours.

Images are binned, with NaN where they are masked. Dirt that leaves much of the contrast stands out
only over a large area, and a thin fold only along its length. So windows have several shapes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from .._base.jit import gil_kernel, kernel
from .._base.simd import SIMD_WIDTH, full, load, store, where
from .._images.filters import blurred
from .._images.pixels import binned

DARK, BRIGHT = -1, 1
WEAK, STRONG = 1, 2
# The distance between the windows of each shape, in that of the smallest. The first are lines, and
# the others are squares. An image needs so many windows a side.
STRIDES, MIN_WINDOWS = (1, 1, 3, 6), 12
# A line is so many of the smallest squares long, and is tried in so many directions.
LINE_LENGTH, DIRECTIONS = 11, 8
# The field has so many parts a side. The range of a part leaves out this share at either end, of
# about so many windows.
PARTS, TAIL, SAMPLES = 4, 0.04, 256
# Sections differ anyway by this share of the range. Thin folds get no such allowance.
MARGIN = 0.03
# Windows stand out together if their excess over the range, as a share of it, adds up to so much
# over the smallest squares that they cover, and to so much over themselves.
MIN_EXCESS, MIN_EXCESS_OF_WINDOWS = 1.5, 0.3
# That is for a weak line. A strong seed takes twice the second, and four times the first, or more
# where neighbours usually differ by over twice this share of the range: structures then live in one
# section only.
USUAL_DIFFERENCE = 0.05
# Only windows count that lie this share of the range off the same window in the sections on both
# sides.
MIN_DIFFERENCE = 0.3

# By sign, the highest value of tissue for each shape.
Limits = dict[int, np.ndarray]


@dataclass(frozen=True, eq=False)
class Windows:
    """By sign and shape, the grey `values` times that sign: a line has those of its best direction.

    `ends` (shapes, parts) are the highest of them in each part of the field. `level` is the median
    grey value, and `spread` the mean distance from it.
    """

    values: dict[int, list[np.ndarray]]
    ends: Limits
    level: float
    spread: float

    @classmethod
    def of(cls, image: np.ndarray) -> Windows:
        """With a pixel of the image for each of the smallest squares."""
        strides = [1, *(each for each in STRIDES[2:] if min(image.shape) >= MIN_WINDOWS * each)]
        squares = [blurred(binned(image, stride), 0.6) for stride in strides]
        dark, bright = _along_lines(image)
        tails = np.array([_tails(windows) for windows in (dark, bright, *squares)])
        values = {DARK: [-windows for windows in (dark, *squares)], BRIGHT: [bright, *squares]}
        ends = {DARK: -np.delete(tails[:, 0], 1, 0), BRIGHT: tails[1:, 1]}
        sample = _sorted_sample(squares[0])
        level = float(sample[len(sample) // 2])
        return cls(values, ends, level, float(np.abs(sample - level).mean()))

    def tests(self, signs: Sequence[int]) -> list[tuple[int, int]]:
        """The signs and shapes to look at. Bare support is brighter than tissue at every scale, so
        large windows would only add the lumen of a vessel."""
        shapes = range(len(self.values[DARK]))
        return [(sign, k) for k in shapes for sign in signs if sign == DARK or STRIDES[k] == 1]

    def tissue_range(self, others: Sequence[Windows]) -> Limits:
        """What the `others` have in the same part of the field is tissue, and what only some have
        may be an artifact of theirs. A single other one may have a fold across half its parts.
        No such allowance is made for a crack, or bright windows would pass for one.

        Each is widened as far as a change of brightness or contrast would explain.
        """
        levels = np.array([other.level for other in others])[:, None, None]
        gains = (
            np.maximum([self.spread / other.spread for other in others], 1)[:, None, None] ** 0.5
        )
        limits = {}
        for sign in (DARK, BRIGHT):
            ends = np.array([other.ends[sign] for other in others])
            ends = np.maximum(ends, (ends - sign * levels) * gains + sign * self.level)
            shared = np.sort(np.sort(ends, axis=0)[(len(others) - 1) // 3], axis=1)
            last = np.isfinite(shared).sum(axis=1) - 1
            part = last // 2 if len(others) == 1 and sign == DARK else last
            limits[sign] = shared[np.arange(len(shared)), part]
        return limits

    def standing_out(
        self, limits: Limits, beside: Sequence[Windows], sign: int, shape: int
    ) -> np.ndarray | None:
        """For each window `STRONG`, `WEAK` or 0, if there are any. The sections `beside` lie on
        this one. Only a dark line may be weak: whether the tissue jumps along it will tell."""
        values, width = self.values[sign][shape], limits[DARK][shape] + limits[BRIGHT][shape]
        thin, others = (sign, shape) == (DARK, 0), [other.values[sign][shape] for other in beside]
        least = max(MIN_EXCESS / STRIDES[shape] ** 2, MIN_EXCESS_OF_WINDOWS) * width
        limit = limits[sign][shape] + MARGIN * width * (not thin)
        found, whole = _outliers(values, others, limit, (-np.inf, MIN_DIFFERENCE * width))
        if not whole > least > 0:
            return None
        excess = values[found] - limit
        apart = (_sorted_sample(np.abs(values - other)) for other in others)
        usual = np.fmin.reduce([each[len(each) // 2] for each in apart])
        area = (
            np.fmax(usual / (USUAL_DIFFERENCE * width), 2) ** 2 * MIN_EXCESS / STRIDES[shape] ** 2
        )
        strong = max(area * width, 2 * least)
        parts = cv2.connectedComponents(found.view(np.uint8))[1][found]
        total, seeds = np.bincount(parts, excess), np.zeros(found.shape, np.uint8)
        seeds[found] = np.where(total >= strong, STRONG, WEAK * (thin & (total >= least)))[parts]
        return seeds if seeds.any() else None


def differs_anywhere(image: np.ndarray, beside: list[np.ndarray]) -> bool:
    """A quick look, which spares most thin sections the rest. A window stands out only if about
    half a line of the smallest ones lie off the sections beside."""
    sample = _sorted_sample(image)
    width = sample[int(len(sample) * (1 - TAIL))] - sample[int(len(sample) * TAIL)]
    off = _outliers(image, beside, -np.inf, (-MIN_DIFFERENCE * width, MIN_DIFFERENCE * width))[0]
    counts = cv2.boxFilter(
        off.view(np.uint8), -1, (LINE_LENGTH,) * 2, normalize=False, borderType=cv2.BORDER_CONSTANT
    )
    return bool(counts.max() > LINE_LENGTH // 2)


def _outliers(
    values: np.ndarray, beside: Sequence[np.ndarray], limit: float, usual: tuple[float, float]
) -> tuple[np.ndarray, float]:
    """A mask of the values above the limit whose differences to both sections `beside` lie on one
    side of the `usual` range, and the sum of their excess over that limit."""
    found: np.ndarray = np.empty(values.shape, bool)
    flat = (each.ravel() for each in (values, beside[0], beside[-1]))
    return found, _find_outliers(*flat, *map(np.float32, (limit, *usual)), found.reshape(-1))


@gil_kernel
def _find_outliers(
    values: np.ndarray,
    one: np.ndarray,
    other: np.ndarray,
    limit: float,
    low: float,
    high: float,
    found: np.ndarray,
) -> float:
    """Where one of the two is masked, the other counts alone."""
    total = nothing = np.float32(0)
    for k in range(len(found)):
        first, second = values[k] - one[k], values[k] - other[k]
        first, second = first if first == first else second, second if second == second else first
        off = ((first > high) & (second > high)) | ((first < low) & (second < low))
        found[k] = outlier = off & (values[k] > limit)
        total += values[k] - limit if outlier else nothing
    return float(total)


def _tails(windows: np.ndarray) -> np.ndarray:
    """(2, parts): the lowest and the highest value of each part, or NaN."""
    height, width = (side // PARTS for side in windows.shape)
    step = max(int((height * width / SAMPLES) ** 0.5), 1)
    parts = windows[: PARTS * height, : PARTS * width].reshape(PARTS, height, PARTS, width)
    samples = np.sort(parts[:, ::step, :, ::step].swapaxes(1, 2).reshape(PARTS**2, -1))
    places = np.outer([TAIL, 1 - TAIL], np.isfinite(samples).sum(axis=1)).astype(int)
    return samples[np.arange(PARTS**2), places]


def _sorted_sample(windows: np.ndarray) -> np.ndarray:
    """One NaN if no window is valid."""
    sample = np.sort(windows.ravel()[:: windows.size // (PARTS * SAMPLES) | 1])
    return sample[: max(np.searchsorted(sample, np.inf), 1)]


def _along_lines(image: np.ndarray) -> np.ndarray:
    """(2, y, x): the lowest and the highest mean of a line through each pixel."""
    reach = LINE_LENGTH // 2
    padded = cv2.copyMakeBorder(
        image, reach, reach, reach, reach + SIMD_WIDTH, cv2.BORDER_REFLECT_101
    )
    out = np.empty((2, *image.shape), np.float32)
    _extreme_means(padded, _line_offsets(padded.shape[1]), out)
    return out


@cache
def _line_offsets(width: int) -> np.ndarray:
    """(directions, length): flat indices, from the corner of the square around a pixel."""
    angles, steps = (
        np.arange(DIRECTIONS) * np.pi / DIRECTIONS,
        np.arange(LINE_LENGTH) - LINE_LENGTH // 2,
    )
    y, x = np.rint(np.multiply.outer([np.sin(angles), np.cos(angles)], steps)) + LINE_LENGTH // 2
    return (y * width + x).astype(np.intp)


@kernel
def _extreme_means(padded: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    """Both are NaN where any line is."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], SIMD_WIDTH):
            low, high, masked = full(out, np.inf), full(out, -np.inf), full(out, 0)
            for line in offsets:
                total = full(out, 0)
                for offset in line:
                    total = total + load(padded, y * padded.shape[1] + x + offset)
                low, high = where(total < low, total, low), where(high < total, total, high)
                masked = masked + total * 0
            store(out[0, y], x, low * (1 / LINE_LENGTH) + masked)
            store(out[1, y], x, high * (1 / LINE_LENGTH) + masked)
