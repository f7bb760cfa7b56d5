"""Progress: bars in a terminal, and plain lines in a log."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from threading import Event, Lock, Thread
from typing import Any

from tqdm import tqdm

from .._base.jit import cache_folder, on_compile
from .._base.work import Progress

# A log gets its first line after so many seconds. The wait then doubles, up to the second figure.
FIRST_LINE_S, LONGEST_WAIT_S = 5, 600
# A first run compiles about so many functions. After so many seconds without one, it is over.
USUALLY_COMPILED, COMPILING_PAUSE_S = 85, 1.5


def _tell_of_compiling() -> None:
    when = ", this once."
    if cache_folder() is None:
        when = " in each run, unless NUMBA_CACHE_DIR names a folder that can be written."
    tqdm.write(f"Compiling for this processor. That takes some seconds{when}")
    sys.stdout.flush()


@contextmanager
def shown_progress() -> Iterator[Progress]:
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    with _bars() if in_terminal else nullcontext(LogLines()) as show:
        compiling = Compiling(show)
        with on_compile(_tell_of_compiling, compiling.count):
            yield compiling


class Compiling:
    """A `Progress` that shows how far the compiling is, in place of the stages that wait for it."""

    def __init__(self, show: Progress, clock: Callable[[], float] = time.monotonic) -> None:
        self._show, self._clock = show, clock
        self._compiled, self._until = 0, -math.inf

    def count(self) -> None:
        self._compiled, self._until = self._compiled + 1, self._clock() + COMPILING_PAUSE_S
        self._show("Compiling", min(self._compiled, USUALLY_COMPILED - 1), USUALLY_COMPILED)

    def __call__(self, stage: str, done: int, total: int) -> None:
        if self._clock() > self._until:
            self._show(stage, done, total)


class LogLines:
    """A `Progress`. It writes to standard output, so that standard error holds only a failure."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._start, self._due = clock, clock(), float(FIRST_LINE_S)

    def __call__(self, stage: str, done: int, total: int) -> None:
        if (elapsed := self._clock() - self._start) >= self._due:
            self._due = elapsed + min(elapsed, LONGEST_WAIT_S)
            share = done / max(total, 1)
            print(f"[{timedelta(seconds=int(elapsed))}] {stage}: {share:.0%}", flush=True)


@contextmanager
def _bars() -> Iterator[Progress]:
    """One at a time, on standard error. Its clock goes on through a long step."""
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
                bars[stage] = tqdm(desc=stage, total=total, leave=False, bar_format=layout)
            bars[stage].total = total
            bars[stage].update(done - bars[stage].n)

    def tick() -> None:
        while not ended.wait(1):
            with lock:
                for bar in bars.values():
                    bar.refresh()

    Thread(target=tick, daemon=True).start()
    try:
        yield show
    finally:
        ended.set()
        with lock:
            close()
