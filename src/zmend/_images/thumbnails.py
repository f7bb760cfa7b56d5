"""Small copies of all sections, for measures that compare sections in any order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.probes import PROBE_SIDE, probes
from .._base.spill import SpillArray
from .._base.work import Work
from .._model.series import Series, batches
from .pixels import as_image, intensity_range_of

# Enough for the pairs along a stretch of an order.
MIN_CACHED = 128


def thumbnail_binning(series: Series) -> int:
    height, width = series.shape[1:3]
    return max(1, min(round((height * width) ** 0.5 / PROBE_SIDE), min(height, width) // 64))


def small_images(
    series: Series, binning: int, work: Work, padded: bool = True
) -> Iterator[np.ndarray]:
    """Each section of a grey series in turn, binned, with its padding masked."""
    work = work.affording(6 * series.size / len(series))
    for block in batches(series, work.memory // 4):
        yield from work.map(lambda s: as_image(s, intensity_range_of([s]), binning, padded), block)


@dataclass(frozen=True, eq=False)
class Thumbnails(Sequence[np.ndarray]):
    """They are kept in half precision, and handed out as float32 images."""

    images: SpillArray
    binning: int

    @classmethod
    def of(cls, series: Series, binning: int, work: Work, padded: bool = True) -> Thumbnails:
        shape = [max(1, size // binning) for size in series.shape[1:]]
        images = SpillArray((len(series), *shape), np.float16, work.memory // 4)
        for index, image in enumerate(small_images(series, binning, work, padded)):
            valid = image[np.isfinite(image)]
            spread = float(valid.std()) if len(valid) else 0.0
            images[index] = (image - valid.mean()) / spread if spread else np.array(np.nan)
            work.progress("Reading sections", index + 1, len(series))
        return cls(images, binning)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.images.shape[1:]

    @property
    def probes(self) -> list[int]:
        """A few sections from all along the series, on which a choice is tried."""
        return probes(len(self)).tolist()

    def fitting(self, memory: int) -> int:
        """How many a cache may hold as images."""
        return max(MIN_CACHED, memory // (4 * self.shape[0] * self.shape[1]))

    def __len__(self) -> int:
        return len(self.images)

    def __getitem__(self, index: Any) -> Any:
        return self.images[index].astype(np.float32)
