"""Keep the part of an estimate that the patches of the image agree on.

True spacing is common to a whole section, and tissue is local. So the disagreement between
patches measures the noise at each z frequency. The log steps are split into spikes (a lost or
doubled section), jumps (a new milling rate) and a stationary rest. Spikes and jumps are kept
where they stand far out of the rest, and the rest passes through a Wiener filter.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from .._base.robust import MAD_TO_SIGMA, running_percentile, sigma_of

# Tissue that is common to all patches escapes their disagreement, above all where it changes
# slowly. A frequency counts as signal only above this multiple of the noise that they show.
FAST_NOISE_FACTOR = 2.0
# What is added to that for changes slower than about this period, in sections.
SLOW_NOISE_FACTOR, SLOW_PERIOD = 8.0, 36.0
# Tissue stays much the same over this many sections, as a Gaussian's sigma.
TISSUE_SIGMA = 3.0
# Standard deviations by which a spike or a jump must stand out.
EVENT_THRESHOLD = 5.0
# Neighbouring frequencies that share an estimate of power, as a Gaussian's sigma.
SMOOTHING = 3.0
# The errors of jumps add up. Where they come oftener than this, the filter alone does better.
MIN_SECTIONS_PER_JUMP = 60
# A step's variance counts up to this multiple of the usual one, or a gap would be drawn shut.
MAX_EXCESS = 10.0
# Of the power that the filter cuts away, this share counts towards the error.
LOST_SHARE = 0.25
# No filter shortens steps to less than this share.
MIN_STEP_FRACTION = 0.3


def to_frequencies(values: np.ndarray) -> np.ndarray:
    return fft.dct(values, axis=0, norm="ortho")


def from_frequencies(values: np.ndarray) -> np.ndarray:
    return fft.idct(values, axis=0, norm="ortho")


def smooth_power(power: np.ndarray, sigma: float = SMOOTHING) -> np.ndarray:
    """Smooth a spectrum along axis 0. Frequency 0 is only a scale, and takes no part."""
    sigma *= max(1.0, len(power) / 150) ** 0.5
    smooth = ndimage.gaussian_filter1d(power[1:], sigma, axis=0, mode="reflect")
    return np.concatenate([smooth[:1], smooth]) + 1e-12


def lasting(values: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter1d(values - values.mean(axis=0), TISSUE_SIGMA, axis=0)


def distrust(count: int) -> np.ndarray:
    frequency = np.arange(count) / (2 * count)
    return FAST_NOISE_FACTOR + SLOW_NOISE_FACTOR / (1 + (frequency * SLOW_PERIOD) ** 2)


def shrink(
    log_steps: np.ndarray, noise: np.ndarray, scatter: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the believable steps, with a median of 1, and their relative error's spectrum.

    `noise` is the variance of `log_steps` at each DCT frequency, and `scatter` the standard error
    of each.
    """
    chosen, heights = _likeliest_events(log_steps, noise)
    rest = log_steps - _draw(heights)
    # The filter works on the steps themselves. A wave gives back the length that it takes, so
    # it has nothing at slow frequencies, where tissue is loudest. Its logarithm has.
    rest = np.exp(rest - np.median(rest))
    rest /= rest.mean()
    spectrum = to_frequencies(rest)
    power = smooth_power(spectrum**2)
    gain = np.maximum(0.0, 1 - (distrust(len(rest)) * noise / power) ** 2)
    # What is new in each step has the same power at all frequencies, even where tissue hides it.
    white = max(np.percentile(power - FAST_NOISE_FACTOR * noise, 25), 0)
    gain = np.maximum(gain, white / (white + FAST_NOISE_FACTOR**2 * noise))
    gain[0] = 1.0
    filtered = from_frequencies(gain * spectrum)
    # Tissue scales the steps, so a long one gives up more than a short one.
    tissue = lasting(rest - filtered)
    filtered = (filtered + tissue) / np.maximum(1 + tissue, MIN_STEP_FRACTION)
    filtered = _temper(filtered, (rest * scatter) ** 2 * ~chosen[0])
    steps = np.maximum(filtered, MIN_STEP_FRACTION * rest) * np.exp(_draw(heights))
    # What is cut away may have been signal: what the noise could hide, or a share of all of it.
    lost = np.maximum(noise, LOST_SHARE * power)
    return steps / np.median(steps), gain**2 * noise + (1 - gain) ** 2 * lost


