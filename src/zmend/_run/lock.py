"""One run at a time writes a result. The system frees the lock of a run that was killed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from .._base.errors import ZmendError


@contextmanager
def locked(path: Path, result: Path) -> Iterator[None]:
    """Hold the file `path` for `result`, and remove it afterwards."""
    lock = filelock.FileLock(path, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ZmendError(
            f"Another zmend is running, and writes to {result}. "
            "Wait for it to end, or choose another output."
        ) from None
    except (OSError, NotImplementedError):
        # Some cluster file systems have no locks. Any other fault shows at the first write.
        pass
    try:
        yield
    finally:
        # Removed while it is held, it cannot be taken in between. Windows removes it on release.
        with suppress(OSError):
            path.unlink()
        lock.release()
