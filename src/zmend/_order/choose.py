"""Order a series with the measure that it needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .._base.work import Work
from .._images.pixels import binned
from .._images.thumbnails import Thumbnails, thumbnail_binning
from .._model.options import Options
from .._model.series import Series
from .._similarity import blocks, features, peaks
from .joins import Joins, judge
from .measures import (
    AlignedMeasure,
    BlockMeasure,
    CoarseMeasure,
    CorrelationMeasure,
    FeatureMeasure,
)
from .pairs import PairMeasure, Pairs
from .prior import weighed_against_input
from .search import search, solve

MEASURES = ("correlation", "blocks", "features")
REASONS = {
    "correlation": "the series is aligned",
    "blocks": "the sections are shifted a little against each other",
    "features": "the series is not aligned",
}
# A pair is aligned if it has this share of its best correlation without any shift.
IN_PLACE = 0.6
# With more doubtful joins than this, `auto` also tries the next measure.
DOUBTFUL = 0.25
# With more than this, coarse structures are tried too. They must halve the doubt.
A_FEW = 0.05
# Features suit the scale if a section and its likeliest neighbour share this many, in the median.
ENOUGH_INLIERS = 30


@dataclass(frozen=True, eq=False)
class Outcome:
    """`joins` is None if no order was found. `compared` counts the pairs that were measured."""

    joins: Joins | None
    pairs: Pairs
    compared: int
    measure: str = "matrix"
    binning: int | None = None

    @property
    def doubtful(self) -> float:
        return self.joins.doubtful if self.joins else np.inf


def order_by(measure: PairMeasure, solver: str) -> Outcome:
    pairs = Pairs(measure)
    joins = judge(pairs, weighed_against_input(pairs, search(pairs, solver), solver))
    return Outcome(joins, pairs, len(pairs))


def order_series(
    series: Series, options: Options, matcher: features.Matcher, work: Work
) -> Outcome:
    measure, binning, solver = options.measure, options.binning, options.solver
    images = Thumbnails.of(series, binning or thumbnail_binning(series), work)
    names = MEASURES[MEASURES.index(_needed(images, work)) :] if measure == "auto" else (measure,)
    outcomes = []
    for name in names:
        if name == "features":
            source = _features(series, images, binning is None, options.model, matcher, work)
            outcome, scale = _two_passes(source, solver), source.images.binning
        else:
            kind = CorrelationMeasure if name == "correlation" else BlockMeasure
            outcome, scale = order_by(kind(images, work), solver), images.binning
        outcomes.append(Outcome(outcome.joins, outcome.pairs, outcome.compared, name, scale))
        if outcome.doubtful <= DOUBTFUL:
            break
    best = min(outcomes, key=lambda outcome: outcome.doubtful)
    if measure in ("auto", "correlation") and best.doubtful > A_FEW:
        coarse = order_by(CoarseMeasure(images, work), solver)
        if coarse.doubtful <= min(best.doubtful / 2, 2 * DOUBTFUL):
            return replace(coarse, measure="correlation", binning=images.binning)
    return best


def _needed(images: Thumbnails, work: Work) -> str:
    """Slide a few sections over all others, and see where their best partners lie."""
    factor = 2 if len(images) > 100 and min(images.shape) >= 128 else 1
    probes = images.probes
    spectra = [peaks.spectrum(binned(images[probe], factor)) for probe in probes]
    conjugates = np.conj(spectra)

    def heights(index: int) -> np.ndarray:
        own = peaks.spectrum(binned(images[index], factor))
        return fft.irfft2(conjugates * own).max(axis=(1, 2))

    found = np.array(work.map(heights, range(len(images)), "Checking the alignment"))
    found[probes, np.arange(len(probes))] = -np.inf
    best = [
        peaks.peak(own, peaks.spectrum(binned(images[partner], factor)))
        for own, partner in zip(spectra, found.argmax(axis=0).tolist(), strict=True)
    ]
    sure = [peak for peak in best if peak.found]
    if len(sure) < 0.6 * len(best):
        return "features"
    if sum(peak.in_place < IN_PLACE for peak in sure) <= 0.25 * len(sure):
        return "correlation"
    largest = max(abs(part) for peak in sure for part in peak.shift) * factor
    return "blocks" if largest <= blocks.layout(images.shape)[1] + 0.5 else "features"


def _features(
    series: Series,
    images: Thumbnails,
    may_rescale: bool,
    model: str,
    matcher: features.Matcher,
    work: Work,
) -> FeatureMeasure:
    """Extract at the thumbnails' scale, and at others only if that matches little."""
    tried: list[tuple[float, FeatureMeasure]] = []
    scales = [images.binning, max(1, images.binning // 2), images.binning * 2]
    for binning in list(dict.fromkeys(scales)) if may_rescale else scales[:1]:
        if tried and min(series.shape[1:]) // binning < 64:
            continue
        scaled = images if binning == images.binning else Thumbnails.of(series, binning, work)
        measure = FeatureMeasure(scaled, matcher, model, work)
        ranking = measure.ranking(2)
        inliers = [
            max(measure.match(*sorted((probe, int(other)))).inliers for other in ranking[probe])
            for probe in images.probes
        ]
        tried.append((float(np.median(inliers)), measure))
        if tried[-1][0] >= ENOUGH_INLIERS:
            break
    return max(tried, key=lambda entry: entry[0])[1]


def _two_passes(source: FeatureMeasure, solver: str) -> Outcome:
    matched = Pairs(source)
    search(matched, solver)
    pairs = Pairs(AlignedMeasure(source))
    pairs.ask(*matched.measured()[:2])
    joins = judge(pairs, weighed_against_input(pairs, solve(pairs, solver), solver))
    return Outcome(joins, pairs, len(source.matches))