def _temper(steps: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Draw each step to what the others predict for it, as far as its variance is above the usual.

    Long steps need that: the curve is flat there, so a small error of similarity goes far.
    """
    usual = np.median(variance)
    excess = FAST_NOISE_FACTOR * np.clip(variance - usual, 0, MAX_EXCESS * usual)
    power = smooth_power(to_frequencies(steps) ** 2, 3 * SMOOTHING) + 1e-9
    shape = (len(steps),) * 2
    covariance = LinearOperator(
        shape, lambda x: from_frequencies(power * to_frequencies(x)) + excess * x, dtype=float
    )
    guess = LinearOperator(shape, lambda x: x / (power.mean() + excess), dtype=float)
    return steps - excess * cg(covariance, steps - steps.mean(), rtol=1e-4, maxiter=200, M=guess)[0]


def _likeliest_events(values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Many spikes hide each other in the spectrum, so a second search starts from the outliers."""

    def cost(events: tuple[np.ndarray, np.ndarray]) -> float:
        """-2 log likelihood, and the price of naming each event's place and height."""
        rest, precision = _rest(values, events[1], noise)
        misfit = np.sum(precision * rest**2) - np.log(precision[1:]).sum()
        return float(misfit + 3 * np.log(len(values)) * events[0].sum())

    off = values - running_percentile(values, 50, 7)
    spread = sigma_of(np.diff(values, prepend=0)) / 2**0.5
    outliers, found = off * (np.abs(off) > EVENT_THRESHOLD * spread), []
    for start in (0 * outliers, outliers)[: 1 + outliers.any()]:
        found.append(_events(values, noise, start, jumps=True))
        if found[-1][0][1].sum() > max(2, len(values) / MIN_SECTIONS_PER_JUMP):
            found[-1] = _events(values, noise, start, jumps=False)
    return min(found, key=cost) if len(found) > 1 else found[0]


def _rest(values: np.ndarray, heights: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, ...]:
    """The spectrum without the events, and the inverse of its power."""
    rest = to_frequencies(values - _draw(heights))
    precision = 1 / np.maximum(smooth_power(rest**2, 3 * SMOOTHING), noise)
    precision[0] = 0.0
    return rest, precision


def _events(
    values: np.ndarray, noise: np.ndarray, spikes: np.ndarray, jumps: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Where the spikes (row 0) and jumps (row 1) are, and their heights, from a first guess."""
    n, heights = len(values), np.array([spikes, 0 * spikes])
    chosen = heights != 0
    if chosen.any():
        heights = _fit_events(values, chosen, _rest(values, heights, noise)[1])
    for _ in range(12):
        rest, precision = _rest(values, heights, noise)
        evidence = _correlate(from_frequencies(precision * rest))
        # The filters' variances, for an event far from the ends.
        slope = 4 * np.sin(np.pi * np.arange(1, n) / (2 * n)) ** 2
        variances = np.array([precision[1:].mean(), (precision[1:] / slope).mean()])
        scores = np.abs(evidence) / np.sqrt(variances)[:, None]
        spread = MAD_TO_SIGMA * np.median(scores, axis=1, keepdims=True)
        scores /= np.clip(spread, 0.3, 1.0)
        scores[chosen] = 0.0
        scores[1, :2] = scores[1, -1] = 0.0
        scores[1] *= jumps
        best = np.abs(evidence) / np.sqrt(variances)[:, None] * (scores > EVENT_THRESHOLD)
        found = (best > 0) & (best == ndimage.maximum_filter(best, size=(3, 7)))
        if not found.any():
            break
        chosen |= found
        heights = _fit_events(values, chosen, precision)
    return chosen, heights


def _draw(heights: np.ndarray) -> np.ndarray:
    return heights[0] + np.cumsum(heights[1])


def _correlate(values: np.ndarray) -> np.ndarray:
    """Inner products with a spike (row 0) and with a jump (row 1) at every place."""
    return np.stack([values, np.cumsum(values[::-1])[::-1]])


def _fit_events(values: np.ndarray, chosen: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Generalised least squares, by conjugate gradients."""

    def spread(heights: np.ndarray) -> np.ndarray:
        full = np.zeros(chosen.shape)
        full[chosen] = heights
        return full

    def project(series: np.ndarray) -> np.ndarray:
        return _correlate(from_frequencies(precision * to_frequencies(series)))[chosen]

    count = int(chosen.sum())
    normal = LinearOperator((count, count), lambda x: project(_draw(spread(x))), dtype=float)
    return spread(cg(normal, project(values), rtol=1e-6, maxiter=200)[0])
