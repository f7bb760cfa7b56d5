"""Arrays of one shape that are kept in memory while they fit, and else in a file with no name."""

from __future__ import annotations

import tempfile
import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike


class SpillArray:
    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, memory: int) -> None:
        self.shape, self._dtype = shape, np.dtype(dtype)
        self._size = self._dtype.itemsize * int(np.prod(shape[1:]))
        # It is closed with the array.
        self._file = tempfile.SpooledTemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        if shape[0] * self._size > memory:
            self._file.rollover()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self.shape[0]

    def __setitem__(self, index: int, values: np.ndarray) -> None:
        data = np.broadcast_to(values, self.shape[1:]).astype(self._dtype).tobytes()
        with self._lock:
            self._file.seek(index * self._size)
            self._file.write(data)

    def __getitem__(self, index: int) -> np.ndarray:
        with self._lock:
            self._file.seek(range(len(self))[index] * self._size)
            data = self._file.read(self._size)
        return np.frombuffer(data, self._dtype).reshape(self.shape[1:])
