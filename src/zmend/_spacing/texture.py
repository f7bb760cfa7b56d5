"""The default measurement: look at a sample, undo what is not tissue, and correlate texture."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.work import Work
from .._inspect import changes
from .._inspect.section_flags import flag_sections
from .._inspect.specimen import CLEANED, Specimen
from .._model.findings import Findings
from .._model.series import Series
from .._similarity.correlation import Recipe, correlate
from .._similarity.patch_sums import PatchSums
from .shared_noise import without_shared_noise

# With as many pixels as a square of this side, chance moves a step by under 1 %.
SUFFICIENT_SIDE_PX = 250


@dataclass(frozen=True, eq=False)
class Texture:
    """`changes` marks the steps across which the imaging changed."""

    sums: PatchSums
    recipe: Recipe
    series: Series
    changes: np.ndarray


def measure_texture(
    sample: Specimen,
    reach: int | None,
    grid: tuple[int, int],
    whole: bool,
    moved: bool,
    findings: Findings,
    work: Work,
) -> Texture:
    """One pass over the pixels, and one more if the focus changes.

    `whole` says that only whole sections are compared, for which a part of the rows will do.
    `moved` says that the series was aligned, which leaves borders that are no padding.
    """

    def measure(sample: Specimen, name: str) -> tuple[Recipe, PatchSums]:
        within = min(reach or sample.range, len(sample.series) - 1)
        spare = (
            math.prod(sample.series.shape[1:]) / (SUFFICIENT_SIDE_PX * sample.binning) ** 2
            if whole
            else 0
        )
        every = 4 if spare >= 4 else 2 if spare >= 2 else 1
        recipe = Recipe(within, sample.binning, True, grid, sample.intensity_range, every)
        sums = correlate(sample.series, recipe, work, name)
        return recipe, without_shared_noise(sums, sample.series, recipe, whole, work)

    recipe, sums = measure(sample, "texture")
    usable = flag_sections(sums, findings, moved, sample.masked)
    brightness, focus = changes.find_changes(sums.own, usable & ~findings.flagged("noisy"))
    findings.flag("brightness-change", brightness)
    findings.flag("focus-change", focus)
    if len(focus):
        sigmas = changes.blur_to_match(sample.series, focus, recipe, work)
        series = changes.evenly_blurred(sample.series, sigmas, sample.intensity_range)
        sample = replace(sample, series=series, intensity_range=CLEANED)
        recipe, sums = measure(sample, "blurred")
    across = np.isin(np.arange(1, len(usable)), np.concatenate([brightness, focus]))
    return Texture(sums, recipe, sample.series, across)
