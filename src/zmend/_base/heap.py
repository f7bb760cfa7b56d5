"""When memory is collected, and when glibc gives it back to the system."""

from __future__ import annotations

import ctypes
import gc
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import Lock

# Parameters of mallopt, the size from which blocks are mapped at first, and as far as glibc by
# itself would raise that.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_FIRST_MAPPED, _LAST_MAPPED = 2**17, 2**25
_lock, _threads_within = Lock(), 0


def collect_rarely() -> None:
    """For a process of zmend's own. Importing numba and scipy makes many objects and no garbage."""
    gc.set_threshold(200_000)


def release_heap() -> None:
    """glibc keeps what a thread has freed for that thread, where the next stage cannot use it.
    On a long series that is as much as all that is in use."""
    _call("malloc_trim", ctypes.c_size_t(0))


@contextmanager
def heap_kept() -> Iterator[None]:
    """Dask starts processes with a setting by which each array is mapped anew. Touching those
    pages takes as long as the work on them. So it is lifted while any thread is within this."""
    global _threads_within
    if (asked := _trim_threshold_at_start()) is None:
        yield
        return
    with _lock:
        _threads_within += 1
        _set_thresholds(_LAST_MAPPED, 2 * _LAST_MAPPED)
    try:
        yield
    finally:
        with _lock:
            _threads_within -= 1
            if not _threads_within:
                _set_thresholds(_FIRST_MAPPED, asked)
                release_heap()


@cache
def _trim_threshold_at_start() -> int | None:
    """Dask also sets it in the process that starts a cluster, where glibc no longer looks."""
    with suppress(OSError):
        if found := re.search(
            rb"MALLOC_TRIM_THRESHOLD_=(\d+)", Path("/proc/self/environ").read_bytes()
        ):
            return int(found[1])
    return None


def _set_thresholds(mapped: int, trimmed: int) -> None:
    _call("mallopt", _MMAP_THRESHOLD, mapped)
    _call("mallopt", _TRIM_THRESHOLD, trimmed)


def _call(name: str, *arguments: object) -> None:
    """musl lacks these functions, and keeps little."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
