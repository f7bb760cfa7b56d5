"""The Python process that an ordinary Fiji starts for one command.

Messages cross standard input and output. A message is a count, then a key and a value for each
entry. Each of those is a type (S for UTF-8 text, D for float64 numbers, B for bytes), a length in
bytes, and the bytes. Numbers are big-endian, and counts and lengths have 32 bits. The answer to a
"read" message is bare pixels.
"""

from __future__ import annotations

import os
import select
import struct
import sys
import threading
import time
from contextlib import suppress
from typing import Any, BinaryIO

from .._base.heap import collect_rarely

PIPE_BYTES = 2**20


class PipeHost:
    def __init__(self, incoming: Any, outgoing: BinaryIO) -> None:
        self.incoming, self.outgoing, self.lock = incoming, outgoing, threading.Lock()

    def send(self, message: dict[str, Any]) -> None:
        self.outgoing.write(struct.pack(">i", len(message)))
        for value in (part for entry in message.items() for part in entry):
            if isinstance(value, str):
                kind, data = b"S", value.encode(errors="replace")
            else:
                kind, data = (
                    (b"B", value)
                    if isinstance(value, bytes)
                    else (b"D", value.astype(">f8").tobytes())
                )
            self.outgoing.write(struct.pack(">ci", kind, len(data)) + data)
        self.outgoing.flush()

    def receive(self) -> dict[str, Any]:
        (count,) = struct.unpack(">i", self._fill(bytearray(4)))
        return {self._value(): self._value() for _ in range(count)}

    def _value(self) -> Any:
        import numpy as np

        kind, length = struct.unpack(">ci", self._fill(bytearray(5)))
        data = self._fill(bytearray(length))
        if kind == b"D":
            return np.frombuffer(data, ">f8").astype(float)
        return data.decode() if kind == b"S" else bytes(data)

    def _fill(self, buffer: Any) -> Any:
        view = memoryview(buffer)
        while len(view):
            count = self.incoming.readinto(view)
            if not count:
                raise SystemExit("ImageJ has gone.")
            view = view[count:]
        return buffer

    def read(self, box: list[int], out: Any) -> None:
        import numpy as np

        with self.lock:
            self.send({"kind": "read", "box": np.array(box)})
            self._fill(out)

    def answer(self, message: dict[str, Any]) -> dict[str, Any]:
        with self.lock:
            self.send(message)
            return self.receive()


def _has_gone(descriptor: int, parent: int) -> bool:
    """Whether ImageJ has ended, or closed its end of the pipe. Nothing is read from that."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        try:
            _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))
        except OSError as error:
            return isinstance(error, BrokenPipeError)
        return False
    # Some Pythons for macOS have no poll.
    if os.getppid() != parent or not hasattr(select, "poll"):
        return os.getppid() != parent
    watcher = select.poll()
    # macOS tells of a hang-up only to one who asks for input.
    watcher.register(descriptor, select.POLLIN)
    return any(events & select.POLLHUP for _, events in watcher.poll(0))


def _end_with_parent(descriptor: int, parent: int) -> None:
    """A long computation would otherwise notice only at its next message that ImageJ has gone."""
    while not _has_gone(descriptor, parent):
        time.sleep(0.25)
    # The main thread gets a moment to notice too, and to remove its unfinished files.
    time.sleep(1)
    os._exit(1)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_rarely()
    # Whatever a library prints must not get into the messages.
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
    threading.Thread(target=_end_with_parent, args=(0, os.getppid()), daemon=True).start()
    from ._backend import serve

    host = PipeHost(os.fdopen(0, "rb", buffering=0, closefd=False), outgoing)
    host.send(serve(host.receive(), host) | {"kind": "result"})
    os._exit(0)


if __name__ == "__main__":
    main()
