"""The default solver: fit everything at once, then believe only what the patches agree on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._base.robust import RUNNING_WINDOW, running_percentile, sigma_of
from .._match.chain import beside
from .._model.band import SimilarityBand, lag_medians
from . import shrink
from .curve import first_guess
from .estimate import (
    MIN_SECTIONS,
    MIN_STEP,
    Estimate,
    is_measurable,
    positions_from_steps,
    unmatched_sections,
    unmeasurable,
    without,
)
from .model import Fit, Problem
from .significance import ERROR_CALIBRATION, ERROR_FLOOR, RawSteps, judge
from .structure import Structure
from .whole_gaps import towards_whole_gaps

# Tissue disturbs distant pairs far more than near ones. Weights fall with this power of the lag,
# from the lag at which similarity has fallen to NEAR of its first value.
LAG_POWER = 4
NEAR_SIMILARITY_FRACTION = 0.8
# Qualities are first left nearly free. Those that then stand out from their neighbours' by so
# many standard errors stay free, so that a damaged section is not taken for two thick steps.
# The others are held near 0, or they would soak up tissue change and pass it on to the steps.
LOOSE_QUALITY, FIRM_QUALITY = 0.005, 1.0
DAMAGE_THRESHOLD = 5.0
# White noise was taken out when measuring. If this share of the noisy sections is damaged all the
# same, their noise is not white, as after an alignment, and all of them get this weaker prior.
MIN_DAMAGED_FRACTION, NOISY_QUALITY = 0.25, 0.001
# Under this share of the curve's height, similarity says nothing more about distance.
CURVE_FLOOR = 0.04
DUPLICATE_SIMILARITY = 0.99
# Positions sum the slowest errors, of which the patches show the least.
DRIFT_CALIBRATION = 2.2
# Without patches, assume the drift and scatter of log steps that plain correlation has in neuropil.
ASSUMED_DRIFT, ASSUMED_DRIFT_SECTIONS, ASSUMED_SCATTER = 0.1, 6.0, 0.015


@dataclass(frozen=True, eq=False)
class JointEstimate(Estimate):
    """With the problem and its raw fit, from which the non-planar stages start."""

    problem: Problem | None = None
    fit: Fit | None = None
    # The problem's values are the band's divided by this.
    scale: float = 1.0
    mimics_waves: bool = False


def solve_joint(
    band: SimilarityBand,
    influence: np.ndarray | None = None,
    changes: np.ndarray | None = None,
    noisy: np.ndarray | None = None,
    specimen: Structure | None = None,
    unaligned: np.ndarray | None = None,
    repaired: np.ndarray | bool = False,
) -> JointEstimate:
    """`influence` (z, range, groups) is each patch group's pull on the band. See `PatchSums`.

    `changes` (z - 1,) marks the steps across which the imaging changed, and `noisy` (z,) the
    sections with more noise than their neighbours. `unaligned` steps get the usual length. The
    `repaired` sections are known to be damaged.
    """
    unaligned = np.zeros(len(band) - 1, dtype=bool) if unaligned is None else unaligned
    if unaligned.mean() > 0.5 and len(band) >= MIN_SECTIONS:
        return JointEstimate(**vars(replace(unmeasurable(len(band)), doubt="unaligned")))
    if not is_measurable(
        SimilarityBand(np.where(np.r_[unaligned, False][:, None], np.nan, band.values))
    ):
        return JointEstimate(**vars(unmeasurable(len(band))))
    if influence is not None and influence.shape[2] < 2:
        influence = None
    unmatched = unmatched_sections(band)
    problem, fit, scale = _fit_band(band, unmatched, influence, noisy, repaired)
    measured = (problem.weights[:-1, 0] > 0) & ~unaligned
    changes = np.zeros_like(measured) if changes is None else changes
    longest = fit.curve.distance(CURVE_FLOOR * float(fit.curve(np.zeros(1))[0]))
    raw = np.minimum(fit.log_steps[:-1], np.log(longest))
    usual = np.median(raw[measured])
    # The curve is least sure near 0. But only a section's duplicate is wholly like it.
    neighbours = problem.values[:-1, 0] * scale
    others = neighbours[measured & (neighbours <= DUPLICATE_SIMILARITY)]
    # In heavy noise, any of very similar pairs may reach that by chance.
    error = (
        0 if influence is None else np.median(np.linalg.norm(influence[:-1, 0][measured], axis=1))
    )
    highest = DUPLICATE_SIMILARITY - max(0.04, shrink.EVENT_THRESHOLD * error)
    if 2 * len(others) > measured.sum() and np.percentile(others, 90) < highest:
        raw[neighbours > DUPLICATE_SIMILARITY] = usual + np.log(10 * MIN_STEP)
    gaps = measured & (raw >= np.log(0.9 * longest)) & (raw > usual + np.log(2))

    if influence is None:
        noise, deviations = _assumed_noise(problem, fit, measured), None
    else:
        deviations = problem.response(fit, influence / scale)[1][measured]
        noise = _patch_noise(deviations)
    damaged = np.less(problem.quality_prior, FIRM_QUALITY)
    found = RawSteps((raw - usual)[measured], noise, deviations, measured, changes, damaged, gaps)
    judged = judge(found, specimen)
    steps, errors, variance = np.ones(len(raw)), np.zeros(len(raw)), judged.variance
    steps[measured] = towards_whole_gaps(judged.steps, judged.errors)
    errors[measured] = judged.steps * judged.errors
    unseen = unmatched | bool(judged.doubt) | beside(unaligned)
    _bridge(steps, errors, np.exp(raw), measured, unseen, longest)
    gaps &= steps != 1
    errors[gaps] = np.maximum(errors[gaps], 0.5 * steps[gaps])

    # Two images of one section still get two positions.
    steps = np.maximum(steps, MIN_STEP)
    unit = steps.mean()
    distances = np.linspace(0, fit.curve.span, 64)
    quality = np.exp(fit.log_quality - np.median(fit.log_quality[~unmatched]))
    return JointEstimate(
        positions=positions_from_steps(steps),
        position_error=_position_errors(steps / unit, errors / unit, variance),
        step_error=errors / unit,
        quality=np.where(unmatched, 0.0, quality),
        curve=np.stack([distances / np.exp(usual) / unit, scale * fit.curve(distances)]),
        gaps=gaps,
        unmatched=unmatched,
        doubt=judged.doubt,
        problem=problem,
        fit=fit,
        scale=scale,
        mimics_waves=bool(specimen and specimen.mimics_waves),
    )


def _fit_band(
    band: SimilarityBand,
    unmatched: np.ndarray,
    influence: np.ndarray | None,
    noisy: np.ndarray | None,
    repaired: np.ndarray | bool,
) -> tuple[Problem, Fit, float]:
    """The raw fit, and the scale by which the problem's values were divided."""
    values = without(band, unmatched)[:, : len(band) - 1]
    medians = lag_medians(values)
    # The priors are set for first neighbours that have a similarity of 0.7.
    scale = medians[0] / 0.7
    # Across unmatched sections, the nearest pair that is left counts as first neighbours.
    rank = np.cumsum(~unmatched)
    second = np.minimum(
        np.arange(len(band))[:, None] + np.arange(values.shape[1]) + 1, len(band) - 1
    )
    near = max(1, int(np.sum(medians > NEAR_SIMILARITY_FRACTION * medians[0])))
    lags = np.maximum((rank[second] - rank[:, None]) / near, 1.0)
    weights = np.where(np.isfinite(values), lags**-LAG_POWER, 0.0)
    fit = Fit(np.zeros(len(band)), np.zeros(len(band)), first_guess(medians / scale))
    problem = Problem(np.nan_to_num(values / scale), weights, 10 * LOOSE_QUALITY)
    fit = problem.solve(fit, tolerance=1e-2)
    problem = replace(problem, quality_prior=LOOSE_QUALITY)
    fit = problem.solve(fit, tolerance=1e-3)
    dip = fit.log_quality - running_percentile(fit.log_quality, 50, 9)
    error: np.ndarray | float = sigma_of(dip)
    if influence is not None:
        deviations = problem.response(fit, influence / scale)[0]
        deviations = deviations - ndimage.uniform_filter1d(deviations, 9, axis=0)
        patch_errors = np.sqrt(np.sum(deviations**2, axis=1))
        error = np.maximum(np.median(patch_errors), running_percentile(patch_errors, 50, 7))
    damaged = dip < -DAMAGE_THRESHOLD * np.maximum(error, ERROR_FLOOR)
    prior = np.where(repaired, NOISY_QUALITY, np.where(damaged, LOOSE_QUALITY, FIRM_QUALITY))
    if noisy is not None and np.sum(damaged & noisy) > MIN_DAMAGED_FRACTION * noisy.sum():
        prior[noisy] = NOISY_QUALITY
    problem = replace(problem, quality_prior=prior)
    return problem, problem.solve(fit), scale


