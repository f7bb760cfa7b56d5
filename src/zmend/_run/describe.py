"""What the stages of a run found, put together as its result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._measure.choose import Measurement
from .._model.map import CoordinateMap
from .._model.views import reordered
from .._order.choose import Outcome
from .._order.joins import Joins
from .._report.verdict import about_waves, order_verdict, spacing_verdict, thickness_note
from .._results.outcomes import OrderOutcome, SpacingOutcome
from .._results.results import Correction, Ordering
from .._spacing.estimate import Estimate
from .._spacing.isotropy import step_in_pixels
from .._spacing.placement import place
from .._waves.find import with_stages
from .._waves.stages import Hierarchy
from .run import Run, plain_options


def describe_order(run: Run, found: Outcome, joins: Joins) -> OrderOutcome:
    options = run.options
    measure = options.measure if options.matrix else found.measure
    resolved = replace(options, measure=measure, binning=found.binning, format=run.format())
    result = Ordering(
        order=joins.order,
        confidence=joins.confidence[:-1],
        flags=joins.findings.by_section(),
        names=run.names(len(joins.order)),
        verdict=order_verdict(joins, found.measure, options.measure == "auto"),
        notes=tuple(run.notes()),
        options=plain_options("order", resolved),
        map=CoordinateMap(np.argsort(joins.order)),
        corrected=reordered(run.series, joins.order) if run.series else None,
        pairs_compared=found.compared,
    )
    return OrderOutcome(result, joins, found.pairs.measured())


def describe_correction(
    run: Run,
    ordering: OrderOutcome | None,
    measured: Measurement,
    estimate: Estimate,
    waves: Hierarchy,
) -> SpacingOutcome:
    options = run.options
    placed = place(measured, estimate, waves.fields, ordering.joins if ordering else None)
    verdicts = (
        ordering.result.verdict if ordering else "",
        spacing_verdict(estimate, placed, options.method, measured.sums),
        about_waves(waves, estimate, placed, options),
    )
    thickness, notes = _thickness(run, measured, estimate) if options.isotropic else (None, ())
    resolved = replace(
        with_stages(options, waves, measured.band.range),
        measure=measured.measure,
        range=measured.band.range,
        binning=measured.binning,
        format=run.format(),
        threads=run.work.threads,
    )
    coordinates = CoordinateMap(placed.field)
    result = Correction(
        positions=placed.positions,
        position_error=placed.position_error,
        spacing=placed.spacing,
        spacing_error=placed.spacing_error,
        quality=placed.quality,
        flags=placed.findings.by_section(),
        names=run.names(len(coordinates)),
        verdict=" ".join(filter(None, verdicts)),
        notes=(*run.notes(), *placed.findings.notes, *notes),
        options=plain_options("correct", resolved),
        map=coordinates,
        corrected=run.rendered(coordinates) if run.series else None,
        band=measured.band,
        curve=estimate.curve,
        isotropic_step_nm=thickness,
    )
    return SpacingOutcome(result, run.calibration(), ordering, waves.fields)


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
            measured.binning or 1,
            aspect,
            run.work,
        )
    return pixels * width if pixels and width else None, (thickness_note(pixels, width),)
