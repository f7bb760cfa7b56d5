"""SIFT in Java, behind the matcher seam."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._similarity.features import Features
from .jvm import from_java, java_class, to_java

Ask = Callable[[dict[str, Any]], dict[str, Any]]


def ask_own_jvm(message: dict[str, Any]) -> dict[str, Any]:
    return from_java(java_class("sift.Sift").extract(to_java(message)))


def java_sift(images: Sequence[np.ndarray], threads: int, ask: Ask = ask_own_jvm) -> list[Features]:
    """While a command of Fiji runs, `ask` reaches its JVM, even from another process."""
    stack = np.stack(images)
    reply = ask(
        {"kind": "sift", "shape": np.array([*stack.shape, threads]), "pixels": stack.tobytes()}
    )
    cuts = np.cumsum(reply["counts"].astype(int))[:-1]
    points = np.split(reply["points"].reshape(-1, 2), cuts)
    descriptors = np.split(np.frombuffer(reply["descriptors"], np.uint8).reshape(-1, 128), cuts)
    return [Features(*both) for both in zip(points, descriptors, strict=True)]
