"""Progress in a terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from tqdm import tqdm

from ._work import Progress


class _CompileNotice(event.Listener):
    """numba sends this event only for code that is not in its cache."""

    told = False

    def on_start(self, event: Any) -> None:
        if not self.told:
            self.told = True
            tqdm.write("Compiling for this processor. That takes some seconds, this once.")
            sys.stdout.flush()

    def on_end(self, event: Any) -> None:
        """The notice was printed at the start."""


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar at a time, on standard error, and none where that is not a terminal."""
    bars: dict[str, Any] = {}

    def close() -> None:
        while bars:
            bars.popitem()[1].close()

    def show(stage: str, done: int, total: int) -> None:
        if stage not in bars:
            close()
            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            bars[stage] = tqdm(
                desc=stage, total=total, leave=False, disable=None, bar_format=layout
            )
        bars[stage].total = total
        bars[stage].update(done - bars[stage].n)

    try:
        with event.install_listener("numba:compile", _CompileNotice()):
            yield show
    finally:
        close()
