"""The one error that zmend raises for anything that a user can mend."""

from __future__ import annotations

import importlib
from types import ModuleType

from .messages import Text


class ZmendError(ValueError):
    """Bad input or a failed read or write. The message names the cause and the remedy."""

    def __init__(self, message: Text) -> None:
        super().__init__(str(message))
        self.message = message


def one_line(error: BaseException, limit: int = 300) -> str:
    """Another library's error, cut down to fit into a message of ours."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split())[:limit] or type(error).__name__


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ZmendError(
            f"This needs the package {module}. "
            f'In the zmend source folder, run: pip install ".[{extra}]"'
        ) from error
