"""The vertices of an image's ROIs, carried through a map. `Rois.java` takes them apart and puts
them together."""

from __future__ import annotations

from .._java.jvm import Packet
from .._model.map import CoordinateMap
from .._model.sampling_grid import SamplingGrid
from .._render.fitting import fitted
from .._render.inverse import fitted_back
from .._render.plan import RenderPlan
from .._render.settings import Settings


def carried_forward(
    request: Packet, map: CoordinateMap, settings: Settings, plan: RenderPlan
) -> Packet:
    if "vertices" not in request:
        return {}
    series = settings.appearance.series
    points = fitted(map, series, settings).forward(request["vertices"].reshape(-1, 3), series.shape)
    return {"vertices": SamplingGrid(plan.upsample, plan.zoom).to_voxels(points).ravel()}


def carried_back(request: Packet, map: CoordinateMap, settings: Settings) -> Packet:
    if "vertices" not in request:
        return {}
    map, shape, grid = fitted_back(map, settings.appearance.series, settings)
    points = grid.from_voxels(request["vertices"].reshape(-1, 3))
    return {"vertices": map.backward(points, shape).ravel()}
