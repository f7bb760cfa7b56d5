"""Progress in a terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Lock, Thread
from typing import Any

from tqdm import tqdm

from .._base.jit import cache_folder, on_compile
from .._base.work import Progress


def _tell_of_compiling() -> None:
    when = ", this once."
    if cache_folder() is None:
        when = " in each run, unless NUMBA_CACHE_DIR names a folder that can be written."
    tqdm.write(f"Compiling for this processor. That takes some seconds{when}")
    sys.stdout.flush()


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar at a time, on standard error, and none where that is not a terminal.

    Its clock goes on through a long step.
    """
    bars: dict[str, Any] = {}
    lock, ended = Lock(), Event()

    def close() -> None:
        while bars:
            bars.popitem()[1].close()

    def show(stage: str, done: int, total: int) -> None:
        with lock:
            if stage not in bars:
                close()
                layout = "{l_bar}{bar}| {elapsed}<{remaining}"
                bars[stage] = tqdm(
                    desc=stage, total=total, leave=False, disable=None, bar_format=layout
                )
            bars[stage].total = total
            bars[stage].update(done - bars[stage].n)

    def tick() -> None:
        while not ended.wait(1):
            with lock:
                for bar in bars.values():
                    bar.refresh()

    Thread(target=tick, daemon=True).start()
    try:
        with on_compile(_tell_of_compiling):
            yield show
    finally:
        ended.set()
        with lock:
            close()
