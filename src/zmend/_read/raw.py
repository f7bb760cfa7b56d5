"""Uncompressed planes in a file. They are read, not mapped, so memory stays flat."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .guard import check_length, reading


@dataclass(frozen=True)
class RawArray:
    """A C-ordered array at `offset`, whose axis `row_axis` is y. Index it with a full tuple."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    row_axis: int

    def __post_init__(self) -> None:
        check_length(self.path, self.offset + math.prod(self.shape) * self.dtype.itemsize)

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        axis = self.row_axis
        planes = plane_numbers(self.shape[:axis], index[:axis])
        rows = np.arange(self.shape[axis])[index[axis]]
        row_bytes = math.prod(self.shape[axis + 1 :]) * self.dtype.itemsize
        out = np.empty((planes.size, len(rows), *self.shape[axis + 1 :]), dtype=self.dtype)
        with reading(self.path), self.path.open("rb") as file:
            for plane, target in zip(planes.ravel().tolist(), out, strict=True):
                file.seek(self.offset + (plane * self.shape[axis] + int(rows[0])) * row_bytes)
                if file.readinto(target.reshape(-1).view(np.uint8).data) != target.nbytes:
                    raise OSError("it ends early")
        out = out.reshape(*planes.shape, *out.shape[1:])
        return out[(slice(None),) * (planes.ndim + 1) + index[axis + 1 :]]


def plane_numbers(shape: tuple[int, ...], index: tuple[slice | int, ...]) -> np.ndarray:
    """`np.arange(size).reshape(shape)[index]`, without the large array."""
    numbers = np.zeros((), dtype=np.int64)
    for size, part in zip(shape, index, strict=True):
        chosen = range(size)[part]
        along = np.arange(chosen.start, chosen.stop) if isinstance(chosen, range) else chosen
        numbers = np.add.outer(numbers * size, along)
    return np.asarray(numbers)
