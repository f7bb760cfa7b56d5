"""How far the tiles agree with each other wrongly, because one structure spans them.

A section's amount of texture does not depend on where the next one was cut. In tissue that is alike
all through, it changes along z as much as its tiles predict. Where a bed, a layer or an outline
passes, it changes more, and so does the rate at which sections fall apart.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .shrink import from_frequencies, lasting, smooth_power, to_frequencies

# What differs from each section to the next, such as dose or thickness, is no structure. Only
# power beyond this multiple of that counts.
WHITE = 3.0
# Tissue alone changes up to this many times as much as its tiles predict.
USUAL = 3.0
# A section counts with at least the first share of the usual texture, and is nearly empty under
# the second.
LEAST, EMPTY = 0.02, 0.1
# Structure may explain the steps if, at the frequencies where they vary, its noise is so many
# times what the tiles show. Bone and neuropil reached 2.2, and beds of spheres 3 to 27.
HIDDEN = 2.5
# A specimen is irregular if its tiles hold fewer independent patterns than this.
IRREGULAR = 3.0
# With fewer patterns than this in many groups, one body makes the texture of the whole field.
# A border that creeps in has one pattern too, but changes the texture by less than this variance.
ONE_BODY, LARGE = 2.5, 0.05
# Structure changed the log steps by up to 3.5 times as much as the log texture.
LEVERAGE = 5.0
# Of the groups' disagreement, up to 0.22 followed true steps, and up to 0.7 those of an outline.
FOLLOWS = 0.3
# Waves lie between these smoothings along z, in sections. There, shares swung by up to 0.19 of
# themselves in small fields of tissue, with or without waves.
WAVE_SIGMAS, UNREST = (1.0, 10.0), 0.28


@dataclass(frozen=True, eq=False)
class Specimen:
    """`energy` (z, groups) is the texture in each group of tiles, and `pixels` (z,) what gave it.

    `changes` (z - 1,) marks the steps across which the imaging changed, and `repeats` says that
    the structure repeats. A `segmented` series has a few grey values.
    """

    energy: np.ndarray
    pixels: np.ndarray
    changes: np.ndarray
    repeats: bool
    segmented: bool

    @cached_property
    def _total(self) -> np.ndarray:
        total = self.energy.sum(axis=1)
        return np.maximum(total, LEAST * np.median(np.abs(total)) + 1e-30)

    @cached_property
    def full(self) -> np.ndarray:
        """The steps between sections that are not nearly empty."""
        return np.minimum(self._total[1:], self._total[:-1]) > EMPTY * np.percentile(
            self._total, 75
        )

    @cached_property
    def feigns_waves(self) -> bool:
        """Whether the groups' shares of the texture swing as where oblique layers pass."""
        shares = self._look[1][np.append(self.full, False)]
        fast, slow = (ndimage.gaussian_filter1d(shares, sigma, axis=0) for sigma in WAVE_SIGMAS)
        return bool(np.sum((fast - slow) ** 2) > UNREST**2 * np.sum(slow**2))

    @cached_property
    def _look(self) -> tuple[np.ndarray, np.ndarray]:
        """Each section's log texture, but for changes of the imaging, and the groups' shares."""
        growth = np.diff(np.log(self._total / np.maximum(self.pixels, 1))) * ~self.changes
        return np.cumsum(np.pad(growth, (1, 0))), self.energy / self._total[:, None]

    def hidden_noise(self, measured: np.ndarray) -> np.ndarray:
        """The noise of these steps over what the tiles show, at each frequency."""
        look, shares = (own[:-1][measured] for own in self._look)
        groups = shares.shape[1]
        predicted = smooth_power(np.sum(to_frequencies(shares) ** 2, 1) * groups / (groups - 1))
        power = smooth_power(to_frequencies(look) ** 2)
        excess = power - WHITE * np.median(power[len(power) // 2 :])
        return np.maximum(excess / predicted / USUAL, 1.0)

    def contrast_effect(self, deviations: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """What the amount of texture adds to the log steps, by the groups' pulls on them.

        Tissue with more contrast lasts longer, and the groups show by how much.
        """
        look, shares = ((own[1:] + own[:-1])[measured] / 2 for own in self._look)
        slow = lasting(shares)
        slope = np.vdot(slow, lasting(deviations)) / (np.vdot(slow, slow) + 1e-30)
        return slope * due_to_tissue(look, shares)

    def could_explain(
        self,
        log_steps: np.ndarray,
        hidden: np.ndarray,
        deviations: np.ndarray,
        measured: np.ndarray,
    ) -> bool:
        """Whether the specimen is irregular, and changes enough to feign these steps.

        `hidden` is their `hidden_noise`, and `deviations` are the groups' pulls on them.
        """
        # Bare outlines change as fast as they slope, which their length does not show.
        if self.segmented:
            return True
        power = to_frequencies(log_steps)[1:] ** 2
        if power @ hidden[1:] > HIDDEN * power.sum():
            return True
        look, shares = (own[:-1][measured] for own in self._look)
        patterns = _patterns(shares)
        witnesses = max(patterns, _patterns(deviations))
        change = look.var() + shares.var(axis=0).sum()
        one_body = shares.shape[1] > 4 and patterns < ONE_BODY
        irregular = (one_body and change > LARGE) or witnesses < IRREGULAR
        enough = log_steps.var() < LEVERAGE**2 * change or (one_body and witnesses < ONE_BODY)
        return bool(irregular and enough)


def seen_in_part(log_steps: np.ndarray, deviations: np.ndarray) -> bool:
    """Whether some groups see these steps and others do not, as where an outline slopes."""
    steps, pulls = log_steps - log_steps.mean(), deviations - deviations.mean(axis=0)
    return bool(np.sum((steps @ pulls) ** 2) > FOLLOWS * (steps @ steps) * np.sum(pulls**2))


def due_to_tissue(whole: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """The changes of a trait of whole sections, as far as the groups' pulls (z, groups) on it
    would bring them about. The rest comes from the imaging."""
    spectrum = to_frequencies(whole)
    predicted = USUAL * smooth_power(np.sum(to_frequencies(pulls) ** 2, axis=1))
    gain = np.minimum(predicted / smooth_power(spectrum**2), 1)
    gain[0] = 0.0
    return from_frequencies(gain * spectrum)


def _patterns(values: np.ndarray) -> float:
    """How many independent ones the columns hold."""
    covariance = np.cov(values.T)
    return float(np.trace(covariance) ** 2 / (np.sum(covariance**2) + 1e-60))
