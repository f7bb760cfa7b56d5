"""Results as messages: how Java is to render, the table and the matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._java.jvm import Packet
from .._model.alignment import unmoved
from .._model.band import SimilarityBand
from .._model.calibration import Calibration
from .._model.layer import Layer
from .._model.series import Series
from .._render.gaps import REACH
from .._render.plan import RenderPlan
from .._results.outcome import Outcome
from .._results.results import Correction, planes_of
from .._run.save import order_columns, position_columns

# A longer series' matrix crosses as a strip.
MAX_SQUARE, STRIP_RANGE = 2048, 32


def rendering(series: Series, plan: RenderPlan) -> Packet:
    """The plan as org.zmend.render reads it, and the calibration of its result."""
    planes = plan.planes
    kinds = ("nearest",) * series.channels if plan.only_copies else plan.interpolation
    message: Packet = {name: column.ravel() for name, column in vars(planes).items()} | {
        "sections": plan.sections,
        "interpolation": " ".join(kinds),
        "in floats": np.array([plan.in_floats(kind) for kind in kinds]),
        "interpolated": plan.interpolated,
        "fill": np.array(plan.fill),
        "canvas": np.array(plan.canvas),
        "upsample": np.array([plan.upsample]),
        "zoom": np.array(plan.zoom),
        "antialias": np.array(plan.antialias),
    }
    if planes.wavy.any():
        message |= {"depths": plan.depths.ravel(), "depth grid": np.array(plan.depths.shape)}
        message["window"] = np.array([plan.window])
    if correction := plan.intensity:
        message |= {"gains": correction.gains, "offsets": correction.offsets.ravel()}
        message["intensity"] = np.array(
            [*correction.offsets.shape[1:], correction.channel, correction.padding]
        )
        message |= _layer("stripes", [correction.stripes], [len(series)])
    if plan.mask and plan.mask.rectangles is not None:
        message["imaged"] = plan.mask.rectangles.ravel()
    return message | _coordinates(series, plan) | _gaps(plan) | _calibration(series, plan)


def _coordinates(series: Series, plan: RenderPlan) -> Packet:
    """Of every image, if any moves. Each has its own number of knots."""
    if not any(group.alignment for group in plan.groups):
        return {}
    parts = [
        group.alignment or unmoved(len(group.sections), series.shape[1:3]) for group in plan.groups
    ]
    arrays = {
        name: [getattr(part, name) for part in parts]
        for name in ("matrices", "to_knots", "displacements")
    }
    arrays["knots"] = [np.tile(part.displacements.shape[1:3], len(part)) for part in parts]
    arrays["sizes"] = [part.sizes_of(np.arange(len(part))) for part in parts]
    fine = _layer("fine", [part.fine for part in parts], [*map(len, parts)])
    return fine | {name: np.concatenate([*map(np.ravel, each)]) for name, each in arrays.items()}


def _layer(name: str, layers: list[Layer | None], counts: list[int]) -> Packet:
    """For groups of so many images. Those that have one share its chunks."""
    if (first := next(filter(None, layers), None)) is None:
        return {}
    parts = [
        layer or replace(first.select(np.zeros(count, int)), images=np.full(count, -1))
        for layer, count in zip(layers, counts, strict=True)
    ]
    columns = zip(*((part.images, part.to_cells, part.largest) for part in parts), strict=True)
    arrays = Layer(first.chunks, *map(np.concatenate, columns)).arrays(name)
    return {
        key: each.tobytes() if key.endswith("data") else each.ravel()
        for key, each in arrays.items()
    }


def _gaps(plan: RenderPlan) -> Packet:
    """Of every image, if any has some. Donors count through all groups."""
    every, counts = (
        [group.gaps for group in plan.groups],
        [len(group.sections) for group in plan.groups],
    )
    if not any(every):
        return {}
    highest, donors = np.zeros(sum(counts)), np.full((sum(counts), 2, REACH), -1)
    for gaps, start, count in zip(every, np.cumsum([0, *counts]), counts, strict=False):
        if gaps:
            highest[start : start + count] = gaps.highest
            donors[start : start + count] = np.where(gaps.donors < 0, -1, start + gaps.donors)
    mean = np.array([any(gaps and gaps.mean for gaps in every)])
    artifacts = _layer("artifacts", [gaps.artifacts if gaps else None for gaps in every], counts)
    return artifacts | {"highest": highest, "donors": donors.ravel(), "mean": mean}


def _calibration(series: Series, plan: RenderPlan) -> Packet:
    """Java keeps the image's own, at the step of the planes, unless it is given a voxel."""
    message: Packet = {"plane step": np.array([plan.step]), "corner": np.array(plan.corner)}
    given, wanted = series.calibration, plan.calibration
    if replace(given, z=given.z and given.z * plan.step) != wanted:
        message |= voxel(wanted)
    return message


def voxel(calibration: Calibration) -> Packet:
    across, unit = calibration.x or 1.0, calibration.unit
    sides = np.array([calibration.z or across, calibration.y or across, across])
    return {"voxel": sides, "unit": unit, "z unit": unit if calibration.z else "pixel"}


def table(outcome: Outcome) -> Packet:
    """The stored table, with numbers of slices from 1."""
    result, field = outcome.result, outcome.result.map.field
    columns = (
        position_columns(outcome, result)
        if isinstance(result, Correction)
        else order_columns(outcome)
    )
    columns["slice"] = np.asarray(columns["section"]) + 1
    if planes := columns.pop("filled_planes", None):
        columns["filled_slices"] = [
            " ".join(str(int(k) + 1) for k in cell.split()) for cell in planes
        ]
    if planes := columns.pop("plane", None):
        columns["result_slice"] = [cell if cell == "" else cell + 1 for cell in planes]
    message: Packet = {"plane of section": planes_of(outcome.result)}
    if field[0].size > 1:
        columns["waves"] = np.ptp(field, axis=(1, 2))
        message |= {"field": field.ravel(), "grid": np.array(field.shape)}
    message["columns"] = "\n".join(columns)
    for name, column in columns.items():
        message[f"column.{name}"] = (
            column if isinstance(column, np.ndarray) else "\n".join(map(str, column))
        )
    return message


def corrected_band(outcome: Outcome) -> SimilarityBand:
    count = len(outcome.result.order)
    return outcome.corrected_band(count - 1 if count <= MAX_SQUARE else STRIP_RANGE)


def matrix(band: SimilarityBand) -> Packet:
    values = band.matrix() if len(band) <= MAX_SQUARE else band.strip()
    return {"matrix": values.ravel(), "matrix size": np.array(values.shape)}
