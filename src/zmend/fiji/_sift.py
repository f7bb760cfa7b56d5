"""SIFT in Java, behind the matcher seam."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._similarity.features import Features
from ._jvm import from_java, java_class, to_java

Ask = Callable[[dict[str, Any]], dict[str, Any]]


def _ask_own_jvm(message: dict[str, Any]) -> dict[str, Any]:
    return from_java(java_class("Sift").extract(to_java(message)))


_ASK: ContextVar[Ask] = ContextVar("java", default=_ask_own_jvm)


@contextmanager
def java_side(ask: Ask) -> Iterator[None]:
    """While a command of Fiji runs, its JVM does the work, even from another process."""
    token = _ASK.set(ask)
    try:
        yield
    finally:
        _ASK.reset(token)


def java_matcher(images: Sequence[np.ndarray], threads: int) -> list[Features]:
    stack = np.stack(images)
    reply = _ASK.get()(
        {"kind": "sift", "shape": np.array([*stack.shape, threads]), "pixels": stack.tobytes()}
    )
    cuts = np.cumsum(reply["counts"].astype(int))[:-1]
    points = np.split(reply["points"].reshape(-1, 2), cuts)
    descriptors = np.split(np.frombuffer(reply["descriptors"], np.uint8).reshape(-1, 128), cuts)
    return [Features(*own) for own in zip(points, descriptors, strict=True)]
