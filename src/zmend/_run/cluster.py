"""Run blocks on a Dask cluster. The workers read and write the files themselves."""

from __future__ import annotations

import io
import logging
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np

from .._base.errors import ZmendError, import_extra, one_line
from .._base.heap import heap_kept
from .._base.work import Cluster, Progress, Work

CONNECT_SECONDS = 10
# A smaller array is sent with each block sooner than it is fetched.
MIN_SHARED_BYTES = 2**17


@contextmanager
def connect(scheduler: Any, memory: int, progress: Progress) -> Iterator[Cluster]:
    """`scheduler` is an address, or a client, which is left open."""
    distributed = import_extra("distributed", "dask")
    if isinstance(scheduler, distributed.Client):
        yield partial(_run, scheduler, memory, progress)
        return
    # Dask logs each failed attempt with a traceback. The error below says it once.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise ZmendError(
                f"Cannot reach the Dask scheduler at {scheduler}: {one_line(error)}. "
                "Check that it runs, and that this is its address."
            ) from error
        try:
            yield partial(_run, client, memory, progress)
        finally:
            client.close()
    finally:
        logger.setLevel(level)


def _run(
    client: Any,
    memory: int,
    progress: Progress,
    function: Callable[[Any, Work], Any],
    items: Sequence[Any],
) -> Iterator[tuple[int, Any]]:
    """Keep each worker thread supplied with two blocks, so that results do not pile up."""
    distributed = import_extra("distributed", "dask")
    waiting = list(enumerate(items))[::-1]
    running: dict[Any, int] = {}
    arrays = _SharedArrays(client)
    address = getattr(client.scheduler, "address", "its address")
    try:
        while waiting or running:
            threads = sum(client.nthreads().values())
            if not threads:
                progress("Waiting for Dask workers", 0, 1)
            while waiting and len(running) < max(2 * threads, 8):
                index, item = waiting.pop()
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    running[arrays.submit(partial(function, item, Work(1, memory)))] = index
            try:
                with client.as_current():
                    done = distributed.wait(list(running), 2, "FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in done:
                yield running.pop(future), future.result()
    except distributed.KilledWorker as error:
        raise ZmendError(
            "One block killed several Dask workers, probably by running out of memory. "
            "Give the workers more, or pass a smaller --memory."
        ) from error
    except (CancelledError, distributed.comm.CommClosedError, ConnectionError) as error:
        raise _lost(address) from error
    except Exception as error:
        if client.status != "running" or "Timed out trying to connect" in str(error):
            raise _lost(address) from error
        raise
    finally:
        for future in (*running, *arrays.futures.values()):
            future.release()


class _SharedArrays:
    """Blocks share large arrays, such as the map of the whole series. Each is sent only once, or
    the client would spend its time on that."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.seen: dict[int, np.ndarray] = {}
        self.futures: dict[int, Any] = {}

    def submit(self, task: Callable[[], Any]) -> Any:
        shared: list[Any] = []

        def place_of(part: Any) -> int | None:
            if not (isinstance(part, np.ndarray) and part.nbytes >= MIN_SHARED_BYTES):
                return None
            if id(part) not in self.seen:
                self.seen[id(part)] = part
                return None
            if id(part) not in self.futures:
                # Unlike what is scattered, a task's result outlives its worker.
                self.futures[id(part)] = self._submit(partial(np.asarray, part))
            shared.append(self.futures[id(part)])
            return len(shared) - 1

        file = io.BytesIO()
        pickler = import_extra("cloudpickle", "dask").Pickler(file)
        pickler.persistent_id = place_of
        pickler.dump(task)
        return self._submit(partial(_on_worker, file.getvalue()), *shared)

    def _submit(self, function: Callable[..., Any], *futures: Any) -> Any:
        return self.client.submit(function, *futures, key=f"zmend-{uuid4().hex}")


def _on_worker(task: bytes, *shared: np.ndarray) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> np.ndarray:
            return shared[place]

    with heap_kept():
        return Unpickler(io.BytesIO(task)).load()()


def _lost(address: str) -> ZmendError:
    return ZmendError(
        f"Lost the Dask scheduler at {address}. Start it again and repeat the command, "
        "which goes on from the finished blocks."
    )
