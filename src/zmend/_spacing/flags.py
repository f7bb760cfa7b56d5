"""The flags that follow from an estimate."""

from __future__ import annotations

import numpy as np

from .._base.robust import running_percentile
from .._model.band import SimilarityBand, lag_medians
from .._model.findings import Findings
from .estimate import Estimate

# Steps under and over these multiples of the ones around them.
MAX_DUPLICATE_RATIO, MIN_GAP_RATIO = 0.2, 1.8
# Among even steps, one that is nearer to two than to one is a gap already.
MIN_EVEN_GAP_RATIO = 1.5
LOW_QUALITY = 0.85
# Two sections are swapped if each is nearer to the other's neighbour, by this share of a step.
MIN_SWAP_STEPS = 0.3


def flag_estimate(
    estimate: Estimate,
    band: SimilarityBand,
    steps: np.ndarray,
    order: np.ndarray,
    findings: Findings,
) -> None:
    """`steps[k]` leads from section `order[k]` to the next, and `band` runs along `order`."""
    if not estimate.measurable:
        return
    findings.flag("unmatched", estimate.unmatched)
    findings.flag("low-quality", ~estimate.unmatched & (estimate.quality < LOW_QUALITY))
    # A gap must stand out from the long steps too, or every uneven series would be full of them.
    low, high = (running_percentile(steps, p) for p in (35, 70))
    factor = np.minimum(MIN_EVEN_GAP_RATIO + (high - low) / high, MIN_GAP_RATIO)
    short, long = (
        steps < MAX_DUPLICATE_RATIO * low,
        steps > factor * np.maximum(high, np.median(steps)),
    )
    before, after, duplicates = _pair_by_pair(band)
    # No step is negative, so a section out of order gets a short one, between two long ones.
    crossed = (np.minimum(before, after) > MIN_SWAP_STEPS) & (not estimate.doubt)
    backward = ~duplicates & (crossed | (short & (np.fmax(before, after) > MIN_SWAP_STEPS)))
    beside = np.convolve(backward, [1, 1, 1], "same") > 0
    findings.flag("out-of-order", order[:-1][backward])
    # A wave slows the steps down gradually, and a section is imaged twice all at once.
    every = np.arange(len(steps))
    sudden = steps < MAX_DUPLICATE_RATIO * np.interp(every, every[~short], steps[~short])
    findings.flag("duplicate", order[:-1][short & sudden & duplicates])
    findings.flag("gap", order[:-1][(long | estimate.gaps) & ~beside])
    findings.flag("lower-bound", order[:-1][estimate.gaps & ~beside])


def _pair_by_pair(band: SimilarityBand) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each join, how many steps nearer its sections would be to the one before and to the
    one after if they changed places, and whether they are as alike as duplicates."""
    values = np.pad(band.values, ((1, 0), (0, 1)), constant_values=np.nan)[:, :2]
    near, far = values.T
    usual = lag_medians(values)
    step = max(usual[0] - usual[1], 1e-9)
    duplicates = near[1:-1] > usual[0] + min(step, 1 - usual[0]) / 2
    return (far[:-2] - near[:-2]) / step, (far[1:-1] - near[2:]) / step, duplicates
