"""The vertices of an image's ROIs, carried through a map. `Rois.java` takes them apart and puts
them together."""

from __future__ import annotations

import numpy as np

from .._java.jvm import Packet
from .._model.map import CoordinateMap
from .._model.series import Series
from .._render.fitting import fitted
from .._render.plan import RenderPlan
from .._render.settings import Settings


def carried_forward(
    request: Packet, map: CoordinateMap, settings: Settings, plan: RenderPlan
) -> Packet:
    if "vertices" not in request:
        return {}
    series = settings.appearance.series
    points = fitted(map, series, settings).forward(request["vertices"].reshape(-1, 3), series.shape)
    return {"vertices": _scaled(points, np.array([plan.upsample, *plan.zoom])).ravel()}


def carried_back(request: Packet, drawn: Series, map: CoordinateMap, raw: Series) -> Packet:
    """From a series that is shaped as the map's output, at any density."""
    if "vertices" not in request:
        return {}
    size = map.measured.size if map.measured else raw.shape[1:3]
    canvas = map.output_shape((len(map), *size))[1:3]
    steps = max(map.count - 1, 1) / max(len(drawn) - 1, 1)
    scale = np.array([steps, *np.divide(canvas, drawn.shape[1:3])])
    points = map.backward(_scaled(request["vertices"].reshape(-1, 3), scale), (len(map), *size))
    return {"vertices": _scaled(points, np.array([1, *np.divide(raw.shape[1:3], size)])).ravel()}


def _scaled(points: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Two grids share their first plane, and the corner of their first pixel."""
    half = np.array([0, 0.5, 0.5])
    return (points + half) * scale - half
