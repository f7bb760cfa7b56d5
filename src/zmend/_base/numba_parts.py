"""Two parts of numba that zmend replaces. They use its internals, so numba has an upper bound."""

from __future__ import annotations

import hashlib
from types import SimpleNamespace
from typing import Any

from numba.core import caching, codegen, compiler

_caching: Any = caching
_codegen: Any = codegen
_compiler: Any = compiler


class _LinkedOnly(_codegen.JITCodeLibrary):
    """Code that stays as LLVM's IR until a kernel links it in."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Without machine code there is no place for Python's environment, and no use for it."""
        return SimpleNamespace(set_env=lambda name, env: None)


class HelperCompiler(_compiler.Compiler):
    """For a function that only kernels call. numba would make machine code that never runs."""

    def __init__(self, typing: Any, target: Any, _: Any, *more: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "helper"), *more)


class _NamedByKey(_caching.IndexDataCacheFile):
    """numba numbers a kernel's files through an index. Two processes that save at once can take one
    number for different types, and later runs then load the wrong code."""

    def _name(self, key: Any) -> str:
        digest = hashlib.sha256(repr((key, self._version)).encode()).hexdigest()
        return self._data_name(int(digest[:12], 16))

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)

    def load(self, key: Any) -> Any:
        try:
            return self._load_data(self._name(key))
        except OSError:
            return None


def cached_safely(dispatcher: Any) -> Any:
    """One that has a cache, which processes can now fill at the same time."""
    dispatcher._cache._cache_file.__class__ = _NamedByKey  # noqa: SLF001
    return dispatcher
