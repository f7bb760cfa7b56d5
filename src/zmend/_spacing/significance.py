"""Whether uneven steps are a finding. If not, the series is left as it is.

A specimen changes smoothly along z, and a knife or a beam does not. So what is new in each step
is the firmest proof, and the only one where structure could account for all else.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .estimate import USELESS_ERROR, Doubt
from .shrink import LOST_SHARE, from_frequencies, shrink, smooth_power, to_frequencies
from .structure import Structure, seen_in_part

# The true error is about this multiple of what the patches' disagreement shows.
ERROR_CALIBRATION = 1.3
# No log step is taken to be known better than this.
ERROR_FLOOR = 0.004
# Standard errors by which one step, or the spread of all, makes a finding. The second applies
# in full from this relative error on.
NEEDED_SPIKE, NEEDED_SPREAD, LARGE_ERROR = 4.0, 2.0, 0.1
# The same for what is new in each step. Even series of all kinds reached 3.4.
NEEDED_ROUGHNESS = 4.0
# Damage can change the steps beside it by this much, in log steps.
MAX_DAMAGE_LOG_STEP = 0.4
# Filters along z, as in CT, reflect at the ends. They shorten up to so many steps, to this share.
END_STEPS, END_SHARE = 3, 0.2
# So many changes of the imaging may be borders between strata. So many steps beside each tell.
MIN_BORDERS, STEPS_BESIDE_BORDER = 3, 5


@dataclass(frozen=True, eq=False)
class RawSteps:
    """The log steps that were measured, with a median of 0, their noise spectrum, and each patch
    group's pull on them.

    `measured`, `changes` and `gaps` are masks of all steps, and `damaged` is one of all sections.
    """

    values: np.ndarray
    noise: np.ndarray
    deviations: np.ndarray | None
    measured: np.ndarray
    changes: np.ndarray
    damaged: np.ndarray
    gaps: np.ndarray

    @cached_property
    def scatter(self) -> np.ndarray:
        """The standard error of each."""
        if self.deviations is None:
            return np.zeros(len(self.values))
        return np.linalg.norm(self.deviations, axis=1)

    def errors(self, noise: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """What the filter leaves, and whatever a step has beyond the usual scatter of the
        patches."""
        excess = np.maximum(self.scatter**2 - noise.mean(), 0)
        squares = ERROR_CALIBRATION**2 * (variance.mean() + excess) + ERROR_FLOOR**2
        return np.minimum(np.sqrt(squares), 3)

    def without_damage(self, log_steps: np.ndarray) -> np.ndarray:
        """With 0 for what damage could explain. No pair spans an end, so there it is all."""
        excused = MAX_DAMAGE_LOG_STEP * self.damaged
        excused[[0, -1]] = np.where(self.damaged[[0, -1]], np.inf, 0.0)
        excused = np.maximum(excused[:-1], excused[1:])[self.measured]
        return np.where(np.abs(log_steps) < excused, 0.0, log_steps)

    @property
    def jumps_at_changes(self) -> bool:
        """Whether the steps change, again and again, just where the imaging seems to."""
        places = np.flatnonzero(self.changes[self.measured][1:-1]) + 1
        jumps = [
            np.median(self.values[k + 1 :][:STEPS_BESIDE_BORDER])
            - np.median(self.values[:k][-STEPS_BESIDE_BORDER:])
            for k in places
        ]
        return len(jumps) >= MIN_BORDERS and bool(np.median(np.abs(jumps)) > MAX_DAMAGE_LOG_STEP)

    @cached_property
    def inner(self) -> np.ndarray:
        """The values, with those that an end could have shortened set to the one further in."""
        values = self.values.copy()
        count = min(END_STEPS, len(values) // 12)
        for view in (values, values[::-1]):
            short = view[:count] > view[count] + np.log(END_SHARE)
            view[:count][short] = np.maximum(view[:count], view[count])[short]
        return values


@dataclass(frozen=True, eq=False)
class Judged:
    """The steps as far as they are believed, their relative errors, and the spectrum of those."""

    steps: np.ndarray
    errors: np.ndarray
    variance: np.ndarray
    doubt: Doubt | None


def judge(raw: RawSteps, structure: Structure | None) -> Judged:
    doubt: Doubt | None = None
    noise, accepted, measurable = raw.noise, raw.values, np.ones(len(raw.values), dtype=bool)
    if structure is None or raw.deviations is None:
        found = _stands_out(raw, noise)
    elif structure.periodic:
        found, accepted, doubt = False, np.zeros_like(raw.values), "repeats"
    else:
        if strata := raw.jumps_at_changes:
            structure = replace(structure, changes=np.zeros_like(structure.changes))
        more = structure.hidden_noise(raw.measured)
        hidden = noise * more
        # What looks like a change of the imaging may be a border, where sections fall apart fast.
        full = (structure.full & ~ndimage.binary_dilation(raw.changes))[raw.measured]
        seen = raw.without_damage(raw.inner)
        found = _is_rough(seen[full], hidden)
        partly = not found and seen_in_part(raw.values, raw.deviations)
        if strata or partly or structure.could_explain(seen, more, raw.deviations, raw.measured):
            doubt = "structure" if not found and seen.var() > 4 * noise.mean() else None
            noise, accepted, measurable = hidden, np.zeros(len(full)), full
            if full.sum() > 2:
                accepted[full] = _rough_part(raw.values[full] - np.median(raw.values[full]))
        else:
            found = found or _stands_out(raw, hidden)
            accepted = raw.values - structure.contrast_effect(raw.deviations, raw.measured)
    steps, variance = shrink(accepted, noise, raw.scatter)
    # What was put down to structure may have been spacing.
    variance = variance + LOST_SHARE * smooth_power(to_frequencies(raw.values - accepted) ** 2)
    if raw.deviations is not None and np.median(raw.errors(noise, variance)) > USELESS_ERROR:
        doubt = doubt or "imprecise"
    steps = np.where(measurable & (found and not doubt), steps, 1.0)
    return Judged(steps, raw.errors(noise, variance), variance, doubt)


def _stands_out(raw: RawSteps, noise: np.ndarray) -> bool:
    """Large errors come from little tissue, which the patches judge badly. They need more proof."""
    steps, variance = shrink(raw.inner, noise, raw.scatter)
    error = float(np.median(raw.errors(noise, variance)))
    scores = raw.without_damage(np.log(steps)) / error
    largest, needed = np.abs(scores).max(), NEEDED_SPREAD * min(error / LARGE_ERROR, 1)
    return bool(raw.gaps.any() or largest > NEEDED_SPIKE or (largest > 2 and scores.std() > needed))


def _floor(log_steps: np.ndarray) -> float:
    """The power that the steps have at nearly all frequencies."""
    return float(np.percentile(smooth_power(to_frequencies(log_steps) ** 2, 5.0), 20))


def _is_rough(log_steps: np.ndarray, noise: np.ndarray) -> bool:
    needed = NEEDED_ROUGHNESS**2 * np.median(noise[len(noise) // 3 :])
    return bool(len(log_steps) > 2 and _floor(log_steps) > needed)


def _rough_part(log_steps: np.ndarray) -> np.ndarray:
    """Without the frequencies that stand far above the others."""
    spectrum = to_frequencies(log_steps)
    gain = np.minimum(1, 4 * _floor(log_steps) / smooth_power(spectrum**2)) ** 2
    return from_frequencies(gain * spectrum)
