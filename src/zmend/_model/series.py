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
    # The (z, y, x) blocks in which the source is cheapest to read. 0 is the whole axis.
    _chunks: tuple[int, int, int] = field(default=(1, 1, 0), repr=False)
    _files: tuple[Path, ...] = field(default=(), repr=False)
    _notes: tuple[str, ...] = field(default=(), repr=False)
    _title: str = field(default="a series in memory", repr=False)
    # Rows at the bottom that the file itself marks as not part of the image.
    _info_bar: int = field(default=0, repr=False)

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


def _slice_array(array: Any, *where: slice) -> np.ndarray:
    return np.asarray(array[where])


def batch_depth(series: Series, budget: int, rows: int | None = None) -> int:
    """How many sections to read at once: about 16 MB, or one layer of chunks if it fits."""
    size = (rows or series.shape[1]) * series.shape[2] * series.channels * series.dtype.itemsize
    depth = series._chunks[0]
    if depth * size > budget:
        return max(1, budget // size)
    return max(1, min(2**24, budget) // (size * depth)) * depth


def batches(series: Series, budget: int = 2**28) -> Iterator[np.ndarray]:
    depth = batch_depth(series, budget)
    for start in range(0, len(series), depth):
        yield series.read(slice(start, start + depth))


def grey(series: Series, channel: int | None = None) -> Series:
    """One channel of the series, or the mean of all."""
    if channel is not None and channel >= series.channels:
        raise ZmendError(
            f"There is no channel {channel}: the series has {series.channels}, counted from 0."
        )
    if len(series.shape) == 3:
        return series
    dtype = series.dtype if channel is not None else np.result_type(series.dtype, np.float32)
    reader = partial(_read_grey, series, channel, dtype)
    return replace(series, _reader=reader, shape=series.shape[:3], dtype=dtype, rgb=False)


def _read_grey(series: Series, channel: int | None, dtype: np.dtype, *where: slice) -> np.ndarray:
    block = series.read(*where)
    if channel is not None:
        return block[..., channel]
    return np.einsum("zyxc->zyx", block, dtype=dtype) / series.channels


def cropped(series: Series, rows: slice, columns: slice) -> Series:
    """A rectangle of every section. The slices have explicit bounds inside the section."""
    size = rows.stop - rows.start, columns.stop - columns.start
    reader = partial(_read_cropped, series, rows.start, columns.start)
    return replace(series, _reader=reader, shape=(len(series), *size, *series.shape[3:]))


def _read_cropped(series: Series, top: int, left: int, z: slice, y: slice, x: slice) -> np.ndarray:
    return series.read(z, slice(top + y.start, top + y.stop), slice(left + x.start, left + x.stop))


def reordered(series: Series, order: np.ndarray) -> Series:
    """The sections `order[0]`, `order[1]`, … of the series."""
    if np.array_equal(order, np.arange(len(series))):
        return series
    return replace(
        series,
        _reader=partial(_read_reordered, series, np.asarray(order)),
        shape=(len(order), *series.shape[1:]),
        names=tuple(series.names[index] for index in order),
    )


def _read_reordered(series: Series, order: np.ndarray, z: slice, y: slice, x: slice) -> np.ndarray:
    wanted = order[z]
    first, last = int(wanted.min()), int(wanted.max())
    if last - first < 2 * len(wanted):
        return series.read(slice(first, last + 1), y, x)[wanted - first]
    return np.concatenate([series.read(slice(index, index + 1), y, x) for index in wanted])
