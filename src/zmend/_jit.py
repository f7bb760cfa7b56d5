"""How kernels are compiled. All release the GIL, and run on zmend's own threads.

numba's parallel layers are not used: the default one aborts the process when two JVM threads
enter it.
"""

from __future__ import annotations

from typing import Any

from numba import njit

# Sums may be reordered for SIMD, but NaN must keep its meaning.
_SHARED: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# Called from Python, and cached on disk. numba renews the cache when the kernel's own file
# changes, so a kernel calls only helpers from that file.
kernel = njit(cache=True, **_SHARED)
# The same for code that allocates nothing. Without reference counts a slice costs nothing.
lean_kernel = njit(cache=True, _nrt=False, **_SHARED)
# Called only from kernels, and allocates nothing.
helper = njit(no_cpython_wrapper=True, _nrt=False, **_SHARED)
