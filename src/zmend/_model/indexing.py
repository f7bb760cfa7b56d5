"""numpy's indexing, on pixels that are read in blocks."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Read = Callable[[slice, slice, slice], np.ndarray]


def take(read: Read, shape: tuple[int, ...], index: Any, chunk: int, depth: int) -> Any:
    """`array[index]`, where `read` gives blocks of the array's first three axes.

    Only the sections that the index names are read, at most `depth` at a time, and of those the
    rectangle around what it names. Sections in one `chunk` of the source are read together.
    """
    wanted, within = _split(index, shape)
    sections, rows, columns = wanted[:3]
    if not all(map(len, wanted)):
        nothing = read(slice(0, 0), slice(0, 0), slice(0, 0))
        return nothing.reshape([len(indices) for indices in wanted])[within]
    blocks = []
    for run in _runs(sections, chunk, depth):
        spans = [slice(int(indices[0]), int(indices[-1]) + 1) for indices in (run, rows, columns)]
        block = read(*spans)
        for axis, indices in enumerate(
            (run - run[0], rows - rows[0], columns - columns[0], *wanted[3:])
        ):
            block = block if len(indices) == block.shape[axis] else block.take(indices, axis)
        blocks.append(block)
    return (blocks[0] if len(blocks) == 1 else np.concatenate(blocks))[within]


def _runs(sections: np.ndarray, chunk: int, depth: int) -> Iterator[np.ndarray]:
    apart = (np.diff(sections) > 1) & (np.diff(sections // chunk) > 0)
    yield from np.split(sections, np.flatnonzero(apart | (np.diff(sections // depth) > 0)) + 1)


def _split(index: Any, shape: tuple[int, ...]) -> tuple[list[np.ndarray], tuple[Any, ...]]:
    """The rising places that are wanted along each axis, and the same index into just those."""
    checked = [_plain(part) for part in (index if isinstance(index, tuple) else (index,))]
    parts = tuple(one for part in checked for one in _unmasked(part))
    axes = sum(_takes_an_axis(part) for part in parts)
    # numpy itself refuses a bad index, on an array that takes no memory. It would visit every
    # place of a slice, so those are cut short.
    short = [slice(1) if isinstance(part, slice) else part for part in checked]
    rest = next((k for k, part in enumerate(checked) if part is Ellipsis), len(checked))
    short[rest:rest] = [slice(1)] * (len(shape) - axes)
    np.broadcast_to(np.empty((), "V0"), shape)[tuple(short)]
    wanted: list[np.ndarray] = []
    within = []
    for part in parts:
        if part is Ellipsis:
            wanted += map(np.arange, shape[len(wanted) :][: len(shape) - axes])
        elif isinstance(part, slice):
            wanted.append(np.sort(np.arange(shape[len(wanted)])[part]))
            part = slice(None, None, -1 if (part.step or 1) < 0 else 1)
        elif _takes_an_axis(part):
            places, back = np.unique(part % shape[len(wanted)], return_inverse=True)
            wanted.append(places)
            part = 0 if isinstance(part, int) else back.reshape(part.shape)
        within.append(part)
    return [*wanted, *map(np.arange, shape[len(wanted) :])], tuple(within)


def _plain(part: Any) -> Any:
    if part is None or part is Ellipsis or isinstance(part, slice):
        return part
    array = np.asarray(part)
    if array.ndim == 0 and array.dtype.kind in "iu":
        return operator.index(part)
    return array.astype(np.intp) if array.dtype.kind in "iu" or array.shape == (0,) else array


def _unmasked(part: Any) -> tuple[Any, ...]:
    is_mask = isinstance(part, np.ndarray) and part.dtype == bool and part.ndim > 0
    return np.nonzero(part) if is_mask else (part,)


def _takes_an_axis(part: Any) -> bool:
    return isinstance(part, int | slice) or (isinstance(part, np.ndarray) and part.dtype != bool)
