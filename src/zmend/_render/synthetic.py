"""Which voxels of the output were filled in, and were never imaged."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._base.work import Work
from .._model.series import Series, mask_like
from .blend import Blend
from .in_plane import Mover
from .plan import RenderPlan

FILLED = 255


def synthetic_voxels(plan: RenderPlan, series: Series, corrected: Series, work: Work) -> Series:
    """`FILLED` in a plane that is interpolated, and wherever a gap of an image has any weight."""
    blend = None
    if any(group.gaps for group in plan.groups):
        kind = max(plan.interpolation, key=["nearest", "linear", "cubic", "sharp"].index)
        movers = Blend.of(plan, series, kind, work).groups
        floats = replace(plan, intensity=None, fill=(0.0,))
        blend = Blend(
            floats,
            tuple(map(_gaps_of, movers)),
            kind.replace("sharp", "cubic"),
            np.dtype(np.float32),
            work.threads,
        )
    return mask_like(corrected, partial(_read, plan.interpolated, blend))


def filled_planes(corrected: Series, planes: tuple[int, ...]) -> Series:
    return mask_like(corrected, partial(_read, np.isin(np.arange(len(corrected)), planes), None))


def _gaps_of(images: Series | Mover) -> Series:
    if isinstance(images, Mover):
        return Series(images.filled_in, images.series.shape[:3], np.dtype(np.float32))
    return Series.of(np.broadcast_to(np.float32(0), images.shape[:3]))


def _read(
    interpolated: np.ndarray, blend: Blend | None, z: slice, y: slice, x: slice
) -> np.ndarray:
    out = np.zeros([part.stop - part.start for part in (z, y, x)], np.uint8)
    for plane in range(z.start, z.stop) if blend else ():
        if blend and blend.takes_gaps(slice(plane, plane + 1), y):
            out[plane - z.start][blend(slice(plane, plane + 1), y, x)[0] != 0] = FILLED
    out[interpolated[z]] = FILLED
    return out
