"""How the numeric core gets its threads, its memory and its progress callback."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from threading import Event
from typing import Any, Protocol, TypeVar

from .heap import release_heap

Item = TypeVar("Item")
Result = TypeVar("Result")

# Called with (stage, done, total). It cancels the run by raising.
Progress = Callable[[str, int, int], None]

DEFAULT_MEMORY = 2**30
# Seconds between two reports of work that goes on.
PROGRESS_INTERVAL_S = 0.5
# Freed memory goes back to the system this often. Taking it again costs a few percent of that.
RELEASE_INTERVAL_S = 1.0
# Arithmetic on all sections takes so many at a time, because a long series has many.
SECTIONS_PER_PART = 128
# Python takes as long over a section as kernels do over so many pixels. Threads take turns at that.
PIXELS_PER_THREAD = 48**2


def silent(stage: str, done: int, total: int) -> None:
    """The progress callback of a caller that gave none."""


def in_parts(count: int) -> list[slice]:
    return [
        slice(start, min(start + SECTIONS_PER_PART, count))
        for start in range(0, count, SECTIONS_PER_PART)
    ]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Cluster(Protocol):
    """Other machines that run `function(item, work)`, and yield (index, result) as they end."""

    def __call__(
        self, function: Callable[[Any, Work], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]: ...


class Store(Protocol):
    """Finished blocks of a run, which outlive its process."""

    # Begins the name of every block.
    scope: str

    def has(self, key: str) -> bool: ...

    def load(self, key: str) -> Any | None: ...

    def save(self, key: str, arrays: Any) -> None: ...


@dataclass(frozen=True)
class Work:
    """Where a job may run. Kernels release the GIL, so plain threads use every core."""

    threads: int = field(default_factory=available_cores)
    memory: int = DEFAULT_MEMORY
    progress: Progress = silent
    cluster: Cluster | None = None
    store: Store | None = None
    # A folder for files that end with the run, which a cluster's workers see too.
    scratch: Path | None = None

    def quiet(self) -> Work:
        """The same threads and memory, for a small job inside a larger one."""
        return replace(self, progress=silent, cluster=None, store=None)

    def affording(self, each: float) -> Work:
        """With no more threads than the memory holds, if `each` needs so many bytes."""
        return replace(self, threads=max(1, min(self.threads, int(self.memory // each))))

    def for_sections(self, size: tuple[int, ...]) -> Work:
        """With no more threads than sections of this size keep busy."""
        busy = -(-size[0] * size[1] // PIXELS_PER_THREAD)
        return replace(self, threads=min(self.threads, busy))

    def build_on(self, *results: Any) -> None:
        """From here on, use finished blocks only if they were made from these very arrays."""
        if self.store:
            digest = hashlib.sha256()
            for result in results:
                digest.update(result.ravel().data)
            self.store.scope = digest.hexdigest()[:12] + "-"

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], stage: str | None = None
    ) -> list[Result]:
        """Apply `function` on this machine's threads, and keep the order."""
        items = list(items)
        if stage is None and (self.threads == 1 or len(items) <= 1):
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(self.threads)
        try:
            results = []
            for result in pool.map(function, items):
                results.append(result)
                if stage:
                    self.progress(stage, len(results), len(items))
            return results
        finally:
            pool.shutdown(cancel_futures=True)

    def gather(
        self,
        function: Callable[[Item], Iterable[Result]],
        items: Iterable[Item],
        stage: str,
        total: int,
    ) -> list[Result]:
        """All that `function` yields, in order. Progress counts these, of `total`, as they come."""
        if self.threads == 1:
            results = []
            for result in chain.from_iterable(map(function, items)):
                results.append(result)
                self.progress(stage, len(results), total)
            return results
        parts: list[list[Result]] = []
        stopped = Event()

        def collect(item: Item, part: list[Result]) -> None:
            for result in function(item):
                part.append(result)
                if stopped.is_set():
                    return

        with ThreadPoolExecutor(self.threads) as pool:
            futures = []
            for item in items:
                parts.append([])
                futures.append(pool.submit(collect, item, parts[-1]))
            try:
                while wait(futures, PROGRESS_INTERVAL_S).not_done:
                    self.progress(stage, sum(map(len, parts)), total)
            finally:
                stopped.set()
        for future in futures:
            future.result()
        return [result for part in parts for result in part]

    def split(self, count: int) -> list[tuple[int, int]]:
        """Cut range(count) into one (start, stop) for each thread."""
        parts = max(1, min(self.threads, count))
        return [(count * k // parts, count * (k + 1) // parts) for k in range(parts)]

    def blocks(
        self, stage: str, function: Callable[[Item, Work], Result], items: dict[str, Item]
    ) -> Iterator[tuple[Item, Result]]:
        """Run large blocks, on the cluster if there is one, and skip those in the store.

        `items` maps a key, unique within the run, to a block. A result is a dict of arrays.
        """
        pending = []
        for key, item in items.items():
            stored = self.store.load(key) if self.store else None
            if stored is None:
                pending.append(key)
            else:
                yield item, stored
        done = len(items) - len(pending)

        def within_block(_: str, part: int, whole: int) -> None:
            self.progress(stage, done * 100 + 99 * part // whole, len(items) * 100)

        todo = [items[key] for key in pending]
        if len(todo) > 1:
            release_heap()
        local, released = replace(self.quiet(), progress=within_block), time.monotonic()
        here = ((index, function(item, local)) for index, item in enumerate(todo))
        for index, result in self.cluster(function, todo) if self.cluster else here:
            if self.store:
                self.store.save(pending[index], result)
            done += 1
            self.progress(stage, done * 100, len(items) * 100)
            if time.monotonic() - released > RELEASE_INTERVAL_S:
                release_heap()
                released = time.monotonic()
            yield todo[index], result
        if len(todo) > 1:
            release_heap()
