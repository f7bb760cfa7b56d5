"""A series: sections that are read on demand, with their names, channels and calibration."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .calibration import Calibration

ALL = slice(None)

# Takes slices along (z, y, x), each with explicit bounds and no step, and returns that block.
Reader = Callable[[slice, slice, slice], np.ndarray]


@dataclass(frozen=True)
class Origin:
    """What a series knows of its source, for zmend's own use."""

    # The (z, y, x) blocks in which the source is cheapest to read. 0 is the whole axis.
    chunks: tuple[int, ...] = (1, 1, 0)
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    title: str = "a series in memory"
    # Rows at the bottom that the file itself marks as not part of the image.
    info_bar: int = 0


@dataclass(frozen=True, eq=False)
class Series:
    """Sections of one size and type, read on demand. `zmend.open` makes one.

    `shape` is (z, y, x), or (z, y, x, channel). `series[i]` reads one section, and
    `numpy.asarray(series)` reads all of them.
    """

    _reader: Reader = field(repr=False)
    shape: tuple[int, ...]
    dtype: np.dtype
    names: tuple[str, ...] = field(default=(), repr=False)
    calibration: Calibration = field(default_factory=Calibration)
    rgb: bool = False
    _origin: Origin = field(default_factory=Origin, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "dtype", np.dtype(self.dtype).newbyteorder("="))
        if not self.names:
            object.__setattr__(self, "names", tuple(str(i) for i in range(len(self))))

    @classmethod
    def of(cls, array: Any, **fields: Any) -> Series:
        """A view of any array that can be sliced, with the axes (z, y, x) or (z, y, x, channel)."""
        return cls(partial(_slice_array, array), tuple(array.shape), array.dtype, **fields)

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def channels(self) -> int:
        return self.shape[3] if len(self.shape) == 4 else 1

    def read(self, sections: slice, rows: slice = ALL, columns: slice = ALL) -> np.ndarray:
        """Read a block. The slices take no step. Do not write to the result."""
        spans = [
            range(size)[part]
            for part, size in zip((sections, rows, columns), self.shape, strict=False)
        ]
        if any(span.step != 1 for span in spans):
            raise ZmendError("Series.read takes slices without a step.")
        if not all(spans):
            return np.empty((*map(len, spans), *self.shape[3:]), self.dtype)
        block = self._reader(*(slice(span.start, span.stop) for span in spans))
        return np.ascontiguousarray(block, dtype=self.dtype)

    def __getitem__(self, index: int) -> np.ndarray:
        index = range(len(self))[index]
        return self.read(slice(index, index + 1))[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        for block in batches(self):
            yield from block

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.read(ALL), dtype=dtype, copy=copy or None)


def origin_of(series: Series) -> Origin:
    return series._origin


def with_origin(series: Series, **changes: Any) -> Series:
    """The same series, with these fields of its `Origin` changed."""
    return replace(series, _origin=replace(series._origin, **changes))


def derived(series: Series, reader: Reader, **changes: Any) -> Series:
    """A series from the same source, whose pixels come from `reader`."""
    return replace(series, _reader=reader, **changes)


def _slice_array(array: Any, *where: slice) -> np.ndarray:
    return np.asarray(array[where])


def batch_depth(series: Series, budget: int, rows: int | None = None) -> int:
    """How many sections to read at once: about 16 MB, or one layer of chunks if it fits."""
    size = (rows or series.shape[1]) * series.shape[2] * series.channels * series.dtype.itemsize
    depth = series._origin.chunks[0]
    if depth * size > budget:
        return max(1, budget // size)
    return max(1, min(2**24, budget) // (size * depth)) * depth


def batches(series: Series, budget: int = 2**28) -> Iterator[np.ndarray]:
    depth = batch_depth(series, budget)
    for start in range(0, len(series), depth):
        yield series.read(slice(start, start + depth))
