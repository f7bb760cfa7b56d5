"""What is to be done with each section, from all that was measured."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.work import Work
from .._inspect.appearance import Appearance
from .._inspect.black_frames import imaged_rectangles
from .._inspect.specimen import Specimen
from .._inspect.stains import Stains, find_stains
from .._model.alignment import Alignment
from .._model.layout import Layout, nearest_plane
from .._model.map import CoordinateMap
from .._model.measured import MeasuredSeries
from .._model.options import Options
from .._model.series import Series
from .._model.views import grey
from .._order.given import Ordered
from .._register.registration import Registration
from .._spacing.placement import Placement, left_even, place
from . import planes
from .depth import Depth
from .exclusion import leave_out
from .flags import flag_matches
from .flow import flows_between
from .frame import Frame, frame_of
from .intensity import intensity_correction
from .resemblance import can_interpolate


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
    appearance: Appearance,
    corners: np.ndarray | None,
    sample: Specimen,
    ordered: Ordered,
    registration: Registration | None,
    depth: Depth,
    options: Options,
    work: Work,
) -> Plan:
    """`sample` is in the order that was found. `corners` are where its sections lay in it, if they
    differ in size."""
    series, measured = appearance.series, depth.measured
    flag_matches(measured, sample, ordered, registration, work)
    placed = place(measured, depth.estimate, depth.waves.fields, ordered.order)
    placed = placed if options.spacing else left_even(placed)
    reasons = leave_out(placed, measured, options)
    placed = planes.at_usual_step(placed, reasons) if options.spacing else placed
    frame, stains = (
        frame_of(series, corners, ordered, registration, reasons, options),
        find_stains(appearance, work),
    )
    view = grey(series, options.channel)
    whole = options.spacing and _stay_whole(
        view, frame.alignment, placed, reasons, stains, options, work
    )
    if whole:
        placed = replace(placed, field=placed.positions[:, None, None])
    layout, filled = _layout(view, frame, placed, reasons, whole, work)
    placed.findings.flag("interpolated", np.array(list(filled), dtype=int))
    intensity = intensity_correction(
        appearance, stains, sample, ordered, registration, depth.has_strata, options, work
    )
    if frame.alignment and appearance.has_lit_ground:
        intensity = replace(intensity, imaged=imaged_rectangles(series, work))
    coordinates = CoordinateMap(
        frame.field_on_canvas(
            placed.field, measured.window or (np.zeros(2), sample.series.shape[1:])
        ),
        left_out=tuple(reasons),
        unblended=placed.unblended,
        alignment=frame.alignment,
        intensity=frame.on_own_pixels(intensity),
        layout=layout,
        measured=MeasuredSeries.of(series),
    )
    error = np.full(len(series), np.nan)
    if registration:
        error[ordered.order[registration.chain]] = registration.solution.error
    filled = planes.upsampled(filled, layout, options.upsample)
    return Plan(coordinates, placed, reasons, filled, float(np.mean(sample.input_range)), error)


def _stay_whole(
    view: Series,
    alignment: Alignment | None,
    placed: Placement,
    reasons: dict[int, str],
    stains: Stains | None,
    options: Options,
    work: Work,
) -> bool:
    """Whether sections are kept whole that would else be resampled along z."""
    if (
        np.abs(placed.field - planes.whole_planes(placed, reasons)[:, None, None]).max()
        < planes.PLANE_TOLERANCE
    ):
        return False
    if options.keep_whole != "auto":
        return options.keep_whole == "always"
    sound = ~np.isin(placed.order, [*reasons, *placed.unblended])
    joins = np.flatnonzero(sound[:-1] & sound[1:] & ~placed.joins("gap"))
    pairs = np.column_stack([placed.order[joins], placed.order[joins + 1]])
    if stains and stains.differ(*pairs.T).any():
        return True
    return not can_interpolate(view, alignment, pairs, work)


def _layout(
    view: Series, frame: Frame, placed: Placement, reasons: dict[int, str], whole: bool, work: Work
) -> tuple[Layout, dict[int, list[int]]]:
    """With the filled planes by section."""
    own = planes.whole_planes(placed, reasons) if whole else np.zeros(0, dtype=np.intp)
    depths = own if whole else placed.positions
    filled = planes.filled_planes(placed, reasons, depths)
    every = np.array(sorted(set().union(*filled.values())), dtype=np.intp)
    tissue = placed.order[~np.isin(placed.order, [*reasons, *placed.unblended])]
    breaks, count = placed.order[:-1][placed.joins("break")], int(nearest_plane(depths.max())) + 1
    gap_sides = planes.gap_sides_of(tissue, depths, every)
    gap_sides = gap_sides[~np.isin(gap_sides[:, 0], breaks)]
    flows = flows_between(view, frame.alignment, gap_sides, work)
    return Layout(count, own, every, breaks, gap_sides, flows), filled
