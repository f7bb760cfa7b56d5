"""How far the patches agree with each other wrongly, because one structure spans them.

A section's amount of texture does not depend on where the next one was cut. In tissue that is alike
all through, it changes along z as much as its patches predict. Where a bed, a layer or an outline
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
WHITE_NOISE_FACTOR = 3.0
# Tissue alone changes up to this many times as much as its patches predict.
TISSUE_POWER_FACTOR = 3.0
# A section counts with at least the first share of the usual texture, and is nearly empty under
# the second.
MIN_TEXTURE_FRACTION, EMPTY_TEXTURE_FRACTION = 0.02, 0.1
# Structure may explain the steps if, at the frequencies where they vary, its noise is so many
# times what the patches show. Bone and neuropil reached 2.2, and beds of spheres 3 to 27.
MIN_HIDDEN_NOISE = 2.5
# A specimen is irregular if its patches hold fewer independent patterns than this.
MIN_PATTERNS = 3.0
# With fewer patterns than this in many groups, one body makes the texture of the whole field.
# A border that comes in has one pattern too, but changes the texture by less than this variance.
ONE_BODY_PATTERNS, MIN_BODY_VARIANCE = 2.5, 0.05
# Structure changed the log steps by up to 3.5 times as much as the log texture.
MAX_STEP_PER_TEXTURE = 5.0
# Of the groups' disagreement, up to 0.22 followed true steps, and up to 0.7 those of an outline.
MAX_FOLLOWING_FRACTION = 0.3
# Waves lie between these smoothings along z, in sections. There, shares swung by up to 0.19 of
# themselves in small fields of tissue, with or without waves.
WAVE_SIGMAS, MAX_TEXTURE_SWING = (1.0, 10.0), 0.28


@dataclass(frozen=True, eq=False)
class Structure:
    """`energy` (z, groups) is the texture in each group of patches, and `pixels` (z,) what gave it.

    `changes` (z - 1,) marks the steps across which the imaging changed, and `periodic` says that
    the structure repeats. A series of `labels` has even areas.
    """

    energy: np.ndarray
    pixels: np.ndarray
    changes: np.ndarray
    periodic: bool
    labels: bool

    @cached_property
    def _total(self) -> np.ndarray:
        total = self.energy.sum(axis=1)
        return np.maximum(total, MIN_TEXTURE_FRACTION * np.median(np.abs(total)) + 1e-30)

    @cached_property
    def full(self) -> np.ndarray:
        """The steps between sections that are not nearly empty."""
        return np.minimum(
            self._total[1:], self._total[:-1]
        ) > EMPTY_TEXTURE_FRACTION * np.percentile(self._total, 75)

    @cached_property
    def mimics_waves(self) -> bool:
        """Whether the groups' shares of the texture swing as where oblique layers pass."""
        shares = self._texture[1][np.append(self.full, False)]
        fast, slow = (ndimage.gaussian_filter1d(shares, sigma, axis=0) for sigma in WAVE_SIGMAS)
        return bool(np.sum((fast - slow) ** 2) > MAX_TEXTURE_SWING**2 * np.sum(slow**2))

    @cached_property
    def _texture(self) -> tuple[np.ndarray, np.ndarray]:
        """Each section's log texture, but for changes of the imaging, and the groups' shares."""
        growth = np.diff(np.log(self._total / np.maximum(self.pixels, 1))) * ~self.changes
        return np.cumsum(np.pad(growth, (1, 0))), self.energy / self._total[:, None]

    def hidden_noise(self, measured: np.ndarray) -> np.ndarray:
        """The noise of these steps over what the patches show, at each frequency."""
        texture, shares = (values[:-1][measured] for values in self._texture)
        groups = shares.shape[1]
        predicted = smooth_power(np.sum(to_frequencies(shares) ** 2, 1) * groups / (groups - 1))
        power = smooth_power(to_frequencies(texture) ** 2)
        excess = power - WHITE_NOISE_FACTOR * np.median(power[len(power) // 2 :])
        return np.maximum(excess / predicted / TISSUE_POWER_FACTOR, 1.0)

    def contrast_effect(self, deviations: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """What the amount of texture adds to the log steps, by the groups' pulls on them.

        Tissue with more contrast lasts longer, and the groups show by how much.
        """
        texture, shares = ((values[1:] + values[:-1])[measured] / 2 for values in self._texture)
        slow = lasting(shares)
        slope = np.vdot(slow, lasting(deviations)) / (np.vdot(slow, slow) + 1e-30)
        return slope * due_to_tissue(texture, shares)

    def could_explain(
        self,
        log_steps: np.ndarray,
        hidden: np.ndarray,
        deviations: np.ndarray,
        measured: np.ndarray,
    ) -> bool:
        """Whether the specimen is irregular, and changes enough to account for these steps.

        `hidden` is their `hidden_noise`, and `deviations` are the groups' pulls on them.
        """
        # Bare outlines change as fast as they slope, which their length does not show.
        if self.labels:
            return True
        power = to_frequencies(log_steps)[1:] ** 2
        if power @ hidden[1:] > MIN_HIDDEN_NOISE * power.sum():
            return True
        texture, shares = (values[:-1][measured] for values in self._texture)
        patterns = _patterns(shares)
        independent = max(patterns, _patterns(deviations))
        change = texture.var() + shares.var(axis=0).sum()
        one_body = shares.shape[1] > 4 and patterns < ONE_BODY_PATTERNS
        irregular = (one_body and change > MIN_BODY_VARIANCE) or independent < MIN_PATTERNS
        enough = log_steps.var() < MAX_STEP_PER_TEXTURE**2 * change or (
            one_body and independent < ONE_BODY_PATTERNS
        )
        return bool(irregular and enough)


def seen_in_part(log_steps: np.ndarray, deviations: np.ndarray) -> bool:
    """Whether some groups see these steps and others do not, as where an outline slopes."""
    steps, pulls = log_steps - log_steps.mean(), deviations - deviations.mean(axis=0)
    return bool(
        np.sum((steps @ pulls) ** 2) > MAX_FOLLOWING_FRACTION * (steps @ steps) * np.sum(pulls**2)
    )


def due_to_tissue(whole: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """The changes of a trait of whole sections, as far as the groups' pulls (z, groups) on it
    would bring them about. The rest comes from the imaging."""
    spectrum = to_frequencies(whole)
    predicted = TISSUE_POWER_FACTOR * smooth_power(np.sum(to_frequencies(pulls) ** 2, axis=1))
    gain = np.minimum(predicted / smooth_power(spectrum**2), 1)
    gain[0] = 0.0
    return from_frequencies(gain * spectrum)


def _patterns(values: np.ndarray) -> float:
    """How many independent ones the columns hold."""
    covariance = np.cov(values.T)
    return float(np.trace(covariance) ** 2 / (np.sum(covariance**2) + 1e-60))
