"""Find slow wedges: stretches in which the spacing rises from one side of a section to the other.

A wedge is as slow as tissue, so the wave filter removes it. But it sits in just the two smoothest
modes, and has a beginning and an end. A matched filter looks for that shape, with sharp or with
gentle edges.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from .._spacing.shrink import from_frequencies, smooth_power, to_frequencies
from .waves import roughness

MIN_LENGTH = 16
# (σ of the edges in sections, standard deviations that a wedge must stand out). Among the many
# shapes that are tried, tissue alone reached 5.7 and 3.5 in re-sliced FIB-SEM volumes.
EDGES = ((0.0, 6.2), (4.0, 4.6))
MAX_WEDGES = 8


def keep_wedges(modes: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The part of `modes` (z, gy, gx) that is wedges. The noise is read from `reference`."""
    kept = np.zeros_like(modes)
    if len(modes) < 2 * MIN_LENGTH:
        return kept
    order = roughness(reference.shape[1:]) * np.sqrt(reference[0].size)
    middling = reference[:, (order > 1.5) & (order < 4.5)]
    noise = smooth_power(np.mean(to_frequencies(middling) ** 2, axis=1), 1.5)
    for a, b in ((0, 1), (1, 0)):
        if a < modes.shape[1] and b < modes.shape[2]:
            for _ in range(MAX_WEDGES):
                wedge = _best_wedge(modes[:, a, b] - kept[:, a, b], noise)
                if wedge is None:
                    break
                kept[:, a, b] += wedge
    return kept


def _best_wedge(values: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
    count, spectrum = len(values), to_frequencies(values)
    # Where a mode is much louder than the noise, it holds waves, which must not pass for edges.
    precision = 1 / np.maximum(noise, smooth_power(spectrum**2, 4.0) / 2.5)
    precision[0] = 0.0
    evidence = np.concatenate([[0], np.cumsum(from_frequencies(precision * spectrum))])
    angles = np.pi * np.arange(1, count) / count
    lengths = np.arange(MIN_LENGTH, count - MIN_LENGTH // 2)
    lengths = lengths[(lengths < 128) | (lengths % np.maximum(lengths // 64, 1) == 0)]
    best, found = 1.0, None
    for sigma, threshold in EDGES:
        edges = ndimage.gaussian_filter1d(evidence, sigma) if sigma else evidence
        # A box of length w has the power sin²(ωw / 2) / sin²(ω / 2) at the frequency ω.
        weights = np.zeros(count + 1)
        weights[1:count] = (
            precision[1:] * np.exp(-((sigma * angles) ** 2)) / np.sin(angles / 2) ** 2
        )
        variances = (weights.sum() - fft.dct(weights, type=1) / 2) / (2 * count)
        for length in lengths:
            sums = edges[length:] - edges[:-length]
            start = int(np.abs(sums).argmax())
            score = abs(sums[start]) / np.sqrt(variances[length]) / threshold
            if score > best:
                best, found = score, (start, length, sigma)
    if found is None:
        return None
    start, length, sigma = found
    box = np.zeros(count)
    box[start : start + length] = 1.0
    box = ndimage.gaussian_filter1d(box, sigma) if sigma else box
    shape = to_frequencies(box)
    wedge = box * np.sum(precision * shape * spectrum) / np.sum(precision * shape**2)
    # Which side of an edge is the wedge cannot be seen. Most of the series is taken to be even.
    return wedge - np.median(wedge)
