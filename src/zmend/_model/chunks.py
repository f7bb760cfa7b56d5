"""Images of any sizes, kept in compressed chunks and read on demand.

A chunk is a square of `CHUNK_SIDE`, or less at the right and the bottom: its values as (y, x, n),
little-endian, through zlib. One that is all 0 has no bytes. The chunks of an image follow each
other row by row. `Chunks.java` reads the same.
"""

from __future__ import annotations

import tempfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import DTypeLike

from .._base.errors import ZmendError

CHUNK_SIDE = 128
# More bytes than this stay in a file.
MAX_BYTES_IN_MEMORY = 2**25


def _corners(shape: Iterable[int]) -> Iterator[tuple[int, ...]]:
    return product(*(range(0, side, CHUNK_SIDE) for side in shape))


def encode(image: np.ndarray) -> dict[str, np.ndarray]:
    """An image (y, x, n) as its `shape`, the `lengths` of its chunks, and their `data`."""
    parts = (image[y : y + CHUNK_SIDE, x : x + CHUNK_SIDE] for y, x in _corners(image.shape[:2]))
    packed = [zlib.compress(part.tobytes(), 1) if part.any() else b"" for part in parts]
    return {
        "shape": np.array([image.shape[:2]]),
        "lengths": np.array([*map(len, packed)], dtype=np.int64),
        "data": np.frombuffer(b"".join(packed), np.uint8),
    }


@dataclass(frozen=True, eq=False)
class Chunks:
    """`shapes` (images, 2) are the sizes, and `lengths` those of all chunks in `data`. Each pixel
    has `depth` values."""

    shapes: np.ndarray
    lengths: np.ndarray
    data: np.ndarray
    dtype: np.dtype
    depth: int

    @classmethod
    def of(cls, encoded: Iterable[dict[str, np.ndarray]], dtype: DTypeLike, depth: int) -> Chunks:
        """From what `encode` gives, one image after the other."""
        shapes, lengths = [np.zeros((0, 2), np.int64)], [np.zeros(0, np.int64)]
        with tempfile.SpooledTemporaryFile(MAX_BYTES_IN_MEMORY) as file:
            for image in encoded:
                shapes.append(image["shape"])
                lengths.append(image["lengths"])
                file.write(image["data"].tobytes())
            large = file.tell() > MAX_BYTES_IN_MEMORY
            file.seek(0)
            data = np.memmap(file, mode="r") if large else np.frombuffer(file.read(), np.uint8)
        return cls(np.concatenate(shapes), np.concatenate(lengths), data, np.dtype(dtype), depth)

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def _firsts(self) -> np.ndarray:
        """The first chunk of each image, and the count of all."""
        return np.cumsum([0, *np.prod(-(-self.shapes // CHUNK_SIDE), axis=1)])

    @cached_property
    def _offsets(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    def check(self) -> None:
        """For those that were read from a file."""
        if (
            self.shapes.shape != (len(self), 2)
            or np.any((self.shapes < 1) | (self.shapes >= 2**30))
            or self.lengths.shape != (self._firsts[-1],)
            or np.any(self.lengths < 0)
            or self._offsets[-1] != len(self.data)
        ):
            raise ZmendError("its chunks do not fit their index")

    def encoded(self, image: int) -> dict[str, np.ndarray]:
        first, last = self._firsts[image : image + 2]
        data = self.data[self._offsets[first] : self._offsets[last]]
        return {"shape": self.shapes[[image]], "lengths": self.lengths[first:last], "data": data}

    def read(self, image: int, low: Iterable[int], high: Iterable[int]) -> np.ndarray:
        """From the pixel (y, x) `low` up to `high`, which lie inside the image."""
        (top, left), (bottom, right), (height, width) = low, high, self.shapes[image].tolist()
        out = np.zeros((bottom - top, right - left, self.depth), self.dtype)
        rows, columns = (
            range(start // CHUNK_SIDE * CHUNK_SIDE, stop, CHUNK_SIDE)
            for start, stop in ((top, bottom), (left, right))
        )
        for y, x in product(rows, columns):
            k = self._firsts[image] + y // CHUNK_SIDE * -(-width // CHUNK_SIDE) + x // CHUNK_SIDE
            if self.lengths[k]:
                shape = min(CHUNK_SIDE, height - y), min(CHUNK_SIDE, width - x), self.depth
                part = self._decoded(k, shape)[max(top - y, 0) :, max(left - x, 0) :]
                target = out[max(y - top, 0) :, max(x - left, 0) :][: len(part), : part.shape[1]]
                target[:] = part[: len(target), : target.shape[1]]
        return out

    def whole(self, image: int) -> np.ndarray:
        return self.read(image, (0, 0), self.shapes[image].tolist())

    def _decoded(self, chunk: int, shape: tuple[int, ...]) -> np.ndarray:
        packed = self.data[self._offsets[chunk] : self._offsets[chunk + 1]].tobytes()
        try:
            plain = zlib.decompressobj().decompress(packed, 8 * CHUNK_SIDE**2 * self.depth)
            return np.asarray_chkfinite(np.frombuffer(plain, self.dtype).reshape(shape))
        except (zlib.error, ValueError) as error:
            raise ZmendError("A chunk of the map is damaged. Run again.") from error
