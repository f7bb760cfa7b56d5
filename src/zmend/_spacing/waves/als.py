"""The hierarchy as published: each cell has its own als problem, drawn to the stage before."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.work import Work
from ..._model.map import resample_grid
from ..._similarity.patch_sums import PatchSums
from ..als import AlsSettings, iterate
from ..estimate import MIN_SIMILARITY, Estimate
from .cells import follow_neighbours, solve_cells
from .stages import MIN_STEP_SHARE, Hierarchy, Stage

# A stage whose changes correlate less than this between neighbouring cells only adds noise.
MIN_COHERENCE = 0.25


def _solve_cell(
    settings: AlsSettings, stage: Stage, band: np.ndarray, before: np.ndarray
) -> np.ndarray:
    return iterate(band[:, : stage.range], before, replace(settings, reorder=False), stage.pull)[0]


def als_hierarchy(
    sums: PatchSums,
    estimate: Estimate,
    settings: AlsSettings,
    stages: list[Stage],
    automatic: bool,
    work: Work,
) -> Hierarchy:
    fields: list[np.ndarray] = []
    field = estimate.positions[:, None, None]
    for index, stage in enumerate(stages if estimate.measurable else []):
        bands, before = sums.cells(stage.grid, stage.window), resample_grid(field, stage.grid)
        solved = solve_cells(partial(_solve_cell, settings, stage), bands, before, str(index), work)
        steps = np.diff(before, axis=0)
        change = follow_neighbours(np.diff(solved, axis=0) - steps, bands[:-1, 0] > MIN_SIMILARITY)
        if automatic and min(stage.grid) > 2 and _coherence(change) < MIN_COHERENCE:
            break
        field = np.cumsum(np.maximum(steps + change, MIN_STEP_SHARE * steps), axis=0)
        field = np.concatenate([np.zeros_like(field[:1]), field * len(field) / field[-1]])
        fields.append(field)
    return Hierarchy(stages[: len(fields)], fields)


def _coherence(change: np.ndarray) -> float:
    shared = np.mean(change[:, 1:] * change[:, :-1]) + np.mean(change[..., 1:] * change[..., :-1])
    return float(shared / max(2 * np.mean(change**2), 1e-30))
