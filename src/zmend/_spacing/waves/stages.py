"""The stages of the hierarchy, from the whole section to the finest cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.errors import ZmendError
from ..._model.options import Options
from ..solve import ERROR_GROUPS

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
    # How far, in nominal steps, a planar run saw the sections bent.
    seen: float = 0.0


def plan_stages(patches: tuple[int, int], options: Options) -> list[Stage]:
    if min(patches) < ERROR_GROUPS:
        raise ZmendError(
            f"The sections are too small for a non-planar correction: they hold {patches[1]}×"
            f"{patches[0]} cells, and it needs {ERROR_GROUPS} a side. Use a smaller --binning, or "
            "leave out --non-planar."
        )
    sides = options.grid or [2**k for k in range(1, int(np.ceil(np.log2(max(patches)))) + 1)]
    settings = []
    for name, default in (
        ("window", 1.0),
        ("regularization", DEFAULT_PULL[options.method]),
        ("stage_range", None),
    ):
        values = getattr(options, name) or (default,)
        if len(values) not in (1, len(sides)):
            raise ZmendError(
                f"{name} has {len(values)} values for the stages {','.join(map(str, sides))}. "
                "Give one value, or one a stage, and name the stages with --grid."
            )
        settings.append(values * len(sides) if len(values) == 1 else values)
    return [
        Stage((min(side, patches[0]), min(side, patches[1])), window, pull, reach)
        for side, window, pull, reach in zip(sides, *settings, strict=True)
    ]
