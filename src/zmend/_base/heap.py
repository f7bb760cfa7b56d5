"""Giving freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys


def release_heap() -> None:
    """glibc keeps what a thread has freed for that thread, where the next stage cannot use it.
    On a long series that is as much as all that is in use."""
    if sys.platform == "linux":
        # musl has no such function, and keeps little.
        trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        if trim:
            trim(ctypes.c_size_t(0))
