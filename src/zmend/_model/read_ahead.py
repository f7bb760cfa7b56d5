"""Reading a store one section at a time, while its neighbours wait as they are stored.

A view that cleans the sections makes floats of them, of which far fewer would fit the memory. So
the waiting happens below all views.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .series import Series, derived, origin_of


@dataclass(eq=False)
class _Waiting:
    budget: int
    blocks: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict)


_waiting: ContextVar[_Waiting | None] = ContextVar("waiting", default=None)


def with_read_ahead(series: Series) -> Series:
    """For `one_by_one`, on this series or on any view of it."""
    return derived(series, partial(_read, series)) if origin_of(series).chunks[0] > 1 else series


def one_by_one(series: Series, sections: Iterable[int], budget: int) -> Iterator[np.ndarray]:
    """Up to so many bytes may wait meanwhile."""
    waiting = _Waiting(budget)
    for index in sections:
        token = _waiting.set(waiting)
        try:
            section = series.read(slice(index, index + 1))[0]
        finally:
            _waiting.reset(token)
        yield section


def _read(series: Series, z: slice, y: slice, x: slice) -> np.ndarray:
    if (waiting := _waiting.get()) is None or z.stop - z.start > 1:
        return series.read(z, y, x)
    size = (y.stop - y.start) * (x.stop - x.start) * series.channels * series.dtype.itemsize
    depth = min(max(waiting.budget // size, 1), origin_of(series).chunks[0])
    first = z.start // depth * depth
    if (key := (first, y.start, y.stop, x.start, x.stop)) not in waiting.blocks:
        waiting.blocks.clear()
        waiting.blocks[key] = series.read(slice(first, first + depth), y, x)
    # A view would keep the block beside the next.
    return waiting.blocks[key][z.start - first][None].copy()
