"""The flags that follow from an estimate."""

from __future__ import annotations

import numpy as np

from .._base.running import running_percentile
from .._model.findings import Findings
from .estimate import Estimate

# Steps under and over these multiples of the ones around them.
DUPLICATE, GAP = 0.2, 1.8
LOW_QUALITY = 0.85


def flag_estimate(
    estimate: Estimate, steps: np.ndarray, order: np.ndarray, findings: Findings
) -> None:
    """`steps[k]` leads from section `order[k]` to the next."""
    if not estimate.measurable:
        return
    findings.flag("unmatched", estimate.unmatched)
    findings.flag("low-quality", ~estimate.unmatched & (estimate.quality < LOW_QUALITY))
    # A gap must stand out from the long steps too, or every uneven series would be full of them.
    low, high = (running_percentile(steps, p, 15) for p in (35, 70))
    findings.flag("duplicate", order[:-1][steps < DUPLICATE * low])
    findings.flag(
        "gap", order[:-1][(steps > GAP * np.maximum(high, np.median(steps))) | estimate.gaps]
    )
    findings.flag("lower-bound", order[:-1][estimate.gaps])