def _patch_noise(deviations: np.ndarray) -> np.ndarray:
    """The noise spectrum of the log steps."""
    groups = deviations.shape[1]
    scatter = np.linalg.norm(deviations, axis=1)
    # One gap or duplicate, where the patches say almost nothing, must not pass for noise
    # everywhere.
    limit = 2.5 * np.median(scatter)
    deviations = deviations * np.minimum(1, limit / np.maximum(scatter, 1e-30))[:, None]
    power = np.sum(shrink.to_frequencies(deviations) ** 2, axis=1) * groups / (groups - 1)
    return shrink.smooth_power(power)


def _assumed_noise(problem: Problem, fit: Fit, measured: np.ndarray) -> np.ndarray:
    """Without patches, only the scatter of second neighbours around the model can be seen."""
    count, scatter = int(measured.sum()), ASSUMED_SCATTER
    if problem.values.shape[1] > 1 and (second := problem.weights[:, 1] > 0).any():
        model = fit.predict(2)
        residual = (problem.values[:, 1] - model[:, 1, 0])[second]
        slope = np.median(np.abs(model[:-1, 0, 0] * model[:-1, 0, 1]) * np.exp(fit.log_steps[:-1]))
        scatter = max(scatter, sigma_of(residual) / max(slope, 1e-9))
    memory = np.exp(-1 / ASSUMED_DRIFT_SECTIONS)
    angles = np.pi * np.arange(count) / count
    drift = (1 - memory**2) / (1 + memory**2 - 2 * memory * np.cos(angles))
    return ASSUMED_DRIFT**2 * drift + scatter**2


