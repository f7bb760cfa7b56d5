"""The part of a map that concerns grey values. It holds only for the series that was measured."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import ZmendError
from .layer import Layer
from .series import Series

# The thumbnails of two copies differ by less than this share of the contrast.
MAX_THUMBNAIL_DIFFERENCE = 0.1


def signature(series: Series) -> int:
    """Tells a series from its labels and its other channels, by one row of three sections."""
    rows = series[sorted({0, len(series) // 2, len(series) - 1}), series.shape[1] // 2]
    return zlib.crc32(rows.astype("<f8").tobytes())


@dataclass(frozen=True, eq=False)
class IntensityCorrection:
    """A grey value v of section i becomes gains[i] v + offsets[i].

    `offsets` (z, gy, gx) is given at the centres of a regular grid over the input section. Pixels
    with the value `padding` are no part of the image: they stay, and fill the canvas. `channel` is
    the one that changes, or -1 for all. `stripes` are subtracted too, times the gain. They have a
    cell for each column, and are linear between their rows.
    """

    gains: np.ndarray
    offsets: np.ndarray
    padding: float
    channel: int
    signature: int
    stripes: Layer | None = None
    thumbnail: np.ndarray | None = None

    def check(self, count: int) -> None:
        """For one that was read from a file."""
        shapes = self.gains.shape, self.offsets.shape[:1], self.offsets.ndim
        finite = np.isfinite(self.gains).all() and np.isfinite(self.offsets).all()
        if shapes != ((count,), (count,), 3) or not (finite and self.offsets.size):
            raise ZmendError("its brightness has the wrong shape, or numbers that are not finite")

    def resembles(self, other: np.ndarray) -> bool:
        """Whether that is the `Appearance.thumbnail` of a copy of the series that was measured."""
        if self.thumbnail is None or self.thumbnail.shape != other.shape:
            return False
        off = np.sqrt(np.mean(np.square(self.thumbnail - other)[:-1]))
        return bool(off < MAX_THUMBNAIL_DIFFERENCE * self.thumbnail[-1])

    def changed(self) -> np.ndarray:
        """The sections whose grey values change, as a mask."""
        return (self.gains != 1) | self.offsets.any(axis=(1, 2))

    def select(self, sections: np.ndarray) -> IntensityCorrection:
        stripes = self.stripes and self.stripes.select(sections)
        return replace(
            self, gains=self.gains[sections], offsets=self.offsets[sections], stripes=stripes
        )

    def without_changes(self) -> IntensityCorrection:
        return replace(
            self, gains=np.ones(len(self.gains)), offsets=np.zeros((len(self.gains), 1, 1))
        )
