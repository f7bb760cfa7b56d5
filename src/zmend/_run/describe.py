"""What the stages of a run found, put together as its result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._compose.compose import Plan
from .._compose.depth import Depth
from .._model.options import Options
from .._order.confidence import Joins
from .._order.engine import Outcome
from .._register.registration import Registration
from .._render.plan import RenderPlan
from .._report import mend_verdict as words
from .._report.spacing_summary import ROUNDING, Record
from .._report.verdict import (
    REPEATING,
    order_verdict,
    spacing_verdict,
    thickness_note,
    unplaced_verdict,
    wave_verdict,
)
from .._results.outcomes import MendOutcome, OrderOutcome, SpacingOutcome
from .._results.results import Correction, Mending, Ordering
from .._spacing.estimate import Estimate
from .._spacing.isotropy import step_in_pixels
from .._spacing.measure import Measurement
from .._spacing.placement import Placement, place
from .._spacing.usual_step import in_usual_steps
from .._spacing.waves.find import with_stages
from .._spacing.waves.joint import MIN_WAVE_HEIGHT
from .._spacing.waves.stages import Hierarchy
from .run import Run, plain_options


def describe_order(run: Run, found: Outcome, joins: Joins) -> OrderOutcome:
    options = run.options
    measure = options.measure if options.matrix else found.measure
    resolved = replace(options, measure=measure, binning=found.binning)
    chosen = found.measure if options.measure == "auto" else None
    coordinates = run.map_along_z(np.argsort(joins.order))
    result = Ordering(
        order=joins.order,
        confidence=joins.confidence[:-1],
        flags=joins.findings.by_section(),
        names=run.names(len(joins.order)),
        verdict=order_verdict(joins, joins.order, chosen),
        notes=(*run.notes(), *[REPEATING] * found.final),
        options=plain_options("order", resolved),
        map=coordinates,
        corrected=run.rendered(run.plan(coordinates))
        if run.series and run.command == "order"
        else None,
        pairs_compared=found.compared,
    )
    return OrderOutcome(result, joins, found.pairs.measured(), chosen)


def describe_correction(
    run: Run,
    ordering: OrderOutcome | None,
    measured: Measurement,
    estimate: Estimate,
    waves: Hierarchy,
) -> SpacingOutcome:
    options = run.options
    placed = place(measured, estimate, waves.fields, ordering.joins.order if ordering else None)
    marks = ordering.joins.findings.marks if ordering else {}
    carried = marks.keys() & {"break", "weak-join", "mirrored"}
    placed.findings.marks |= {name: marks[name] for name in carried}
    # The output keeps its shape, so its planes lie further apart where sections were lost.
    step = float(in_usual_steps(placed, placed.joins("duplicate")).sum() / placed.steps.sum())
    coordinates = run.map_along_z(placed.field, placed.unblended, step)
    plan = run.plan(coordinates) if run.series else None
    record = Record.of(
        coordinates, placed.findings, measured, estimate, waves.seen > MIN_WAVE_HEIGHT, options
    )
    verdicts = (
        order_verdict(ordering.joins, record.order, ordering.chosen) if ordering else "",
        spacing_verdict(record, options.reorder),
        unplaced_verdict(record),
        wave_verdict(record),
    )
    thickness, notes = _thickness(run, measured, estimate) if options.isotropic else (None, ())
    resolved = replace(
        with_stages(options, waves, measured.band.range),
        measure=measured.measure,
        range=measured.band.range,
        binning=measured.binning,
        interpolation=_interpolation(plan, options),
        threads=run.work.threads,
    )
    result = Correction(
        **_about_sections(run, placed),
        verdict=" ".join(filter(None, verdicts)),
        notes=(*run.notes(), *placed.findings.notes, *notes, *_of_rendering(run, step)),
        options=plain_options("correct", resolved),
        map=coordinates,
        corrected=run.rendered(plan) if plan else None,
        band=measured.band,
        curve=estimate.curve,
        isotropic_step_nm=thickness,
    )
    nominal = run.calibration()
    calibration = replace(nominal, z=nominal.z and nominal.z * step)
    return SpacingOutcome(result, calibration, ordering, waves.fields)


def describe_mending(
    run: Run, plan: Plan, aligned: Registration | None, depth: Depth
) -> MendOutcome:
    options, series, measured = run.options, run.pixels, depth.measured
    coordinates, placed, reasons, filled = plan.map, plan.placed, plan.reasons, plan.filled
    several = (
        options.brightness and series.channels > 1 and not series.rgb and options.channel is None
    )
    record = Record.of(
        coordinates, placed.findings, measured, depth.estimate, depth.has_waves, options
    )
    rendering = run.plan(coordinates)
    lines = (
        words.headline(coordinates, rendering, record, aligned),
        words.order_line(record.order, placed.findings, aligned, options),
        words.alignment_line(aligned, placed.findings, options),
        words.spacing_line(record, coordinates, options),
        words.brightness_line(coordinates, rendering, plan.level, several),
        words.exclusion_line(reasons, filled),
    )
    resolved = replace(
        options,
        range=measured.band.range,
        threads=run.work.threads,
        interpolation=_interpolation(rendering, options),
    )
    result = Mending(
        **_about_sections(run, placed),
        verdict="\n".join(filter(None, lines)),
        notes=(*run.notes(), *placed.findings.notes, *_of_rendering(run)),
        options=plain_options("mend", resolved),
        map=coordinates,
        corrected=run.rendered(rendering),
        band=measured.band,
        curve=depth.estimate.curve,
        isotropic_step_nm=None,
        alignment_error=plan.alignment_error,
        filled=tuple(sorted(set().union(*filled.values()))),
    )
    return MendOutcome(result, run.calibration(), reasons, filled, measured.binning or 1)


def _interpolation(plan: RenderPlan | None, options: Options) -> str:
    """As it was resolved, unless the channels differ in it."""
    kinds = set(plan.interpolation if plan else ())
    return kinds.pop() if len(kinds) == 1 else options.interpolation


def _of_rendering(run: Run, step: float = 1.0) -> list[str]:
    notes = run.settings.notes() if run.series else []
    if abs(step - 1) > ROUNDING:
        notes.append(
            f"Sections were lost or imaged twice, so the output's planes are {step:.3f} times as "
            "far apart as the sections were cut. Its calibration says so."
        )
    return notes


def _about_sections(run: Run, placed: Placement) -> dict[str, Any]:
    """The fields of a result that have a value for each section."""
    return {
        "positions": placed.positions,
        "position_error": placed.position_error,
        "spacing": placed.spacing,
        "spacing_error": placed.spacing_error,
        "quality": placed.quality,
        "flags": placed.findings.by_section(),
        "names": run.names(len(placed.order)),
    }


def _thickness(
    run: Run, measured: Measurement, estimate: Estimate
) -> tuple[float | None, tuple[str, ...]]:
    """The nominal step in nm, and the note that goes with it."""
    calibration = run.calibration()
    pixels, width = None, calibration.nanometres("x")
    if measured.series and estimate.measurable:
        aspect = (calibration.y or 1) / (calibration.x or 1)
        pixels = step_in_pixels(
            measured.series,
            estimate.positions,
            ~estimate.unmatched,
            (measured.binning or 1) // measured.scale,
            aspect,
            run.work,
        )
        pixels = pixels and pixels * measured.scale
    return pixels * width if pixels and width else None, (thickness_note(pixels, width),)
