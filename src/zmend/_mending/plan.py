"""What is to be done with each section, from all that was measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._align.find import Aligned
from .._base.work import Work
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Series
from .._order.given import Ordered
from .._spacing.placement import Placement, left_even, place
from .._survey.sample import Sample
from .compose import compose_map, lighting_of
from .depth import Depth
from .flags import flag_matches
from .ruins import filled_planes, leave_out


@dataclass(frozen=True, eq=False)
class Plan:
    """`reasons` and `filled` are those of `leave_out` and `filled_planes`. `level` is a usual grey
    value, and `alignment_error` is NaN for a section that was not matched."""

    map: CoordinateMap
    placed: Placement
    reasons: dict[int, str]
    filled: dict[int, list[int]]
    level: float
    alignment_error: np.ndarray


def plan_mending(
    series: Series,
    sample: Sample,
    ordered: Ordered,
    aligned: Aligned | None,
    depth: Depth,
    options: Options,
    work: Work,
) -> Plan:
    """`sample` is in the order that was found."""
    measured = depth.measured
    flag_matches(measured, sample, ordered, aligned, work)
    placed = place(measured, depth.estimate, depth.waves.fields, ordered.order)
    placed = placed if options.spacing else left_even(placed)
    reasons = leave_out(placed, measured, options)
    lighting = lighting_of(series, sample, aligned, depth.has_strata, options, work)
    window = measured.window or (np.zeros(2), sample.series.shape[1:])
    coordinates = compose_map(series, ordered, aligned, placed, window, lighting, options)
    filled, error = filled_planes(placed, reasons, options.upsample), np.full(len(series), np.nan)
    if aligned:
        error[ordered.order[aligned.chain]] = aligned.solution.error
    return Plan(coordinates, placed, reasons, filled, float(np.mean(sample.grey_range)), error)
