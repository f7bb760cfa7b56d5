"""The jar in a JVM of this process, through JPype."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, import_extra, one_line
from .install import JAR

Packet = dict[str, Any]


def jpype() -> Any:
    import_extra("jpype.nio", "fiji")
    return import_extra("jpype", "fiji")


def to_java(message: Packet) -> Any:
    bridge, converted = jpype(), jpype().JClass("java.util.HashMap")()
    for key, value in message.items():
        if isinstance(value, bytes):
            value = bridge.JArray(bridge.JByte)(np.frombuffer(value, np.int8))
        elif not isinstance(value, str):
            value = bridge.JArray(bridge.JDouble)(np.ascontiguousarray(value, dtype=float))
        converted.put(key, value)
    return converted


def from_java(message: Any) -> Packet:
    bridge, converted = jpype(), {}
    for entry in message.entrySet():
        value = entry.getValue()
        if isinstance(value, bridge.JArray(bridge.JByte)):
            value = np.array(value).tobytes()
        elif isinstance(value, bridge.JArray(bridge.JDouble)):
            value = np.array(value)
        elif isinstance(value, str | bridge.JString):
            value = str(value)
        converted[str(entry.getKey())] = value
    return converted


@cache
def _loader() -> Any:
    """ImageJ's own loader if it has the jar already, and otherwise a child of it."""
    bridge = jpype()
    try:
        parent = bridge.JClass("ij.IJ").getClassLoader()
    except TypeError:
        parent = bridge.JClass("java.lang.ClassLoader").getSystemClassLoader()
    try:
        parent.loadClass("org.zmend.Registration")
    except bridge.JClass("java.lang.ClassNotFoundException"):
        address = bridge.JClass("java.io.File")(str(JAR)).toURI().toURL()
        return bridge.JClass("java.net.URLClassLoader")([address], parent)
    return parent


def java_class(name: str) -> Any:
    """A class of the jar. Without a JVM, one is started, with the mpicbg of FIJI_HOME if set."""
    bridge = jpype()
    if not bridge.isJVMStarted():
        home = os.environ.get("FIJI_HOME")
        jars = [str(jar) for jar in Path(home, "jars").glob("mpicbg-*.jar")] if home else []
        try:
            bridge.startJVM("-Djava.awt.headless=true", classpath=jars, interrupt=False)
        except (OSError, RuntimeError, bridge.JVMNotFoundException) as error:
            raise ZmendError(
                f"Cannot start Java: {one_line(error)}. Set JAVA_HOME, or use --matcher opencv."
            ) from error
    return bridge.JClass(f"org.zmend.{name}", loader=_loader())
