"""A series: sections that are read on demand, with their names, channels and calibration."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from .._base.errors import ZmendError, import_extra
from .._base.notebook import card
from .calibration import Calibration
from .indexing import take

ALL = slice(None)
BATCH_BYTES = 2**28
# A notebook shows the middle of the middle section, up to this many pixels a side.
SHOWN = 384

# Takes slices along (z, y, x), each with explicit bounds and no step, and returns that block.
Reader = Callable[[slice, slice, slice], np.ndarray]
# Of a source that has a quicker way to be binned. It takes a binning and whether padding may be
# masked, and returns the series at a divisor of that binning, with the divisor.
Binner = Callable[[int, bool], tuple["Series", int]]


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
    # Where (z, y, x) the first voxel lies in the frame of its store, in voxels.
    corner: tuple[float, ...] = (0.0, 0.0, 0.0)
    # The (height, width) of each section, where they differ. The rest of the series is padding, at
    # the right and the bottom.
    sizes: tuple[tuple[int, ...], ...] = ()
    # "c" or "s" if the sections are an image's channels or colours, since it has no other axis.
    planes_are: str = ""
    # For an MRC file, "file" if the rows run as it has them, and "flipped" as Bio-Formats has.
    mrc_rows: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Sections of one size and type, read on demand. `zmend.open` makes one.

    `shape` is (z, y, x), or (z, y, x, channel). It is indexed as a numpy array is, and reads only
    what is asked for. `numpy.asarray(series)` reads all of it.

    >>> import numpy as np, zmend
    >>> series = zmend.open(np.zeros((30, 64, 64), dtype=np.uint8))
    >>> series[3:20:2, 5, -40:].shape
    (9, 40)
    """

    _reader: Reader
    shape: tuple[int, ...]
    dtype: np.dtype
    names: tuple[str, ...] = ()
    calibration: Calibration = field(default_factory=Calibration)
    rgb: bool = False
    _origin: Origin = field(default_factory=Origin)
    _binner: Binner | None = None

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
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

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

    def __getitem__(self, index: Any) -> np.ndarray:
        depth = batch_depth(self, BATCH_BYTES)
        return take(self.read, self.shape, index, self._origin.chunks[0], depth)

    def __iter__(self) -> Iterator[np.ndarray]:
        for block in batches(self):
            yield from block

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.read(ALL), dtype=dtype, copy=copy or None)

    def to_xarray(self) -> Any:
        """A lazy `xarray.DataArray`, whose coordinates hold the calibration.

        >>> import numpy as np, zmend
        >>> z = zmend.open(np.zeros((3, 32, 32)), voxel_size=(50, 4, 4)).to_xarray().z
        >>> z.values.tolist(), z.units
        ([0.0, 50.0, 100.0], 'nm')
        """
        xarray, lazy = import_extra("xarray", "xarray"), import_extra("dask.array", "xarray")
        axes = ("z", "y", "x", "rgb" if self.rgb else "c")[: self.ndim]
        places = {
            axis: (axis, np.arange(size) * float(step), {"units": self.calibration.unit})
            for axis, size in zip("zyx", self.shape, strict=False)
            if (step := getattr(self.calibration, axis))
        }
        chunks = (batch_depth(self, BATCH_BYTES), *self.shape[1:])
        return xarray.DataArray(lazy.from_array(self, chunks), places, axes, "series")

    @cached_property
    def _token(self) -> str:
        return uuid4().hex

    def __dask_tokenize__(self) -> str:
        """Dask would otherwise pickle and hash the source, with every pixel that is in memory."""
        return self._token

    def __repr__(self) -> str:
        voxel = [getattr(self.calibration, axis) for axis in "zyx"]
        size = "×".join(f"{side:g}" if side else "?" for side in voxel)
        calibration = f", voxels of {size} {self.calibration.unit}" if any(voxel) else ""
        return f"<Series {'×'.join(map(str, self.shape))} {self.dtype}{calibration}>"

    def _repr_html_(self) -> str:
        from .._base.pictures import grey_png

        starts = [max(0, (size - SHOWN) // 2) for size in self.shape[1:3]]
        shown = self[len(self) // 2, *(slice(start, start + SHOWN) for start in starts)]
        picture = grey_png(np.atleast_3d(shown).mean(axis=2))
        files = self._origin.files
        source = files[0].name + " and others" * (len(files) > 1) if files else self._origin.title
        caption = f"The middle of section {len(self) // 2}"
        return card(repr(self)[1:-1], [f"From {source}. {caption}:"], picture, caption)


def origin_of(series: Series) -> Origin:
    return series._origin


def reader_of(series: Series) -> Reader:
    return series._reader


def with_origin(series: Series, **changes: Any) -> Series:
    """The same series, with these fields of its `Origin` changed."""
    return replace(series, _origin=replace(series._origin, **changes))


def derived(series: Series, reader: Reader, binner: Binner | None = None, **changes: Any) -> Series:
    """A series from the same source, whose pixels come from `reader`."""
    return replace(series, _reader=reader, _binner=binner, **changes)


def prebinned(series: Series, binning: int, padded: bool = True) -> tuple[Series, int]:
    """The series at the divisor of `binning` that its source offers, and that divisor."""
    return series._binner(binning, padded) if series._binner else (series, 1)


def binner_through(series: Series, view: Callable[[Series], Series]) -> Binner | None:
    """For a `view` of the series that may as well come after the binning."""
    return partial(_viewed, series._binner, view) if series._binner else None


def _viewed(
    binner: Binner, view: Callable[[Series], Series], binning: int, padded: bool
) -> tuple[Series, int]:
    series, done = binner(binning, padded)
    return view(series), done


def mask_like(series: Series, reader: Reader) -> Series:
    """With one byte for each of its voxels."""
    return derived(series, reader, shape=series.shape[:3], dtype=np.dtype(np.uint8), rgb=False)


def _slice_array(array: Any, *where: slice) -> np.ndarray:
    return np.asarray(array[where])


def batch_depth(series: Series, budget: int, rows: int | None = None) -> int:
    """How many sections to read at once: about 16 MB, or one layer of chunks if it fits."""
    size = (rows or series.shape[1]) * series.shape[2] * series.channels * series.dtype.itemsize
    depth = series._origin.chunks[0]
    if depth * size > budget:
        return max(1, budget // size)
    return max(1, min(2**24, budget) // (size * depth)) * depth


def batches(
    series: Series, budget: int = BATCH_BYTES, sections: range | None = None
) -> Iterator[np.ndarray]:
    """All of the series or these `sections`, in blocks that end where its chunks do."""
    depth, sections = batch_depth(series, budget), sections or range(len(series))
    for start in range(sections.start // depth * depth, sections.stop, depth):
        yield series.read(slice(max(start, sections.start), min(start + depth, sections.stop)))


def strips(series: Series, budget: int) -> Iterator[np.ndarray]:
    """All of the series in blocks of whole rows, however large a section is."""
    row = series.shape[2] * series.channels * series.dtype.itemsize
    rows = min(series.shape[1], max(1, budget // (row * series._origin.chunks[0])))
    rows = max(rows, min(series.shape[1], series._origin.chunks[1]))
    depth = batch_depth(series, budget, rows)
    for start in range(0, len(series), depth):
        for top in range(0, series.shape[1], rows):
            yield series.read(slice(start, start + depth), slice(top, top + rows))
