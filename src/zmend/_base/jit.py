"""How kernels are compiled. All release the GIL, and run on zmend's own threads.

numba's parallel layers are not used: the default one aborts the process when two JVM threads
enter it.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba import njit
from numba.core import event

# Sums may be reordered for SIMD, but NaN must keep its meaning.
_SHARED: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

# Called from Python, and cached on disk. numba renews the cache when the kernel's own file
# changes, so a kernel calls only helpers from that file. Neither kind may allocate: without
# reference counts, a slice costs nothing.
kernel: Any = njit(cache=True, **_SHARED)
# Called only from kernels.
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True}
helper: Any = njit(**_SHARED, **_INTERNAL)


class _FirstCompilation(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self.pending = [tell]

    def on_start(self, event: Any) -> None:
        if self.pending:
            self.pending.pop()()

    def on_end(self, event: Any) -> None:
        """Only the start is of interest."""


def on_compile(tell: Callable[[], None]) -> AbstractContextManager[Any]:
    """Call `tell` once if, within the context, a kernel is missing from the cache."""
    return event.install_listener("numba:compile", _FirstCompilation(tell))
