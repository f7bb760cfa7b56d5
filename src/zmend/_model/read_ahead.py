"""Reading a store one section at a time, with a buffer for those that are decoded with it.

A view that cleans the sections makes floats of them, of which far fewer would fit the memory. So
a reader owns its buffer, but that is filled below all views.
"""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from threading import RLock

import numpy as np

from .series import Series, derived, origin_of


@dataclass(eq=False)
class _Buffer:
    budget: int
    windows: bool
    blocks: dict[tuple[object, ...], np.ndarray] = field(default_factory=dict)
    lock: RLock = field(default_factory=RLock)

    @property
    def capacity(self) -> int:
        """In blocks. Windows of neighbours go to and fro across the end of one."""
        return 2 if self.windows else 1

    def block(self, series: Series, *box: slice) -> np.ndarray:
        key = series, *((part.start, part.stop) for part in box)
        with self.lock:
            if key not in self.blocks:
                if len(self.blocks) == self.capacity:
                    del self.blocks[next(iter(self.blocks))]
                self.blocks[key] = series.read(*box)
            return self.blocks[key]


_buffer: ContextVar[_Buffer | None] = ContextVar("buffer", default=None)


def buffered(series: Series) -> Series:
    """A store that fills the buffer of whoever is `reading_ahead` in it, or in a view of it."""
    return derived(series, partial(_read, series)) if origin_of(series).chunks[0] > 1 else series


def reading_ahead(series: Series, budget: int, windows: bool = False) -> Series:
    """With a buffer of so many bytes. For `windows` of neighbours, which differ from read to read,
    it holds whole sections, and twice as many."""
    return derived(series, partial(_read_with, _Buffer(budget, windows), series))


def _read_with(buffer: _Buffer, series: Series, *box: slice) -> np.ndarray:
    token = _buffer.set(buffer)
    try:
        return series.read(*box)
    finally:
        _buffer.reset(token)


def _read(series: Series, z: slice, y: slice, x: slice) -> np.ndarray:
    if (buffer := _buffer.get()) is None or z.stop - z.start > 1:
        return series.read(z, y, x)
    whole = slice(0, series.shape[1]), slice(0, series.shape[2])
    (rows, columns), window = (whole, (y, x)) if buffer.windows else ((y, x), ())
    pixels = (rows.stop - rows.start) * (columns.stop - columns.start) * series.channels
    depth = min(buffer.budget // (pixels * series.dtype.itemsize), origin_of(series).chunks[0])
    if depth < 2:
        return series.read(z, y, x)
    first = z.start // depth * depth
    block = buffer.block(series, slice(first, first + depth), rows, columns)
    # A view would keep the block beside the next.
    return block[z.start - first][window][None].copy()
