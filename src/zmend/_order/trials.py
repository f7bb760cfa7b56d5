"""Quick trials on a few sections, which show what measure a series needs."""

from __future__ import annotations

import numpy as np
from scipy import fft

from .._base.work import Work
from .._images.pixels import binned
from .._images.thumbnails import Thumbnails
from .._match.chain import beside
from .._match.pairs import PairMeasure, Pairs
from .._model.series import Series
from .._similarity import blocks, features, peaks
from .confidence import FIRM_CONFIDENCE, Joins
from .search import FIRST_CANDIDATES, MAX_LOOSE, WEAK_FRACTION
from .similarities import FeatureMeasure

# A pair is aligned if it has this share of its best correlation without any shift.
IN_PLACE = 0.6
# Features suit the scale if a section and its likeliest neighbour share this many, in the median.
ENOUGH_INLIERS = 30
# A second measure tells a join from a skip if they differ by this share of the usual similarity.
CLEARLY = 0.1


def needed_measure(images: Thumbnails, work: Work) -> str:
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


def features_at_best_scale(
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


def is_confirmed(joins: Joins, measure: PairMeasure) -> bool:
    """Whether a costlier measure would neither undo the weakest joins nor settle them."""
    order, inside = joins.order[joins.run >= 0], np.flatnonzero(joins.run >= 0)[:-1]
    confidence, pairs = joins.confidence[inside], Pairs(measure)
    weakest = (np.argsort(own)[:MAX_LOOSE] for own in (confidence, joins.similarity[inside]))
    places = np.union1d(*weakest)
    # Each join, and the two ways to skip one of its sections. At an end, one of them is missing.
    first, second = places - np.c_[[0, 1, 0]], places + np.c_[[1, 1, 2]]
    there = (first >= 0) & (second < len(order))
    pairs.ask(order[first[there]], order[second[there]])
    values = np.zeros(first.shape)
    values[there] = pairs.known(order[first[there]], order[second[there]])
    lead, clearly = values[0] - values[1:].max(axis=0), CLEARLY * np.median(values[0])
    if np.any(np.where(confidence[places] < FIRM_CONFIDENCE, np.abs(lead) > clearly, lead < 0)):
        return False
    return not (
        joins.lost.any() and _bridges(joins, pairs, WEAK_FRACTION * float(np.median(values[0])))
    )


def _bridges(joins: Joins, pairs: Pairs, least: float) -> bool:
    """Whether it joins runs that were apart, or finds a partner for a section that had none."""
    run, loose = joins.run[np.argsort(joins.order)], beside(joins.lost)
    loose[[0, -1]] = True
    ends, lonely = joins.order[loose][: 2 * MAX_LOOSE], np.flatnonzero(run < 0)[:MAX_LOOSE]
    pairs.ask(ends[:, None], ends)
    if len(lonely):
        pairs.ask(lonely[:, None], pairs.measure.ranking(FIRST_CANDIDATES)[lonely])
    first, second, values = pairs.measured()
    apart = (run[first] != run[second]) | (run[first] < 0)
    return bool(np.any(values[apart] > least))
