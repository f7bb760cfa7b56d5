"""What every spacing solver returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._model.band import MIN_MATCHED_FRACTION, SimilarityBand, lag_medians, pairs_of

MIN_SECTIONS = 5
MIN_STEP = 1e-3
# Neighbours that are less alike than this, in the median, share nothing that can be measured.
MIN_SIMILARITY = 0.06
# Steps with a larger relative error than this mend nothing on average.
USELESS_ERROR = 0.25
# Why steps were measured and not believed: the specimen repeats, a structure that spans the field
# could account for them, their error is useless, or most sections lie off each other.
Doubt = Literal["repeats", "structure", "imprecise", "unaligned"]


@dataclass(frozen=True, eq=False)
class Estimate:
    """One value a section, but `step_error` and `gaps`, which have one a step.

    Positions run from 0 to z - 1, and errors are standard errors in the same unit, or NaN where
    the solver gives none. `curve` is (distance, similarity). A step in `gaps` is longer than
    similarity reaches, so its length is a lower bound.
    """

    positions: np.ndarray
    position_error: np.ndarray
    step_error: np.ndarray
    quality: np.ndarray
    curve: np.ndarray
    gaps: np.ndarray
    unmatched: np.ndarray
    measurable: bool = True
    doubt: Doubt | None = None


def unmeasurable(count: int) -> Estimate:
    """Leave every section where it is, and claim nothing."""
    return Estimate(
        positions=np.arange(count, dtype=float),
        position_error=np.full(count, np.nan),
        step_error=np.full(count - 1, np.nan),
        quality=np.zeros(count),
        curve=np.empty((2, 0)),
        gaps=np.zeros(count - 1, dtype=bool),
        unmatched=np.zeros(count, dtype=bool),
        measurable=False,
    )


def best_matches(band: SimilarityBand) -> np.ndarray:
    """Each section's highest similarity to another, and 0 if it has none."""
    first, second, values = pairs_of(band)
    best = np.zeros(len(band))
    np.maximum.at(best, first, values)
    np.maximum.at(best, second, values)
    return best


def unmatched_sections(band: SimilarityBand) -> np.ndarray:
    best = best_matches(band)
    return best < max(MIN_MATCHED_FRACTION * np.percentile(best, 75), MIN_SIMILARITY / 2)


def without(band: SimilarityBand, sections: np.ndarray) -> np.ndarray:
    """The band's values, with NaN for every pair that has one of `sections` (a mask)."""
    index = np.minimum(np.arange(len(band))[:, None] + np.arange(1, band.range + 1), len(band) - 1)
    return np.where(sections[:, None] | sections[index], np.nan, band.values.astype(float))


def is_measurable(band: SimilarityBand) -> bool:
    """Whether enough sections resemble their neighbours, and more than they do distant ones."""
    unmatched = unmatched_sections(band)
    values = without(band, unmatched)
    if np.isfinite(values[:, 0]).sum() < MIN_SECTIONS - 1:
        return False
    medians = lag_medians(values)[np.isfinite(values).any(axis=0)]
    falls = len(medians) == 1 or medians[1:].min() < 0.998 * medians[0]
    return bool(medians[0] > MIN_SIMILARITY and falls)


def positions_from_steps(steps: np.ndarray) -> np.ndarray:
    """Positions from 0 to z - 1, along axis 0. Equal steps give whole numbers exactly."""
    positions = np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps / steps[0], axis=0)])
    return positions * len(steps) / positions[-1]
