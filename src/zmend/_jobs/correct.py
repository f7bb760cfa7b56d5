"""The job behind `zmend correct`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Progress
from .._measure.choose import PLUGIN_RANGE, Measurement, measure_series
from .._model.band import reordered_band
from .._model.calibration import Calibration
from .._model.findings import Findings
from .._model.map import CoordinateMap
from .._model.options import Options, parse_options
from .._model.views import reordered
from .._read.matrices import read_matrix
from .._report.verdict import WAVE_HINT, spacing_verdict, thickness_note, wave_verdict
from .._results.results import Correction, Ordering
from .._run.run import RESULTS, Run, plain_options, start_run
from .._run.save import save_correction
from .._spacing.als import AlsSettings, solve_als
from .._spacing.estimate import Estimate
from .._spacing.flags import flag_estimate
from .._spacing.isotropy import step_in_pixels
from .._spacing.joint import JointEstimate, solve_joint
from .._survey.view import measured_view
from .._waves.als import als_hierarchy
from .._waves.joint import joint_hierarchy, sees_waves
from .._waves.stages import Hierarchy, plan_stages
from .order import find_order
from .render import corrected_series

MIN_SECTIONS = 3
# The tiles are pooled into at most this many groups a side, whose disagreement is the error.
ERROR_GROUPS = 4


def correct(source: Any, *, progress: Progress | None = None, **options: Any) -> Correction:
    """Find where each section of a series really lies along z, and how sure that is.

    `source` is an array (z, y, x), a `Series` or a path. With `matrix=True` it is a similarity
    matrix. With `output`, a folder, the results are also written. `zmend correct --help` lists the
    options. `progress(stage, done, total)` is called as the work goes on, and cancels by raising.

    >>> import numpy as np, zmend
    >>> stack = np.delete(zmend.generate_tissue((80, 128, 128))[::2], 20, axis=0)
    >>> int(zmend.correct(stack).spacing.argmax())
    19
    """
    settings = parse_options("correct", options)
    if settings.matrix and (settings.non_planar or settings.isotropic):
        raise ZmendError("--non-planar and --isotropic need the images. Leave out --matrix.")
    with start_run("correct", source, settings, progress, RESULTS) as run:
        result = _correct(run)
        if run.staging:
            save_correction(run, run.staging.files, result)
        return result


def _correct(run: Run) -> Correction:
    """Up to the last step, sections are counted in the order that was found."""
    measured, ordering, findings = _measure(run)
    options, count = run.options, len(measured.band)
    order = ordering.order if ordering else np.arange(count)
    if (
        options.method == "joint"
        and _als_settings(replace(options, reorder=False)) != AlsSettings()
    ):
        findings.notes.append("The options of als have no effect here. Add method=als to use them.")
    run.work.progress("Solving", 0, 1)
    estimate = _solve(measured, findings, options)
    run.work.progress("Solving", 1, 1)
    hierarchy = _hierarchy(run, measured, estimate)
    field = hierarchy.fields[-1] if hierarchy.fields else estimate.positions[:, None, None]
    positions = field.mean(axis=(1, 2)) if hierarchy.fields else estimate.positions
    ranks = np.argsort(positions, kind="stable")
    steps = np.diff(positions[ranks])
    flag_estimate(estimate, steps, ranks, findings)

    rank, ranks_back = np.argsort(order), np.argsort(ranks)
    findings = findings.renumbered(order)
    if ordering:
        findings.marks |= {
            k: v for k, v in ordering._joins.findings.marks.items() if k in ("break", "weak-join")
        }
    spacing, spacing_error = (
        np.append(v, v[-1])[ranks_back][rank] for v in (steps, estimate.step_error)
    )
    verdict = [ordering.verdict] if ordering else []
    verdict.append(
        spacing_verdict(estimate, steps, order[ranks], findings, options.method, measured.sums)
    )
    verdict += _about_waves(options, measured, estimate, hierarchy, order)
    z, y, x = options.voxel_size or (None, None, None)
    calibration = run.series.calibration if run.series else Calibration(z, y, x, "nm")
    thickness = _thickness(run, measured, estimate, calibration, findings)
    coordinates = CoordinateMap(field[rank])
    return Correction(
        positions=positions[rank],
        position_error=estimate.position_error[rank],
        spacing=spacing,
        spacing_error=spacing_error,
        quality=_quality(measured, estimate)[rank],
        flags=findings.by_section(),
        names=run.series.names if run.series else tuple(map(str, range(count))),
        verdict=" ".join(verdict),
        notes=(*run.notes(), *findings.notes),
        options=plain_options("correct", _resolved(run, measured, hierarchy)),
        map=coordinates,
        corrected=corrected_series(run, coordinates) if run.series else None,
        band=measured.band,
        curve=estimate.curve,
        isotropic_step_nm=thickness,
        _calibration=calibration,
        _findings=findings,
        _ordering=ordering,
        _fields=hierarchy.fields,
    )


def _measure(run: Run) -> tuple[Measurement, Ordering | None, Findings]:
    options = run.options
    if options.matrix:
        band = read_matrix(run.source)
        if len(band) < MIN_SECTIONS:
            raise ZmendError(f"The matrix has {len(band)} sections, and this needs {MIN_SECTIONS}.")
        ordering = find_order(run, band) if options.reorder else None
        reach = min(options.range or PLUGIN_RANGE, band.range)
        band = reordered_band(band, ordering.order if ordering else np.arange(len(band)), reach)
        return Measurement(band, options.measure), ordering, Findings(len(band))
    view = measured_view(run, MIN_SECTIONS)
    ordering = find_order(run, None) if options.reorder else None
    view = reordered(view, ordering.order) if ordering else view
    findings = Findings(len(view))
    return (
        measure_series(view, options, options.method == "joint", findings, run.work),
        ordering,
        findings,
    )


def _als_settings(options: Options) -> AlsSettings:
    return AlsSettings(
        options.outer_iterations,
        options.outer_regularization,
        options.inner_iterations,
        options.inner_regularization,
        options.local_estimates,
        reorder=options.reorder and not options.non_planar,
    )


def _solve(measured: Measurement, findings: Findings, options: Options) -> Estimate:
    if options.method == "als":
        return solve_als(measured.band, _als_settings(options))
    influence = None
    if measured.sums:
        # Groups that share a tile would agree too well.
        down, across = (
            ERROR_GROUPS if tiles >= 2 * ERROR_GROUPS else min(2, tiles)
            for tiles in measured.sums.grid
        )
        influence = measured.sums.influence((down, across))
    return solve_joint(measured.band, influence, measured.changes, findings.flagged("noisy"))


def _hierarchy(run: Run, measured: Measurement, estimate: Estimate) -> Hierarchy:
    options, sums = run.options, measured.sums
    if not options.non_planar or sums is None:
        return Hierarchy([], [])
    stages, automatic = plan_stages(sums.grid, options), options.grid is None
    run.build_on(np.append(estimate.positions, estimate.curve))
    if isinstance(estimate, JointEstimate):
        return joint_hierarchy(sums, estimate, stages, automatic, run.work)
    return als_hierarchy(sums, estimate, _als_settings(options), stages, automatic, run.work)


def _quality(measured: Measurement, estimate: Estimate) -> np.ndarray:
    """The solver never sees pixel noise, which the texture measure takes out. It counts here."""
    if not (measured.sums and measured.sums.sections and estimate.measurable):
        return estimate.quality
    share = np.maximum(measured.sums.own.signal_share()[:, 0, 0], 0)
    return estimate.quality * np.sqrt(share / np.median(share[~estimate.unmatched]))


def _about_waves(
    options: Options,
    measured: Measurement,
    estimate: Estimate,
    hierarchy: Hierarchy,
    order: np.ndarray,
) -> list[str]:
    if options.non_planar and estimate.measurable:
        return [wave_verdict(hierarchy, order, options.method)]
    if isinstance(estimate, JointEstimate) and measured.sums:
        return [WAVE_HINT] if sees_waves(measured.sums, estimate) else []
    return []


def _thickness(
    run: Run,
    measured: Measurement,
    estimate: Estimate,
    calibration: Calibration,
    findings: Findings,
) -> float | None:
    if not run.options.isotropic:
        return None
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
    findings.notes.append(thickness_note(pixels, width))
    return pixels * width if pixels and width else None


def _resolved(run: Run, measured: Measurement, hierarchy: Hierarchy) -> Options:
    options = replace(
        run.options,
        measure=measured.measure,
        range=measured.band.range,
        binning=measured.binning,
        format=run.format(),
        threads=run.work.threads,
    )
    if not hierarchy.stages:
        return options
    return replace(
        options,
        grid=tuple(max(stage.grid) for stage in hierarchy.stages),
        window=tuple(stage.window for stage in hierarchy.stages),
        regularization=tuple(stage.pull for stage in hierarchy.stages),
        stage_range=tuple(stage.range or measured.band.range for stage in hierarchy.stages),
    )
