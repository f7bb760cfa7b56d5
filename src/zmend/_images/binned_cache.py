"""Binned copies of a store's sections, kept from the first pass over it.

A store decodes a whole layer of chunks for any one section. Most later passes need less detail than
the first, and most probes need single sections.
"""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import numpy as np

from .._model.series import Series, batch_depth, derived, origin_of, with_origin
from .pixels import as_image
from .reduced import reduced

# At a finer binning, the copies would be as large as an input of bytes.
MIN_BINNING = 4
# What is made at once of the copies that no pass has left.
BATCH_BYTES = 2**26
# The passes after the matching need no more pixels of a section than these.
MAX_PIXELS = 768**2


def coarser_binning(size: tuple[int, ...], matched: int) -> int:
    """For those passes, of sections of this size that were `matched` at a binning."""
    binning = 2 * matched
    while size[0] * size[1] > MAX_PIXELS * binning**2:
        binning *= 2
    return binning


def with_binned_cache(
    series: Series, intensity_range: tuple[float, float], binning: int, scratch: Path | None
) -> Series:
    """A grey series that keeps each section that is read whole, and offers those for multiples of
    this binning. They lie in a folder within `scratch`, or else among the temporary files."""
    if origin_of(series).chunks[0] == 1:
        return series
    while binning < MIN_BINNING:
        binning *= 2
    cache = _BinnedCache(
        series, intensity_range, binning, Path(tempfile.mkdtemp("-zmend", dir=scratch))
    )
    weakref.finalize(cache, shutil.rmtree, cache.folder, ignore_errors=True)
    return derived(series, cache.read_and_cache, cache.offer)


@dataclass(frozen=True, eq=False)
class _BinnedCache:
    """One file a section, which a cluster's workers share. Any of them can be made again."""

    series: Series
    intensity_range: tuple[float, float]
    binning: int
    folder: Path

    @property
    def _images(self) -> Series:
        return reduced(self.series, self.intensity_range, self.binning)

    @property
    def _dtype(self) -> np.dtype:
        return np.result_type(self.series.dtype, np.float32)

    def offer(self, binning: int, padded: bool) -> tuple[Series, int]:
        """A `Binner`. The copies have their padding masked."""
        if binning % self.binning or not padded:
            return self.series, 1
        copies = derived(self._images, self._read_copies, dtype=self._dtype)
        return with_origin(copies, chunks=(1, 1, 0)), self.binning

    def read_and_cache(self, z: slice, y: slice, x: slice) -> np.ndarray:
        block = self.series.read(z, y, x)
        if block.shape[1:] == self.series.shape[1:]:
            for index, section in enumerate(block, z.start):
                if not self._has(index):
                    self._save(index, as_image(section, self.intensity_range, self.binning))
        return block

    def _has(self, index: int) -> bool:
        return os.access(self.folder / str(index), os.R_OK)

    def _save(self, index: int, image: np.ndarray) -> None:
        draft = self.folder / uuid4().hex
        # The disk may be full, or the folder on another machine.
        with suppress(OSError):
            draft.write_bytes(image.data)
            draft.replace(self.folder / str(index))

    def _read_copies(self, z: slice, y: slice, x: slice) -> np.ndarray:
        images, (low, high) = self._images, self.intensity_range
        out = np.empty([part.stop - part.start for part in (z, y, x)], self._dtype)
        made: dict[int, np.ndarray] = {}
        for index, target in enumerate(out, z.start):
            if index not in made and not self._has(index):
                made = self._made_around(index)
            image = made[index] if index in made else np.fromfile(self.folder / str(index), "f4")
            target[:] = image.reshape(images.shape[1:])[y, x]
        out *= high - low
        out += low
        return out

    def _made_around(self, index: int) -> dict[int, np.ndarray]:
        depth = batch_depth(self._images, BATCH_BYTES)
        first = index // depth * depth
        made = dict(enumerate(self._images.read(slice(first, first + depth)), first))
        for each in made.items():
            self._save(*each)
        return made
