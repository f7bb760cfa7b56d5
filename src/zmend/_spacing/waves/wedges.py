"""Find slow wedges: stretches in which the spacing rises from one side of a section to the other.

A wedge is as slow as tissue, so the wave filter removes it. But it sits in one of the two
smoothest modes, where a large cell shows in all the smooth ones, and it has a beginning and an
end. A matched filter looks for that shape, with sharp or with gentle edges.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..shrink import from_frequencies, smooth_power, to_frequencies
from .filter import roughness, to_modes

MIN_LENGTH = 24
# (σ of the edges in sections, standard deviations that a wedge must stand out). Among the many
# shapes that are tried, tissue alone reached 5.2 and 4.1 in re-sliced FIB-SEM volumes.
SHARP_WEDGE, GENTLE_WEDGE = (0.0, 5.8), (4.0, 4.7)
# The first wedge must stand out by this multiple of that. Bone and small fields reached 1.2.
FIRST_WEDGE_FACTOR = 1.3
# In a series longer than this, more shapes are tried, and chance reaches higher.
USUAL_LENGTH = 200
MAX_WEDGES = 8
# A mode with this multiple of the noise's power holds waves.
MIN_POWER_RATIO = 4.0
_TILTS = ((1, 0), (0, 1))


def ramps(grid: tuple[int, ...]) -> np.ndarray:
    """The modes (2, gy, gx) of a rise by 1 from edge to edge, along y and along x."""
    sizes = np.reshape(grid, (2, 1, 1))
    return to_modes((np.indices(grid) + 0.5) / sizes - 0.5)


def find_wedges(modes: np.ndarray) -> np.ndarray:
    """How much (z, 2) of each ramp is wedges, from the modes (z, gy, gx) of a fine grid."""
    wedges = np.zeros((len(modes), 2))
    if len(modes) < 2 * MIN_LENGTH:
        return wedges
    order = roughness(modes.shape[1:]) * np.sqrt(modes[0].size)
    noise = smooth_power(
        np.mean(to_frequencies(modes[:, (order > 1.5) & (order < 4.5)]) ** 2, 1), 1.5
    )
    for axis, tilt in enumerate(_TILTS):
        smooth = np.hypot(*np.indices(order.shape)) < 3.2
        smooth[0, 0] = smooth[tilt] = False
        height = ramps(modes.shape[1:])[axis][tilt]
        for needed in (FIRST_WEDGE_FACTOR, *[1.0] * (MAX_WEDGES - 1)):
            rest = modes[:, *tilt] - height * wedges[:, axis]
            wedge = _best_wedge(np.column_stack([rest, modes[:, smooth]]), noise, needed)
            if wedge is None:
                break
            wedges[:, axis] += wedge / height
    return wedges


def _best_wedge(modes: np.ndarray, noise: np.ndarray, needed: float) -> np.ndarray | None:
    """The first column of `modes` is the tilt, and the others are the smooth modes beside it."""
    count, spectra = len(modes), to_frequencies(modes)
    power = smooth_power(spectra[:, 0] ** 2, 4.0)
    # The flanks of waves must not pass for edges.
    has_waves = np.mean((power / noise)[count // 12 :]) > MIN_POWER_RATIO
    precision = 1 / (np.maximum(noise, power) if has_waves else noise)
    precision[0] = 0.0
    evidence = np.cumsum(
        np.pad(from_frequencies(precision[:, None] * spectra), ((1, 0), (0, 0))), 0
    )
    angles = np.pi * np.arange(1, count) / count
    lengths = np.arange(MIN_LENGTH, count - MIN_LENGTH // 2)
    lengths = lengths[lengths % np.maximum(lengths // 64, 1) == 0]
    best, found = 1.0, None
    for sigma, usual in (GENTLE_WEDGE,) if has_waves else (SHARP_WEDGE, GENTLE_WEDGE):
        threshold = np.sqrt((needed * usual) ** 2 + 2 * np.log(max(count / USUAL_LENGTH, 1)))
        edges = ndimage.gaussian_filter1d(evidence, sigma, axis=0) if sigma else evidence
        tilt = edges[:, 0].copy()
        # A box of length w has the power sin²(ωw / 2) / sin²(ω / 2) at the frequency ω.
        weights = np.zeros(count + 1)
        weights[1:count] = (
            precision[1:] * np.exp(-((sigma * angles) ** 2)) / np.sin(angles / 2) ** 2
        )
        variances = (weights.sum() - fft.dct(weights, type=1) / 2) / (2 * count)
        for length in lengths:
            sums = (tilt[length:] - tilt[:-length]) / threshold
            start = int(np.abs(sums).argmax())
            if sums[start] ** 2 > best * variances[length]:
                beside = np.mean((edges[start + length, 1:] - edges[start, 1:]) ** 2)
                score = sums[start] ** 2 / max(variances[length], beside)
                if score > best:
                    best, found = score, (start, length, sigma)
        if found:
            break
    if found is None:
        return None
    start, length, sigma = found
    box = np.zeros(count)
    box[start : start + length] = 1.0
    box = ndimage.gaussian_filter1d(box, sigma) if sigma else box
    shape = to_frequencies(box)
    wedge = box * np.sum(precision * shape * spectra[:, 0]) / np.sum(precision * shape**2)
    # Which side of an edge is the wedge cannot be seen. Most of the series is taken to be even.
    return wedge - np.median(wedge)