def _bridge(
    steps: np.ndarray,
    errors: np.ndarray,
    raw: np.ndarray,
    measured: np.ndarray,
    unmatched: np.ndarray,
    longest: float,
) -> None:
    """Fill in the steps that touch an unmatched section, in place.

    The similarity across such a run measures its length. That is weighed against the steps
    around it, so in an even series the run stays even.
    """
    runs, _ = ndimage.label(~measured)
    known = np.flatnonzero(measured)
    for (run,) in ndimage.find_objects(runs):
        count, place = run.stop - run.start, np.searchsorted(known, run.start)
        around = known[max(0, place - RUNNING_WINDOW) : place + RUNNING_WINDOW]
        expected = np.median(steps[around])
        spread = count * np.var(steps[around])
        length = raw[run].sum() * np.median(steps[around] / raw[around])
        doubt = (length * (0.05 + 0.25 * (raw[run].sum() / longest) ** 2)) ** 2
        seen = not (unmatched[run.start] or unmatched[run.stop]) and raw[run].sum() < longest
        if seen and (length - count * expected) ** 2 > 9 * (spread + doubt):
            spread = max(spread, (length - count * expected) ** 2)
        trust = spread / (spread + doubt) if seen else 0.0
        steps[run] = expected + trust * (length / count - expected)
        errors[run] = np.sqrt(spread / count + np.mean(errors[around] ** 2))


def _position_errors(steps: np.ndarray, errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Errors of the steps' running sum, with both ends fixed.

    A cosine of the log steps sums to a sine, and Σ_k v_k sin²(kx) is one cosine transform.
    Steps with errors beyond the stationary ones add a Brownian bridge.
    """
    count = len(steps)
    spectrum = np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(variance)), variance)
    terms = np.zeros(2 * count)
    terms[1:count] = spectrum[1:] / (
        2 * count * np.sin(np.pi * np.arange(1, count) / (2 * count)) ** 2
    )
    doubled = np.fft.fft(terms).real[2 * np.arange(count + 1) % (2 * count)]
    drift = DRIFT_CALIBRATION**2 * (terms.sum() - doubled) / 2
    excess = np.maximum(errors**2 - ERROR_CALIBRATION**2 * variance.mean() * steps**2, 0)
    before = np.concatenate([[0], np.cumsum(excess)])
    part = np.linspace(0, 1, count + 1)
    return np.sqrt(
        np.maximum(drift + before * (1 - part) ** 2 + (before[-1] - before) * part**2, 0)
    )
