"""The similarity band of a series in order, by the measure that was asked for or that it needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._images.pixels import extremes_of
from .._images.thumbnails import thumbnail_binning
from .._model.band import SimilarityBand, lag_medians, reordered_band
from .._model.findings import Findings
from .._model.options import Options
from .._model.series import Series
from .._model.views import reordered
from .._similarity import features, neighbours
from .._similarity.correlation import Recipe, correlate
from .._similarity.tiles import TileSums
from .._survey.sample import Sample, clean
from .._survey.scale import sample_runs
from . import texture
from .grid import NOISE_CELLS, tile_grid

# The published plugin's, for the measures whose range does not follow from the data.
PLUGIN_RANGE = 10
FEATURE_RANGE = 4


@dataclass(frozen=True, eq=False)
class Measurement:
    """`series` is what was compared in the end. `changes` marks steps where imaging changed."""

    band: SimilarityBand
    measure: str
    findings: Findings
    binning: int | None = None
    sums: TileSums | None = None
    changes: np.ndarray | None = None
    series: Series | None = None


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
    name, sample, findings = options.measure, None, Findings(len(view))
    if name == "auto" or (band_pass and name == "correlation"):
        sample = Sample.of(view, options.binning, work)
        own_mask = options.mask is not None or options.roi is not None
        # Static things would make any series look aligned.
        cleaning = findings if band_pass else Findings(len(view))
        sample = clean(sample, options.binning, own_mask, cleaning, work)
        if name == "auto":
            name = "blocks" if not band_pass and sample.jitters() else "correlation"
            if not (options.non_planar or sample.is_aligned()) and _features_match(
                sample, options, matcher, work
            ):
                name = "features"
            if name != "correlation":
                findings.notes.append(f"The series is not aligned, so the measure is {name}.")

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

    binning = sample.binning if sample and band_pass else options.binning or 1
    grid = (NOISE_CELLS, NOISE_CELLS) if band_pass else (1, 1)
    if options.non_planar:
        grid = tile_grid(tuple(side // binning for side in view.shape[1:]), options)
    if sample and band_pass:
        found = texture.measure_texture(sample, options.binning, wanted, grid, findings, work)
        return Measurement(
            found.sums.band(),
            name,
            findings,
            found.recipe.binning,
            found.sums,
            found.changes,
            found.series,
        )
    extremes = extremes_of(sample_runs(view)) if view.dtype.itemsize > 2 else None
    sums = correlate(view, Recipe(reach, binning, grid=grid, extremes=extremes), work)
    # The paper counts a negative correlation as none.
    return Measurement(
        SimilarityBand(np.maximum(sums.band().values, 0)), name, findings, binning, sums, None, view
    )


def _features_match(
    sample: Sample, options: Options, matcher: features.Matcher, work: Work
) -> bool:
    run = Series.of(sample.runs[len(sample.runs) // 2])
    band = neighbours.feature_band(
        run, 1, thumbnail_binning(run), matcher, options.model, work.quiet()
    )
    return bool(lag_medians(band.values)[0] > 0)
