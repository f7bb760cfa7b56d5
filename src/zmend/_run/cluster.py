"""Run blocks on a Dask cluster. The workers read and write the files themselves."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

from .._base.errors import ZmendError, import_extra, one_line
from .._base.work import Cluster, Progress, Work

CONNECT_SECONDS = 10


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
    address = getattr(client.scheduler, "address", "its address")
    try:
        while waiting or running:
            threads = sum(client.nthreads().values())
            if not threads:
                progress("Waiting for Dask workers", 0, 1)
            while waiting and len(running) < max(2 * threads, 8):
                index, item = waiting.pop()
                # As one callable, the block is not searched for Dask collections.
                task = partial(function, item, Work(1, memory))
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    running[client.submit(task, key=f"zmend-{uuid4().hex}")] = index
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
        for future in running:
            future.release()


def _lost(address: str) -> ZmendError:
    return ZmendError(
        f"Lost the Dask scheduler at {address}. Start it again and repeat the command, "
        "which goes on from the finished blocks."
    )
