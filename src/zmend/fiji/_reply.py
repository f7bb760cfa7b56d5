"""Results as messages: how Java is to render, the table and the matrix."""

from __future__ import annotations

import numpy as np

from .._model.band import SimilarityBand
from .._model.options import Options
from .._model.series import Series, origin_of
from .._render.plan import Rendering
from .._render.resample import rendered_as
from .._results.outcomes import MendOutcome, OrderOutcome, SpacingOutcome
from .._run.save import order_columns, position_columns
from ._remote import Message

# A longer series' matrix crosses as a strip.
MAX_SQUARE, STRIP_RANGE = 2048, 32

Outcome = MendOutcome | SpacingOutcome | OrderOutcome


def rendering(series: Series, plan: Rendering, options: Options) -> Message:
    """What org.zmend.render reads. Arrays run along the input's sections."""
    message = _along_z(plan)
    if parts := plan.around_blanks():
        message = _along_z(parts[0]) | {f"blank {k}": v for k, v in _along_z(parts[1]).items()}
        message["blank planes"] = parts[2]
    if own := plan.map.alignment:
        message |= {name: getattr(own, name).ravel() for name in ("matrices", "to_knots", "bends")}
        message |= {"knots": np.array(own.bends.shape[1:3]), "canvas": np.array(own.canvas)}
        message["corner"] = np.array(origin_of(rendered_as(series, plan.map, options, 1)).corner)
    if light := plan.map.lighting:
        message |= {"gains": light.gains, "offsets": light.offsets.ravel()}
        message["lighting"] = np.array([*light.offsets.shape[1:], light.channel, light.padding])
    return message | ({"voxel": np.array(options.voxel_size)} if options.voxel_size else {})


def _along_z(plan: Rendering) -> Message:
    copies = plan.even and not plan.in_plane
    words = (
        "nearest" if copies else plan.interpolation,
        str(plan.upsample),
        "average" if plan.average else "point",
        "blends" if plan.blends and not copies else "plain",
    )
    field = plan.map.field
    shape = np.array(field.shape)
    return {
        "rendering": " ".join(words),
        "field": field.ravel(),
        "grid": shape,
        "order": plan.order,
    }


def table(outcome: Outcome) -> Message:
    """The stored table, with numbers of slices from 1."""
    ordering, field = isinstance(outcome, OrderOutcome), outcome.result.map.field
    columns = (
        order_columns(outcome) if isinstance(outcome, OrderOutcome) else position_columns(outcome)
    )
    columns["slice"] = np.asarray(columns["section"]) + 1
    if planes := columns.pop("filled_planes", None):
        columns["filled_slices"] = [
            " ".join(str(int(k) + 1) for k in own.split()) for own in planes
        ]
    if field[0].size > 1 and not ordering:
        columns["waves"] = np.ptp(field, axis=(1, 2))
    message: Message = {"columns": "\n".join(columns)}
    for name, column in columns.items():
        message[f"column.{name}"] = (
            column if isinstance(column, np.ndarray) else "\n".join(map(str, column))
        )
    return message


def corrected_band(outcome: Outcome) -> SimilarityBand:
    if isinstance(outcome, MendOutcome):
        return outcome.result.band
    if isinstance(outcome, SpacingOutcome):
        return outcome.corrected_band()
    count = len(outcome.result.order)
    return outcome.corrected_band(count - 1 if count <= MAX_SQUARE else STRIP_RANGE)


def matrix(band: SimilarityBand) -> Message:
    values = band.matrix() if len(band) <= MAX_SQUARE else band.strip()
    return {"matrix": values.ravel(), "matrix size": np.array(values.shape)}
