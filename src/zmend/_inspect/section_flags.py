"""What is wrong with single sections: blank, padded, noisy or partly empty."""

from __future__ import annotations

import numpy as np

from .._base.robust import running_percentile
from .._model.findings import Findings
from .._similarity.patch_sums import MIN_SIGNAL_SHARE, PatchSums

MIN_NOISE_RATIO = 3.0
# A section has too much fine texture from this logarithm on, and this many times the usual scatter.
MIN_LOG_SHARPNESS, MIN_SHARPNESS_RATIO = 0.2, 10.0


def flag_sections(sums: PatchSums, findings: Findings, moved: bool, masked: bool) -> np.ndarray:
    """Flag what shows in single sections, and return those that hold structure."""
    sections = sums.by_section
    usable = sections.share > MIN_SIGNAL_SHARE
    findings.flag("blank", ~usable)
    if not usable.any():
        return usable
    pixels = sections.pixels.sum(axis=(1, 2))
    if not moved:
        findings.flag(
            "padded", usable & (pixels < 0.997 * (pixels.max() if masked else sections.area))
        )
    share = sections.noise.sum(axis=(1, 2)) / np.maximum(sections.signal.sum(axis=(1, 2)), 1e-30)
    white = share[usable] > MIN_NOISE_RATIO * _around(share[usable], 5) + 0.02
    # Noise that is not white passes for fine texture, of which the section then has too much.
    sharpness = sections.sharpness[usable]
    scatter = np.median(np.abs(sharpness - running_percentile(sharpness, 50, 5)))
    rough = sharpness - _around(sharpness, 2) > max(
        MIN_LOG_SHARPNESS, MIN_SHARPNESS_RATIO * scatter
    )
    findings.flag("noisy", np.flatnonzero(usable)[white | rough])
    empty = (sections.signal_share(sums.grid) < MIN_SIGNAL_SHARE) & (sections.pixels > 0)
    findings.flag("masked", usable & ~findings.flagged("noisy") & (empty.mean(axis=(1, 2)) > 0.1))
    return usable


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    """What a value must exceed to stand out from those before it and from those after it."""
    sides = (running_percentile(values, 30, 2 * reach + 1, origin) for origin in (-reach, reach))
    return np.maximum(*sides)
