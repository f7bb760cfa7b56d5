"""The similarity band of a series in order, by the measure that was asked for or that it needs."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._images.pixels import intensity_range_of
from .._images.thumbnails import thumbnail_binning
from .._inspect.periodicity import recurs, repeats
from .._inspect.scale import sample_runs
from .._inspect.specimen import Specimen, clean
from .._model.band import SimilarityBand, lag_medians, reordered_band
from .._model.findings import Findings
from .._model.options import Options
from .._model.series import Series
from .._model.views import reordered
from .._register.canvas import Rectangle
from .._register.registration import Registration, align_series
from .._register.spot_check import SpotCheck, spot_checks
from .._similarity import features, neighbours
from .._similarity.correlation import Recipe, correlate
from .._similarity.patch_sums import PatchSums
from . import texture
from .aligned_view import note_movement, seen_through
from .patch_grid import NOISE_CELLS, patch_grid

# The published plugin's, for the measures whose range does not follow from the data.
PLUGIN_RANGE = 10
FEATURE_RANGE = 4


@dataclass(frozen=True, eq=False)
class Measurement:
    """`changes` marks steps where imaging changed.

    `series` is what was compared in the end. It is binned by `scale` already, of `binning` in all.
    If it was aligned, it shows the `window` of the common frame.
    """

    band: SimilarityBand
    measure: str
    findings: Findings
    binning: int | None = None
    sums: PatchSums | None = None
    changes: np.ndarray | None = None
    series: Series | None = None
    scale: int = 1
    window: Rectangle | None = None
    # As in `Specimen`.
    repeats: bool = False
    segmented: bool = False


def measure_in_order(
    source: Series | SimilarityBand,
    order: np.ndarray | None,
    options: Options,
    matcher: features.Matcher,
    work: Work,
) -> Measurement:
    """For a solver. The measurement counts sections along `order`, or as they are given."""
    order = np.arange(len(source)) if order is None else order
    if isinstance(source, Series):
        view = reordered(source, order)
        return measure_series(view, options, options.method == "joint", matcher, work)
    band = reordered_band(source, order, min(options.range or PLUGIN_RANGE, source.range))
    return Measurement(band, options.measure, Findings(len(band)))


def measure_series(
    view: Series, options: Options, band_pass: bool, matcher: features.Matcher, work: Work
) -> Measurement:
    """`band_pass` measures texture, for the joint solver. Otherwise it is as in the paper."""
    name, findings = options.measure, Findings(len(view))
    if name == "auto" or (band_pass and name == "correlation"):
        # Static things would make any series look aligned.
        sample = survey(view, options, findings if band_pass else Findings(len(view)), work)
        checks = spot_checks(sample, work)
        in_place = next((check for check in checks if check.in_place), None)
        suspect = band_pass and (not in_place or any(check.moves for check in checks))
        registration = align_series(sample, options, work) if suspect else None
        if name == "auto":
            jitters = not band_pass and any(check.jitters for check in checks)
            name = "blocks" if jitters else "correlation"
            usable = options.non_planar or in_place or registration
            if not usable and _features_match(sample, options, matcher, work):
                name = "features"
            if name != "correlation":
                findings.notes.append(f"The series is not aligned, so the measure is {name}.")
        if band_pass and name == "correlation":
            still = None if suspect else in_place
            return _texture_in_place(sample, registration, still, options, findings, work)

    wanted = options.range or max(options.stage_range or [0])
    reach = min(wanted or (FEATURE_RANGE if name == "features" else PLUGIN_RANGE), len(view) - 1)
    if name == "features":
        if options.non_planar:
            raise ZmendError(
                "--non-planar needs an aligned series. Use --measure correlation or blocks."
            )
        binning = options.binning or thumbnail_binning(view)
        band = neighbours.feature_band(view, reach, binning, matcher, options.model, work)
        return Measurement(band, name, findings, binning)
    if name == "blocks":
        binning = options.binning or thumbnail_binning(view)
        sums = neighbours.block_sums(view, reach, binning, band_pass, work)
        return Measurement(sums.band(), name, findings, binning, sums)

    binning = options.binning or 1
    grid = _grid(view, binning, options) if options.non_planar else (1, 1)
    intensity_range = (
        intensity_range_of(sample_runs(view, work.memory)) if view.dtype.itemsize > 2 else None
    )
    sums = correlate(view, Recipe(reach, binning, grid=grid, intensity_range=intensity_range), work)
    # The paper counts a negative correlation as none.
    return Measurement(
        SimilarityBand(np.maximum(sums.band().values, 0)), name, findings, binning, sums, None, view
    )


def survey(view: Series, options: Options, findings: Findings, work: Work) -> Specimen:
    """A sample of the series, with what stays in place taken out of both."""
    own_mask = options.mask is not None or options.roi is not None
    sample = Specimen.of(view, options.binning, work)
    sample = clean(sample, options.binning, own_mask, findings, work)
    how = sample.intensity_range, sample.binning, work
    return replace(sample, repeats=repeats(sample.runs, *how) or recurs(sample.series, *how))


def measure_through(
    sample: Specimen,
    registration: Registration | None,
    options: Options,
    findings: Findings,
    work: Work,
) -> Measurement:
    """The texture of a series in order. `findings` are those so far, and are left as they are."""
    findings, scale, window, surveyed = deepcopy(findings), 1, None, sample
    if registration and registration.moves_for_measuring:
        scale = registration.sections.binning
        sample, window = seen_through(sample, registration, options.binning, work)
    grid = (
        _grid(sample.series, sample.binning, options) if options.non_planar else (NOISE_CELLS,) * 2
    )
    wanted = options.range or max(options.stage_range or [0])
    how = grid, not options.non_planar, window is not None
    found = texture.measure_texture(sample, wanted, *how, findings, work)
    sums, binning = found.sums, scale * found.recipe.binning
    return Measurement(
        sums.band(),
        "correlation",
        findings,
        binning,
        sums,
        found.changes,
        found.series,
        scale,
        window,
        surveyed.repeats,
        surveyed.segmented,
    )


def _texture_in_place(
    sample: Specimen,
    registration: Registration | None,
    still: SpotCheck | None,
    options: Options,
    findings: Findings,
    work: Work,
) -> Measurement:
    """For a command that leaves x and y as they are. A look that was `still` is why `registration`
    was not sought."""
    if registration and registration.sections.rotated and options.non_planar:
        raise ZmendError(
            "--non-planar needs an aligned series, and these sections are turned. Use zmend mend."
        )
    measured = measure_through(sample, registration, options, findings, work)
    if still and still.any_shifted(sample.series, measured.band.values[:-1, 0], work):
        registration = align_series(sample, options, work)
        if registration and registration.moves_for_measuring:
            return _texture_in_place(sample, registration, None, options, findings, work)
    if registration and registration.solution.moves:
        note_movement(registration, measured.findings)
    return measured


def _grid(series: Series, binning: int, options: Options) -> tuple[int, int]:
    return patch_grid(tuple(side // binning for side in series.shape[1:]), options)


def _features_match(
    sample: Specimen, options: Options, matcher: features.Matcher, work: Work
) -> bool:
    run = Series.of(sample.runs[len(sample.runs) // 2])
    band = neighbours.feature_band(
        run, 1, thumbnail_binning(run), matcher, options.model, work.quiet()
    )
    return bool(lag_medians(band.values)[0] > 0)
