"""A mask: which pixels of each section are not valid.

Images say that by NaN, and a mask is how the NaN gets there. Each of its parts has the resolution
that suits it, and is read on demand.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .layer import Layer
from .series import Series, derived, prebinned


@dataclass(frozen=True, eq=False)
class Mask:
    """A pixel is valid if every part says so.

    rectangles  (z, 2, 2): the first valid pixel (y, x) of each section, and the end of those.
                Outside lies padding, or what the user did not select
    user        the user's images, one for all sections or one for each. 0 is not valid
    excluded    the sections that are not valid at all
    static      (y, x), with a pixel for `binning` a side: where every section is empty, or shows
                what is no tissue and never changes
    artifacts   their kinds, by section
    """

    rectangles: np.ndarray | None = None
    user: Series | None = None
    excluded: tuple[int, ...] = ()
    static: np.ndarray | None = None
    binning: int = 1
    artifacts: Layer | None = None

    def __bool__(self) -> bool:
        parts = self.rectangles, self.user, self.static, self.artifacts
        return bool(self.excluded) or any(part is not None for part in parts)

    def hide(self, image: np.ndarray, section: int, rows: slice, columns: slice) -> None:
        """Set to NaN what is not valid in these rows and columns of a section."""
        if section in self.excluded:
            image[:] = np.nan
        if self.rectangles is not None:
            corner = rows.start, columns.start
            (top, left), (bottom, right) = np.maximum(self.rectangles[section] - corner, 0)
            image[:top] = image[bottom:] = image[:, :left] = image[:, right:] = np.nan
        if self.user is not None:
            index = min(section, len(self.user) - 1)
            image[self.user.read(slice(index, index + 1), rows, columns)[0] == 0] = np.nan
        if self.static is not None:
            image[enlarged(self.static, self.binning, rows, columns)] = np.nan
        if self.artifacts and self.artifacts.present[section]:
            image[self.artifacts.in_box(section, rows, columns) != 0] = np.nan

    def applied(self, series: Series) -> Series:
        """A grey series as floats, with NaN where it is not valid."""
        dtype = np.result_type(series.dtype, np.float32)
        if not self:
            return series
        alone = None if replace(self, artifacts=None) else self.artifacts
        binner = partial(_binned, alone, series) if alone else None
        return derived(series, partial(_read, self.hide, series, dtype), binner, dtype=dtype)

    def upside_down(self, height: int) -> Mask:
        """Of one that has only rectangles."""
        if self.rectangles is None:
            return self
        rectangles = self.rectangles.copy()
        rectangles[:, :, 0] = height - self.rectangles[:, ::-1, 0]
        return replace(self, rectangles=rectangles)


def enlarged(image: np.ndarray, binning: int, rows: slice, columns: slice) -> np.ndarray:
    """These rows and columns of a section, from an image of it that was binned."""
    down, across = (
        np.minimum(np.arange(part.start, part.stop) // binning, size - 1)
        for part, size in zip((rows, columns), image.shape, strict=True)
    )
    return image.take(down, 0).take(across, 1)


def _read(
    hide: Callable[..., None], series: Series, dtype: np.dtype, z: slice, *box: slice
) -> np.ndarray:
    block = series.read(z, *box).astype(dtype)
    for section, image in enumerate(block, z.start):
        hide(image, section, *box)
    return block


def _hide_binned(
    artifacts: Layer, binning: int, image: np.ndarray, section: int, *box: slice
) -> None:
    """Each pixel of a binned image that holds an artifact."""
    if artifacts.present[section]:
        whole = (slice(binning * part.start, binning * part.stop) for part in box)
        kinds = artifacts.in_box(section, *whole).reshape(len(image), binning, -1)
        image[kinds.any(axis=1).reshape(*image.shape, binning).any(axis=2)] = np.nan


def _binned(artifacts: Layer, series: Series, binning: int, padded: bool) -> tuple[Series, int]:
    """A `Binner` for a mask of artifacts alone, which leaves most sections as they are."""
    source, done = prebinned(series, binning, padded)
    dtype, hide = np.result_type(source.dtype, np.float32), partial(_hide_binned, artifacts, done)
    return derived(source, partial(_read, hide, source, dtype), dtype=dtype), done
