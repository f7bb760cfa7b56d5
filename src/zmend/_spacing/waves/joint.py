"""The hierarchy with the joint solver. All cells share the planar curve and qualities."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from ..._base.work import Work
from ..._model.map import resample_grid
from ..._similarity.patch_sums import PatchSums, pool
from ..joint import FIRM_QUALITY, JointEstimate
from ..model import Fit, Problem
from ..patch_grid import NOISE_CELLS
from .cells import solve_cells
from .filter import WAVE_MODES, WAVE_STEPS
from .planar import Planar
from .stages import Hierarchy, Stage

# What one first-neighbour similarity tells of its log step, in the units of the priors.
STEP_INFORMATION = 0.15
# A stage whose waves are lower than this, in nominal steps, has only added noise.
MIN_WAVE_HEIGHT = 0.04


def _solve_cell(
    problem: Problem, fit: Fit, stage: Stage, band: np.ndarray, before: np.ndarray
) -> np.ndarray:
    if stage.pull == 1:
        return before
    reach = min(stage.range or band.shape[1], band.shape[1])
    band = band[:, :reach]
    cell = Problem(
        np.nan_to_num(band),
        problem.weights[:, :reach] * np.isfinite(band),
        quality_prior=3 * FIRM_QUALITY,
        quality_centre=fit.log_quality,
        step_prior=problem.step_prior + STEP_INFORMATION * stage.pull / (1 - stage.pull),
        step_centre=before,
        free_curve=False,
    )
    return cell.solve(replace(fit, log_steps=before), tolerance=1e-2).log_steps


def _difference(field: np.ndarray, other: np.ndarray) -> float:
    """Of the shapes: the root mean square, over the stretch of sections where it is largest."""
    squares = np.var(field - resample_grid(other, field.shape[1:]), axis=(1, 2))
    return float(
        np.sqrt(max(ndimage.uniform_filter1d(squares, min(len(field), WAVE_STEPS)).max(), 0))
    )


def joint_hierarchy(
    sums: PatchSums, estimate: JointEstimate, stages: list[Stage], automatic: bool, work: Work
) -> Hierarchy:
    """With `automatic`, it ends at the last stage that changed the field."""
    planar = Planar.of(sums, estimate)
    if planar is None:
        return Hierarchy([], [])
    start = planar.fit.log_steps[:, None, None]

    def solve(stage: Stage, before: np.ndarray, name: str) -> tuple[np.ndarray, ...]:
        bands = planar.bands(stage)
        solver = partial(_solve_cell, planar.problem, planar.fit, stage)
        raw = solve_cells(solver, bands, resample_grid(before, stage.grid), name, work)
        valid = np.isfinite(bands[:-1, 0])
        return raw, planar.modes(raw, stage, valid), valid

    # Coarse stages have no modes that are only noise, so they borrow those of a finer one.
    fine = Stage((min(NOISE_CELLS, sums.grid[0]), min(NOISE_CELLS, sums.grid[1])))
    waiting: list[tuple[np.ndarray, np.ndarray]] = []
    fields, raw, reference, proof = [], start, None, None
    for index, stage in enumerate(stages):
        raw, modes, valid = solve(stage, raw, str(index))
        waiting.append((modes, valid))
        if (
            stage.window == 1
            and stage.pull <= fine.pull
            and all(np.greater_equal(stage.grid, fine.grid))
        ):
            reference = modes
        elif reference is None and index == len(stages) - 1:
            reference = solve(fine, start, "noise")[1]
        if reference is not None:
            proof = proof or planar.judged(reference)
            if not proof:
                return Hierarchy([], [])
            fields += [planar.field(*stage_result, reference, proof) for stage_result in waiting]
            waiting.clear()
            before = fields[-2] if len(fields) > 1 else planar.positions[:, None, None]
            if automatic and _difference(fields[-1], before) < MIN_WAVE_HEIGHT:
                break
    if _difference(fields[-1], planar.positions[:, None, None]) < MIN_WAVE_HEIGHT:
        return Hierarchy([], [])
    while automatic and len(fields) > 1 and _difference(fields[-1], fields[-2]) < MIN_WAVE_HEIGHT:
        fields.pop()
    return Hierarchy(stages[: len(fields)], fields)


def wave_height(sums: PatchSums, estimate: JointEstimate) -> float:
    """A quick look at the height of the waves: one linear step of the solver in every patch."""
    planar = Planar.of(sums, estimate)
    if planar is None or min(sums.grid) < NOISE_CELLS:
        return 0.0
    stage = Stage(sums.grid)
    bands = planar.bands(stage)
    valid = np.isfinite(bands[:-1, 0])
    bands -= planar.problem.values[..., None, None]
    problem = replace(planar.problem, step_prior=STEP_INFORMATION * stage.pull)
    np.nan_to_num(bands, copy=False)
    steps = problem.response(planar.fit, bands.reshape(*bands.shape[:2], -1))[1]
    del bands
    raw = planar.fit.log_steps[:, None] + np.pad(np.clip(steps, -1, 1), ((0, 1), (0, 0)))
    modes = planar.modes(raw.reshape(-1, *stage.grid), stage, valid)
    proof = planar.judged(modes)
    if not proof:
        return 0.0
    valid = pool(valid.astype(float), (WAVE_MODES, WAVE_MODES)) > 0
    field = planar.field(modes[:, :WAVE_MODES, :WAVE_MODES], valid, modes, proof)
    return _difference(field, planar.positions[:, None, None])
