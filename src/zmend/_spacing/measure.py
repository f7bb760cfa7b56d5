"""The similarity band of a series in order: of its texture, or by one of the paper's measures."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._base.work import Work
from .._images.pixels import intensity_range_of
from .._images.reduced import reduced
from .._images.thumbnails import thumbnail_binning
from .._inspect import changes
from .._inspect.scale import sample_runs
from .._inspect.section_flags import flag_sections
from .._inspect.specimen import CLEANED, Specimen
from .._model.alignment import Alignment
from .._model.band import SimilarityBand, lag_medians, reordered_band
from .._model.findings import Findings
from .._model.series import Series
from .._render.in_plane import moved_in_plane
from .._similarity import features, neighbours
from .._similarity.correlation import Recipe, correlate
from .._similarity.patch_sums import PatchSums
from .patch_grid import NOISE_CELLS, patch_grid
from .settings import SpacingSettings
from .shared_noise import without_shared_noise
from .spoiled import without_spoiled_patches

# The published plugin's, for the measures whose range does not follow from the data.
PLUGIN_RANGE = 10
FEATURE_RANGE = 4
# With as many pixels as a square of this side, chance moves a step by under 1 %.
SUFFICIENT_SIDE_PX = 250


@dataclass(frozen=True, eq=False)
class Measurement:
    """Sections are counted along their order. `changes` marks steps where the imaging changed.

    `series` is what was compared in the end. It is binned by `scale` already, of `binning` in all.
    """

    band: SimilarityBand
    measure: str
    findings: Findings
    binning: int | None = None
    sums: PatchSums | None = None
    changes: np.ndarray | None = None
    series: Series | None = None
    scale: int = 1
    # As in `Specimen`.
    periodic: bool = False
    labels: bool = False


def measure_matrix(
    matrix: SimilarityBand, order: np.ndarray, name: str, settings: SpacingSettings
) -> Measurement:
    band = reordered_band(matrix, order, min(settings.range or PLUGIN_RANGE, matrix.range))
    return Measurement(band, name, Findings(len(band)))


def measure_texture(
    specimen: Specimen,
    alignment: Alignment | None,
    scale: int,
    settings: SpacingSettings,
    work: Work,
) -> Measurement:
    """One pass over the pixels, and one more if the focus changes.

    A deformed section would look thick. So the series is seen through an `alignment`, if there is
    one, which is that of its sections binned by `scale`.
    """
    if alignment:
        work.build_on(*alignment.rounded())
        images = reduced(specimen.series, specimen.intensity_range, scale)
        # Other interpolations would smooth the noise, by an amount that differs between sections.
        moved = moved_in_plane(images, alignment, "sharp", 1 if work.cluster else work.threads)
        specimen = specimen.showing(moved.series, settings.binning and 1, work, cleaned=True)
        specimen = specimen.without_runs()
    findings, (recipe, sums) = (
        specimen.findings(),
        _texture_sums(specimen, settings, "texture", work),
    )
    usable = flag_sections(sums, findings, bool(alignment), specimen.masked)
    brightness, focus = changes.find_changes(sums.by_section, usable & ~findings.flagged("noisy"))
    findings.flag("brightness-change", brightness)
    findings.flag("focus-change", focus)
    if len(focus):
        sigmas = changes.blur_to_match(specimen.series, focus, recipe, work)
        series = changes.evenly_blurred(specimen.series, sigmas, specimen.intensity_range)
        specimen = replace(specimen, series=series, intensity_range=CLEANED)
        sums = _texture_sums(specimen, settings, "blurred", work)[1]
    sums = sums if specimen.ambiguous else without_spoiled_patches(sums)
    return Measurement(
        sums.band(),
        "correlation",
        findings,
        scale * specimen.binning,
        sums,
        np.isin(np.arange(1, len(usable)), np.concatenate([brightness, focus])),
        specimen.series,
        scale,
        specimen.periodic,
        specimen.labels,
    )


def _texture_sums(
    specimen: Specimen, settings: SpacingSettings, name: str, work: Work
) -> tuple[Recipe, PatchSums]:
    """Where only whole sections are compared, a part of the rows will do."""
    series, binning, whole = specimen.series, specimen.binning, not settings.non_planar
    grid = (NOISE_CELLS,) * 2 if whole else patch_grid(series, binning, settings.grid)
    spare = whole * math.prod(series.shape[1:]) / (SUFFICIENT_SIDE_PX * binning) ** 2
    every = 4 if spare >= 4 else 2 if spare >= 2 else 1
    reach = min(settings.reach or specimen.range, len(series) - 1)
    recipe = Recipe(reach, binning, True, grid, specimen.intensity_range, every)
    sums = correlate(series, recipe, work, name)
    return recipe, without_shared_noise(sums, series, recipe, whole, work)


def measure_as_published(
    view: Series,
    name: str,
    band_pass: bool,
    settings: SpacingSettings,
    sift: features.Matcher,
    work: Work,
) -> Measurement:
    """By the measure of this name. With `band_pass`, blocks compare texture."""
    findings = Findings(len(view))
    reach = min(
        settings.reach or (FEATURE_RANGE if name == "features" else PLUGIN_RANGE), len(view) - 1
    )
    binning = settings.binning or (1 if name == "correlation" else thumbnail_binning(view))
    if name == "features":
        if settings.non_planar:
            raise ZmendError(
                Message(
                    "{--non-planar} needs an aligned series. Use {--measure correlation} or blocks."
                )
            )
        band = neighbours.feature_band(view, reach, binning, sift, settings.model, work)
        return Measurement(band, name, findings, binning)
    if name == "blocks":
        sums = neighbours.block_sums(view, reach, binning, band_pass, work)
        return Measurement(sums.band(), name, findings, binning, sums)
    grid = patch_grid(view, binning, settings.grid) if settings.non_planar else (1, 1)
    wide = view.dtype.itemsize > 2
    intensity_range = intensity_range_of(sample_runs(view, work.memory)) if wide else None
    sums = correlate(view, Recipe(reach, binning, grid=grid, intensity_range=intensity_range), work)
    # The paper counts a negative correlation as none.
    band = SimilarityBand(np.maximum(sums.band().values, 0))
    return Measurement(band, name, findings, binning, sums, series=view)


def features_match(specimen: Specimen, model: str, sift: features.Matcher, work: Work) -> bool:
    """Whether SIFT matches the neighbours of a short run."""
    run = Series.of(specimen.runs[len(specimen.runs) // 2])
    band = neighbours.feature_band(run, 1, thumbnail_binning(run), sift, model, work.quiet())
    return bool(lag_medians(band.values)[0] > 0)
