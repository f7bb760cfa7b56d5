"""The default measurement: look at a sample, undo what is not tissue, and correlate texture."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._align import shifts
from .._base.work import Work
from .._model.findings import Findings
from .._model.series import Series
from .._similarity.correlation import Recipe, correlate
from .._similarity.tiles import TileSums
from .._survey import changes
from .._survey.damage import flag_sections
from .._survey.sample import CLEANED, Sample, any_shifted


@dataclass(frozen=True, eq=False)
class Texture:
    """`changes` marks the steps across which the imaging changed."""

    sums: TileSums
    recipe: Recipe
    series: Series
    changes: np.ndarray


def measure_texture(
    sample: Sample,
    binning: int | None,
    reach: int | None,
    grid: tuple[int, int],
    findings: Findings,
    work: Work,
) -> Texture:
    """One pass over the pixels, and one more for each of shifts and focus if they turn up."""

    def measure(sample: Sample, name: str) -> tuple[Recipe, TileSums]:
        within = min(reach or sample.range, len(sample.series) - 1)
        recipe = Recipe(within, sample.binning, True, grid, sample.extremes)
        return recipe, correlate(sample.series, recipe, work, name)

    jitter = sample.jitters()
    if not jitter:
        recipe, sums = measure(sample, "texture")
        jitter = any_shifted(sample, sums)
    if jitter:
        offsets = shifts.find_offsets(sample.series, sample.extremes, sample.shift_binning, work)
        moves = np.abs(np.diff(offsets, axis=0)).max(axis=1)
        findings.flag("shifted", np.flatnonzero(moves >= 0.5) + 1)
        findings.notes.append(
            f"Sections jitter in the plane by up to {moves.max():.1f} pixels. That was undone "
            "for measuring. The corrected series is not aligned in x and y."
        )
        series = shifts.aligned(sample.series, offsets, sample.extremes)
        sample = Sample.of(series, binning, work, cleaned=True)
        recipe, sums = measure(sample, "aligned")
    usable = flag_sections(sums, findings, jitter, sample.masked)
    brightness, focus = changes.find_changes(sums.own, usable & ~findings.flagged("noisy"))
    findings.flag("brightness-change", brightness)
    findings.flag("focus-change", focus)
    if len(focus):
        sigmas = changes.blur_to_match(sample.series, focus, recipe, work)
        series = changes.evenly_blurred(sample.series, sigmas, sample.extremes)
        sample = replace(sample, series=series, extremes=CLEANED)
        recipe, sums = measure(sample, "blurred")
    across = np.isin(np.arange(1, len(usable)), np.concatenate([brightness, focus]))
    return Texture(sums, recipe, sample.series, across)
