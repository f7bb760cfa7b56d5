"""How kernels are compiled. All but the shortest release the GIL, for zmend's own threads.

numba's parallel layers are not used: the default one aborts the process when two JVM threads
enter it.
"""

from __future__ import annotations

import os
import sys
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from numba import njit
from numba.core import config as _config
from numba.core import event

from . import simd
from .numba_parts import HelperCompiler, cached_safely

config: Any = _config

# Sums may be reordered for SIMD, but NaN must keep its meaning.
_SHARED: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def _is_writable(folder: Path) -> bool:
    """By one try. numba asks `tempfile`, which on Windows tries two thousand million names."""
    probe = folder / f".{uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


@cache
def cache_folder() -> str | None:
    """For numba's CACHE_DIR, where "" is beside the source. None if no place can be written."""
    if config.CACHE_DIR and _is_writable(Path(config.CACHE_DIR)):
        return config.CACHE_DIR
    if _is_writable(Path(__file__).with_name("__pycache__")):
        return ""
    home = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    folder = Path(home or os.path.expanduser("~/.cache"), "zmend")
    return str(folder) if folder.is_absolute() and _is_writable(folder) else None


@cache
def _digest(module: str) -> int:
    """Of its file, and of those from which it imports functions or classes."""
    loaded = sys.modules[module]
    names = {getattr(value, "__module__", None) for value in vars(loaded).values()} - {module}
    ours = (name for name in names if str(name).startswith("zmend."))
    return (zlib.crc32(Path(str(loaded.__file__)).read_bytes()) + sum(map(_digest, ours))) % 2**32


def kernel(function: Any, **changes: Any) -> Any:
    """Called from Python, and cached on disk.

    Unless it is `allocating`, it makes no arrays: without reference counts, a slice costs nothing.
    """
    # The cache goes by the name. So that gets a digest of its file, and of those that it draws on.
    function.__qualname__ += f"_{_digest(function.__module__) ^ _digest(simd.__name__):08x}"
    folder, others = cache_folder(), config.CACHE_DIR
    config.CACHE_DIR = folder or ""
    try:
        dispatcher = njit(cache=folder is not None, **_SHARED | changes)(function)
        return dispatcher if folder is None else cached_safely(dispatcher)
    except RuntimeError:
        # Only a part of the package can be written.
        return njit(**_SHARED | changes)(function)
    finally:
        config.CACHE_DIR = others


# Allocates and returns arrays, so that a chain of small kernels needs no Python between them.
allocating: Any = partial(kernel, _nrt=True)

# Takes microseconds, which is less than handing the GIL over and getting it back.
gil_kernel: Any = partial(kernel, nogil=False)

# Called only from kernels.
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
helper: Any = njit(**_SHARED, **_INTERNAL)
# Vectors stay in registers only without a call.
inline: Any = njit(**_SHARED, **_INTERNAL, forceinline=True)

# These round after each operation as it is written, and so alike on every processor and in Java.
_EXACT: dict[str, Any] = {"fastmath": False}
exact_kernel: Any = partial(kernel, **_EXACT)
exact_helper: Any = njit(**_SHARED | _EXACT, **_INTERNAL, forceinline=True)


class _Compilations(event.Listener):
    def __init__(self, tell: Callable[[], None], each: Callable[[], None] | None) -> None:
        self.pending, self.each = [tell], each

    def on_start(self, event: Any) -> None:
        if self.pending:
            self.pending.pop()()

    def on_end(self, event: Any) -> None:
        if self.each:
            self.each()


def on_compile(
    tell: Callable[[], None], each: Callable[[], None] | None = None
) -> AbstractContextManager[Any]:
    """Call `tell` once if, within the context, a kernel is missing from the cache, and `each` after
    every function that is compiled."""
    return event.install_listener("numba:compile", _Compilations(tell, each))
