"""The stages of the hierarchy, from the whole section to the finest cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.errors import ZmendError
from ..._base.messages import Message
from ..patch_grid import ERROR_GROUPS
from ..settings import SpacingSettings

# No step falls under this share of the planar one, so the field always increases.
MIN_STEP_SHARE = 0.05
DEFAULT_PULL = {"joint": 0.02, "als": 0.1}


@dataclass(frozen=True)
class Stage:
    """`window` is in cells, and `pull` is the paper's λ. `range` None is the whole band."""

    grid: tuple[int, int]
    window: float = 1.0
    pull: float = DEFAULT_PULL["joint"]
    range: int | None = None


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The field (z, gy, gx) after each stage that was kept. With none, the series is planar."""

    stages: list[Stage]
    fields: list[np.ndarray]
    # How far, in nominal steps, a planar run saw sections depart from a plane.
    seen: float = 0.0


def plan_stages(patches: tuple[int, int], settings: SpacingSettings) -> list[Stage]:
    if min(patches) < ERROR_GROUPS:
        text = (
            "The sections are too small for a non-planar correction: they hold {across}×{down} "
            "cells, and it needs {least} a side. Use a smaller {--binning}, or a planar correction."
        )
        raise ZmendError(Message(text, down=patches[0], across=patches[1], least=ERROR_GROUPS))
    sides = settings.grid or [2**k for k in range(1, int(np.ceil(np.log2(max(patches)))) + 1)]
    by_stage = []
    for name, default in (
        ("window", 1.0),
        ("regularization", DEFAULT_PULL[settings.method]),
        ("stage_range", None),
    ):
        values = getattr(settings, name) or (default,)
        if len(values) not in (1, len(sides)):
            text = (
                "{name:option} has {count} values for the stages {sides}. "
                "Give one value, or one a stage, and name the stages with {--grid}."
            )
            raise ZmendError(
                Message(text, name=name, count=len(values), sides=",".join(map(str, sides)))
            )
        by_stage.append(values * len(sides) if len(values) == 1 else values)
    return [
        Stage((min(side, patches[0]), min(side, patches[1])), window, pull, reach)
        for side, window, pull, reach in zip(sides, *by_stage, strict=True)
    ]
