"""The corrected series: a lazy view of the input, rendered by a plan."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._base.work import Work
from .._model.map import CoordinateMap
from .._model.series import Reader, Series, derived, with_origin
from .._model.views import reordered
from .blend import Blend
from .plan import RenderPlan
from .planning import plan_rendering
from .settings import Settings

INTERPOLATED = "interpolated"


def rendered(series: Series, map: CoordinateMap, settings: Settings, work: Work) -> Series:
    return render_by_plan(plan_rendering(series, map, settings), series, work)


def render_by_plan(plan: RenderPlan, series: Series, work: Work) -> Series:
    """Each plane has the name of the nearest section, unless it is interpolated."""
    nearest = plan.sections[plan.planes.nearest]
    if plan.only_copies:
        reader: Reader = reordered(series, nearest).read
    else:
        readers = {kind: Blend.of(plan, series, kind, work) for kind in plan.interpolation}
        reader, *others = readers.values()
        if others:
            reader = partial(_read_by_channel, readers, plan.interpolation)
    names = (
        INTERPOLATED if interpolated else series.names[section]
        for section, interpolated in zip(nearest.tolist(), plan.interpolated.tolist(), strict=True)
    )
    return derived(
        with_origin(series, corner=plan.corner, sizes=(), planes_are=""),
        reader,
        shape=(len(nearest), *plan.canvas, *series.shape[3:]),
        names=tuple(names),
        calibration=plan.calibration,
    )


def _read_by_channel(
    readers: dict[str, Blend], kinds: tuple[str, ...], z: slice, y: slice, x: slice
) -> np.ndarray:
    blocks = {kind: reader(z, y, x) for kind, reader in readers.items()}
    return np.stack([blocks[kind][..., channel] for channel, kind in enumerate(kinds)], axis=3)
