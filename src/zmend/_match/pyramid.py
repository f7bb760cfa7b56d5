"""A section's texture at several scales, ready to be matched.

Places are (y, x) in pixels of the input, counted from the centre of the section.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from .._base.lazy import lazy
from .._images import filters
from .._images.frames import CONSTANT, empty_frame, fill_frame, inside, surrounded
from .._images.pixels import binned
from .fingerprints import fingerprint

# Sections are first brought together at a side, as the mean of height and width, of at most this.
ROUGH_SIDE = 180
MIN_SIDE = 32
# The side of a patch, but a small image has at least FEWEST a side, and a large one at most MOST.
PATCH_SIDE, MIN_PATCH_SIDE = 32, 12
MIN_PATCHES, MAX_PATCHES = 15, 24


@dataclass(frozen=True, eq=False)
class Level:
    """`image` is NaN where it is masked, and `texture` is 0 there."""

    image: np.ndarray
    binning: float
    # The sides of the section.
    size: tuple[int, ...]
    normalised: bool = True
    patch_side: int = PATCH_SIDE
    # Whether a mask lies in the tissue. The rim of padding would pass for texture.
    up_to_mask: bool = False

    @lazy
    def frame(self) -> np.ndarray:
        """The texture, in a frame of 0."""
        if self.normalised:
            texture = filters.texture_up_to_mask if self.up_to_mask else filters.texture
            return surrounded(filters.contrast_normalised(texture(self.image)), 0.0)
        frame = empty_frame(self.image.shape, self.image.dtype)
        filters.texture(self.image, inside(frame))
        fill_frame(frame, CONSTANT, 0.0)
        return frame

    @lazy
    def texture(self) -> np.ndarray:
        return inside(self.frame)

    @lazy
    def empty(self) -> bool:
        return not cv2.countNonZero(self.frame)

    @lazy
    def spectrum(self) -> np.ndarray:
        return fft.rfft2(self.texture, self.period)

    @lazy
    def period(self) -> list[int]:
        """With a margin, so that a shift of up to 5/8 of the side is not taken for its opposite."""
        return [fft.next_fast_len(side * 5 // 4, real=True) for side in self.image.shape]

    @lazy
    def smooth(self) -> np.ndarray:
        """The image, so blurred that noise and interpolation leave its contrast, in a frame."""
        return surrounded(filters.blurred(self.image, 1.0), np.nan)

    @lazy
    def grid(self) -> tuple[int, int]:
        shape = self.image.shape
        side = max(
            min(max(min(shape) / MIN_PATCHES, MIN_PATCH_SIDE), self.patch_side),
            max(shape) / MAX_PATCHES,
        )
        return max(1, round(shape[0] / side)), max(1, round(shape[1] / side))

    @lazy
    def patch_pixels(self) -> float:
        return self.image.size / (self.grid[0] * self.grid[1])

    @property
    def rough(self) -> bool:
        return _is_rough(self.image.shape)

    @lazy
    def from_pixels(self) -> np.ndarray:
        """The matrix (3, 3) from pixels of this level to places."""
        matrix = np.diag([self.binning, self.binning, 1.0])
        matrix[:2, 2] = (self.binning - np.array(self.size)) / 2
        return matrix

    @lazy
    def to_pixels(self) -> np.ndarray:
        matrix = np.diag([1 / self.binning, 1 / self.binning, 1.0])
        matrix[:2, 2] = -self.from_pixels[:2, 2] / self.binning
        return matrix


@dataclass(frozen=True, eq=False)
class Pyramid:
    """`levels` run from the rough one to the finest. `tiny` is half the rough one."""

    tiny: Level
    levels: list[Level]

    @classmethod
    def of(
        cls,
        image: np.ndarray,
        binning: float,
        size: tuple[int, ...],
        patch_side: int = PATCH_SIDE,
        up_to_mask: bool = False,
    ) -> Pyramid:
        levels = [Level(image, binning, size, _is_rough(image.shape), patch_side, up_to_mask)]
        while not _is_rough(levels[0].image.shape):
            levels.insert(0, _halved(levels[0]))
        rough = levels[0]
        return cls(_halved(rough) if min(rough.image.shape) >= 2 * MIN_SIDE else rough, levels)

    @lazy
    def fingerprint(self) -> np.ndarray:
        return fingerprint(self.tiny.texture)

    @property
    def rough(self) -> Level:
        return self.levels[0]


def _is_rough(shape: tuple[int, ...]) -> bool:
    return shape[0] * shape[1] <= ROUGH_SIDE**2 or min(shape) < 2 * MIN_SIDE


def rough_binning(size: tuple[int, ...], binning: int) -> int:
    """That of the rough level of a pyramid that starts from this binning."""
    while not _is_rough(tuple(side // binning for side in size)):
        binning *= 2
    return binning


def _halved(level: Level) -> Level:
    return Level(binned(level.image, 2), 2 * level.binning, level.size, up_to_mask=level.up_to_mask)
