"""What the pipeline found, put together as the result of its command."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.messages import Message, Text, Wording
from .._model.artifacts import artifact_series
from .._model.band import SimilarityBand, pairs_of
from .._model.intensity import IntensityCorrection, signature
from .._model.map import CoordinateMap
from .._model.measured import MeasuredSeries
from .._model.mended import Mended
from .._model.options import Options
from .._model.residuals import Residuals
from .._model.table import SectionTable
from .._model.views import grey
from .._pipeline import Pipeline
from .._render.plan import RenderPlan
from .._render.synthetic import synthetic_voxels
from .._report.base_verdict import base_verdict
from .._report.mosaic import flag_tiles, mosaic_line
from .._report.spacing_verdict import ROUNDING, thickness_note
from .._report.verdict import verdict_of
from .._results.outcome import Outcome
from .._results.results import Correction, Mending, Ordering
from .._spacing.isotropy import step_in_pixels
from .._spacing.solve import Spacing
from .._splice.splice import Splice
from .run import Run, plain_options


def describe(run: Run, pipeline: Pipeline) -> Outcome:
    (table, coordinates), preset, found = pipeline.result, pipeline.preset, pipeline.found_order
    spacing = pipeline.spacing if preset.spacing else None
    plan = run.plan(coordinates) if run.series else None
    step = coordinates.measured.step if coordinates.measured else 1.0
    thickness, thickness_notes = _thickness(run, spacing)
    verdict = _with_mosaic(run, table, verdict_of(pipeline, plan))
    notes = [*run.notes(), *table.findings.notes, *thickness_notes, *_step_notes(step)]
    if spacing:
        notes += measure_notes(spacing.measured.measure, run.options)
        notes += run.settings.notes() if run.series else []
    fields = _of_any(run, table, coordinates, plan, _resolved(run, pipeline, plan), verdict, notes)
    confidence = table.confidence[table.order[:-1]]
    result: Correction | Ordering
    if spacing is None:
        result = Ordering(
            **fields,
            order=table.order,
            confidence=confidence,
            pairs_compared=found.compared if found else 0,
        )
    elif preset.in_plane and plan:
        mended = Mended(table, coordinates, pipeline.residuals, spacing.measured.band)
        result = _mending(run, mended, spacing.estimate.curve, plan, fields)
    else:
        result = Correction(
            **fields, **_of_spacing(table, spacing.measured.band, spacing.estimate.curve, thickness)
        )
    nominal = run.calibration()
    return Outcome(
        result,
        table,
        verdict,
        notes,
        plan,
        run.rendering,
        replace(nominal, z=nominal.z and nominal.z * step),
        found.pairs if found else None,
        spacing.waves.fields if spacing else [],
        (spacing.measured.binning if spacing else result.options["binning"]) or 1,
        preset.in_plane and pipeline.registered,
    )


def describe_splice(
    run: Run, mended: Mended, splice: Splice, curve: np.ndarray, binning: int
) -> Outcome:
    """For a run on a base, which has this `curve`."""
    table, map, plan = mended.table, mended.map, run.plan(mended.map)
    verdict, notes = (
        _with_mosaic(run, table, base_verdict(mended, splice, run.options)),
        [*run.notes(), *run.settings.notes()],
    )
    options = replace(run.options, threads=run.work.threads, range=mended.band.range)
    fields = _of_any(run, table, map, plan, options, verdict, notes)
    result, pairs = _mending(run, mended, curve, plan, fields), pairs_of(mended.band)
    pairs = table.order[pairs[0]], table.order[pairs[1]], pairs[2]
    return Outcome(
        result,
        table,
        verdict,
        [*notes],
        plan,
        run.rendering,
        run.calibration(),
        pairs,
        [],
        binning,
        bool(map.alignment),
    )


def describe_one_section(run: Run) -> Outcome:
    """Of a mosaic, which has no neighbour to be compared with."""
    series, table = run.measured.series, SectionTable.in_order(np.zeros(1, np.intp))
    unchanged = IntensityCorrection(
        np.ones(1), np.zeros((1, 1, 1), "f4"), np.nan, -1, signature(series)
    )
    map = CoordinateMap(table.field, intensity=unchanged, measured=MeasuredSeries.of(series))
    plan, band, no_joins = run.plan(map), SimilarityBand(np.full((1, 1), np.nan)), np.zeros((0, 2))
    mended = Mended(table, map, Residuals(no_joins, no_joins, np.zeros(0, bool)), band)
    verdict, notes = (
        _with_mosaic(run, table, Message("Mended: stitching. There is one section.")),
        run.notes(),
    )
    fields = _of_any(run, table, map, plan, replace(run.options, range=1), verdict, notes)
    result = _mending(run, mended, np.zeros((2, 0)), plan, fields)
    return Outcome(
        result, table, verdict, [*notes], plan, run.rendering, run.calibration(), None, [], 1, False
    )


def _with_mosaic(run: Run, table: SectionTable, verdict: Message) -> Message:
    """Its flags go into the table."""
    if run.mosaic is None:
        return verdict
    flag_tiles(run.mosaic, table.findings)
    return Message.joined([verdict, mosaic_line(run.mosaic, run.options.brightness)], "\n")


def _of_any(
    run: Run,
    table: SectionTable,
    map: CoordinateMap,
    plan: RenderPlan | None,
    options: Options,
    verdict: Text,
    notes: Sequence[Text],
) -> dict[str, Any]:
    """The fields that every result has."""
    wording = Wording(run.names(len(table)))
    if plan and map.measured:
        map = replace(map, measured=replace(map.measured, zoom=plan.zoom), mosaic=run.mosaic)
    return {
        "verdict": wording.of(verdict),
        "notes": tuple(wording.of(note) for note in notes),
        "flags": table.findings.by_section(),
        "names": wording.names,
        "options": plain_options(run.command, options),
        "map": map,
        "corrected": run.rendered(plan) if plan else None,
    }


def _mending(
    run: Run, mended: Mended, curve: np.ndarray, plan: RenderPlan, fields: dict[str, Any]
) -> Mending:
    table = mended.table
    return Mending(
        **fields,
        **_of_spacing(table, mended.band, curve, None),
        confidence=table.confidence[table.order[:-1]],
        similarity=mended.residuals.similarity,
        misalignment=mended.residuals.misalignment,
        alignment_error=table.alignment_error,
        filled=tuple(sorted(set().union(*table.filled.values()))),
        artifacts=artifact_series(run.pixels, mended.map.artifacts, run.mask and grey(run.mask)),
        synthetic=synthetic_voxels(plan, run.pixels, fields["corrected"], run.work.quiet()),
    )


def _of_spacing(
    table: SectionTable, band: SimilarityBand, curve: np.ndarray, thickness: float | None
) -> dict[str, Any]:
    columns = ("positions", "position_error", "spacing", "spacing_error", "quality")
    others = {"band": band, "curve": curve, "isotropic_step_nm": thickness}
    return {name: getattr(table, name) for name in columns} | others


def _resolved(run: Run, pipeline: Pipeline, plan: RenderPlan | None) -> Options:
    """The options that repeat this run."""
    options, found = replace(run.options, threads=run.work.threads), pipeline.found_order
    if not pipeline.preset.spacing:
        if found is None or options.matrix:
            return options
        return replace(options, measure=found.measure, binning=pipeline.graph.thumbnail_binning)
    measured, stages = pipeline.spacing.measured, pipeline.spacing.waves.stages
    if plan and len(kinds := set(plan.interpolation)) == 1:
        options = replace(options, interpolation=kinds.pop())
    options = replace(options, range=measured.band.range)
    if pipeline.preset.in_plane:
        return options
    options = replace(options, measure=measured.measure, binning=measured.binning)
    if not stages:
        return options
    return replace(
        options,
        grid=tuple(max(stage.grid) for stage in stages),
        window=tuple(stage.window for stage in stages),
        regularization=tuple(stage.pull for stage in stages),
        stage_range=tuple(stage.range or measured.band.range for stage in stages),
    )


def measure_notes(measure: str, options: Options) -> list[str]:
    chosen = options.measure == "auto" and measure in ("blocks", "features")
    return [f"The series is not aligned, so the measure is {measure}."] * chosen


def _step_notes(step: float) -> list[str]:
    note = (
        f"Sections were lost or imaged twice, so the output's planes are {step:.3f} times as far "
        "apart as the sections were cut. Its calibration says so."
    )
    return [note] * (abs(step - 1) > ROUNDING)


def _thickness(run: Run, spacing: Spacing | None) -> tuple[float | None, list[Text]]:
    """The nominal step in nm, and the note that goes with it, if that was asked for."""
    if not (spacing and run.options.isotropic):
        return None, []
    calibration, measured, estimate = run.calibration(), spacing.measured, spacing.estimate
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
    return pixels * width if pixels and width else None, [thickness_note(pixels, width)]
