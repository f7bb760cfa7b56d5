"""Tell sections that were moved from oblique tissue, which also shifts the picture."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._similarity.peaks import Peak

# Oblique tissue moves from section to section too, but only while it also changes: by less than
# FLOW pixels for each unit of -log correlation. A shift that is MIN_JITTER longer is jitter.
FLOW, MIN_JITTER = 1.5, 0.5
# A mean shift of more pixels than this is no flow. Without drift, long steps raise that limit.
MAX_FLOW = 1.5
# The stage drifts if this many pixels, and standard errors, of the shift do not grow with the step.
MIN_DRIFT, DRIFT_SIGNIFICANCE = 0.6, 8.0


def steady_flow(peaks: Sequence[Peak]) -> np.ndarray:
    """The tissue's shift (y, x) for each unit of change. Jitter itself averages out."""
    found = [p for p in peaks if p.found]
    moved = np.sum([(0.0, 0.0)] + [p.shift for p in found], axis=0)
    change = sum(p.change for p in found)
    limit = MAX_FLOW * (len(found) + (0 if drifts(found) else change))
    return moved / change if np.abs(moved).max() < limit else np.zeros(2)


def drifts(peaks: Sequence[Peak]) -> bool:
    """Whether each section moves on by a fixed amount, where flow would grow with the step."""
    found = [p for p in peaks if p.found]
    changes = np.array([p.change for p in found])
    if len(found) < 8 or np.ptp(changes) < 1e-3:
        return False
    lines, covariance = np.polyfit(changes, [p.shift for p in found], 1, cov=True)
    needed = np.maximum(MIN_DRIFT, DRIFT_SIGNIFICANCE * np.sqrt(covariance[1, 1]))
    return bool(np.any(np.abs(lines[1]) > needed))


def is_jitter(peak: Peak, flow: np.ndarray) -> bool:
    """Whether the shift is far both from none and from what the steady flow would give."""
    length = min(np.hypot(*peak.shift), np.hypot(*(peak.shift - flow * peak.change)))
    return peak.found and bool(length > MIN_JITTER + FLOW * peak.change)
