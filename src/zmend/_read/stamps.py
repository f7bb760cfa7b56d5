"""A series is read on demand, so its files must stay as they were when it was opened."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._model.series import Series, derived


@dataclass(frozen=True)
class Stamp:
    """`state` is the file's size and time of change, or None if it is not there."""

    path: Path
    state: tuple[int, int] | None

    @classmethod
    def of(cls, path: Path) -> Stamp:
        with suppress(OSError):
            status = path.stat()
            return cls(path, (status.st_size, status.st_mtime_ns))
        return cls(path, None)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Around a read. A change also explains a read that failed."""
        try:
            yield
        except ZmendError:
            self._check()
            raise
        self._check()

    def _check(self) -> None:
        if (now := Stamp.of(self.path)) != self:
            how = "changed" if now.state else "been moved or deleted"
            raise ZmendError(f"{self.path} has {how} since it was opened. Start again.")


def guarded(series: Series, stamp: Stamp) -> Series:
    """The series of one file, which refuses to read once that has changed."""
    return derived(series, partial(_read, series, stamp))


def _read(series: Series, stamp: Stamp, z: slice, y: slice, x: slice) -> np.ndarray:
    with stamp.unchanged():
        return series.read(z, y, x)


def digest_of_files(paths: Iterable[Path]) -> str:
    """Changes with the name, size or modification time of any file, inside a store too."""
    digest = hashlib.sha256()
    for path in paths:
        tree = os.walk(path) if path.is_dir() else [(str(path.parent), [], [path.name])]
        for folder, children, names in tree:
            children.sort()
            for name in sorted(names):
                state = Stamp.of(Path(folder, name)).state or ()
                digest.update(ascii((folder, name, *state)).encode())
    return digest.hexdigest()
