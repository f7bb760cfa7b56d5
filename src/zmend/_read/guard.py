"""Checks that every reader shares."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError, one_line

MAX_SIDE = 2**20
MAX_SECTIONS = 2 * 10**6
# The largest thing that is ever read in one piece: a compressed section, a chunk, a matrix.
MAX_PIECE_BYTES = 2**32
# No lossless codec packs an image this well, short of a blank one of a size that nobody has.
MAX_COMPRESSION = 20_000
# How tifffile, h5py and tensorstore say that they lack a codec.
_UNSUPPORTED = re.compile(
    r"(?i)not supported|unsupported|not registered|requires the|required filter|plugin"
    r'|not a known COMPRESSION|member "(filters|compressor|compression|codecs|dtype|data_type)"'
)


@contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Decoders raise all kinds of errors on a damaged file. Turn each into one that names it."""
    try:
        yield
    except (ZmendError, MemoryError):
        raise
    except Exception as error:
        raise ZmendError(f"Cannot read {path}: {one_line(error)}. {remedy(error)}") from error


def remedy(error: Exception) -> str:
    """Copying helps only a file that is damaged."""
    if isinstance(error, PermissionError):
        return "Ask its owner for the right to read it."
    if isinstance(error, FileNotFoundError):
        return "Check that it has not been moved, and that its drive is connected."
    if isinstance(error, BlockingIOError):
        return "Another program holds it. Close it there."
    if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(str(error)):
        return (
            "The file may be sound, but zmend cannot decode it. "
            "Save it again without compression, or with gzip."
        )
    return "If the file is damaged or incomplete, copy it again from its source."


def check_shape(name: Path | str, shape: tuple[int, ...]) -> None:
    """Refuse a (z, y, x, …) that is beyond the limits, before anything is allocated for it."""
    if shape[0] > MAX_SECTIONS or max(shape[1:]) > MAX_SIDE or min(shape) < 1:
        raise ZmendError(
            f"{name} claims a size of {'×'.join(map(str, shape))}. The limits are 1 to "
            f"{MAX_SECTIONS:,} sections and 1 to {MAX_SIDE:,} pixels a side. "
            "Its header is probably damaged."
        )


def check_piece(name: Path | str, shape: tuple[int, ...], dtype: np.dtype, stored: int = 0) -> None:
    """Refuse a piece that is too large to decode, or that `stored` bytes cannot hold."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > MAX_PIECE_BYTES or (stored and size > max(2**26, stored * MAX_COMPRESSION)):
        raise ZmendError(
            f"{name} claims a size of {'×'.join(map(str, shape))} in one piece ({size:,} bytes). "
            f"The limit is {MAX_PIECE_BYTES:,} bytes, and no more than the file can hold. "
            "If the header is right, convert the data to Zarr with small chunks."
        )


def check_length(path: Path, needed: int) -> None:
    size = path.stat().st_size
    if size < needed:
        raise ZmendError(
            f"{path} is truncated or its header is damaged: it has {size:,} bytes, and the size "
            f"in its header needs {needed:,}. Copy it again from its source."
        )
