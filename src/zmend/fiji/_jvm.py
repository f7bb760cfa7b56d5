"""The backend for a JVM in this process. Installed jars import `backend` from here."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._java.jvm import Packet, from_java, jpype, to_java


class JvmHost:
    """Java writes pixels straight into numpy's memory."""

    def __init__(self, host: Any) -> None:
        self.host = host

    def read(self, box: list[int], out: np.ndarray) -> None:
        bridge = jpype()
        # A Java buffer keeps what it wraps alive until Java collects it, which may be gigabytes
        # later. So it wraps an alias that owns nothing. Java does not use it after the call.
        alias = (ctypes.c_ubyte * out.nbytes).from_address(out.ctypes.data)
        try:
            self.host.read(bridge.JArray(bridge.JInt)(box), bridge.nio.convertToDirectBuffer(alias))
        except bridge.JException as error:
            raise ZmendError(f"Cannot read the image: {error.getMessage()}") from error

    def answer(self, message: Packet) -> Packet:
        return from_java(self.host.answer(to_java(message)))


def backend() -> Any:
    """A `Function<Map, Map>` that serves the commands."""

    def apply(request: Any) -> Any:
        from ._backend import serve

        message = from_java(request)
        return to_java(serve(message, JvmHost(message["host"])))

    return jpype().JProxy("java.util.function.Function", {"apply": apply})
