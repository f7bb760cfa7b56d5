"""The similarity curve of the joint solver: a cubic spline that can only fall.

log similarity(d) = g0 - Σ_m exp(θ_m) I_m(d / span), where the I_m are the integrals of quadratic
B-splines. Beyond `span` it goes on in a straight line.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

SLOPES = 7
SAMPLES = 256


def _integrals() -> np.ndarray:
    x = np.linspace(0, SLOPES - 2, SAMPLES + 1)[:, None]
    offset = np.abs(x - (np.arange(SLOPES) - 0.5))
    bumps = np.where(offset < 0.5, 0.75 - offset**2, 0.5 * np.maximum(1.5 - offset, 0) ** 2)
    integrals = np.zeros_like(bumps)
    integrals[1:] = np.cumsum(bumps[1:] + bumps[:-1], axis=0) / (2 * SAMPLES)
    return integrals


INTEGRALS = _integrals()
# θᵀ ROUGHNESS θ is the sum of squared second differences of the log slopes.
_BENDS = np.diff(np.eye(SLOPES + 1)[1:], 2, axis=0)
ROUGHNESS = _BENDS.T @ _BENDS


@dataclass(frozen=True, eq=False)
class Curve:
    """`parameters` is (g0, θ_1, …, θ_SLOPES)."""

    parameters: np.ndarray
    span: float

    def table(self) -> np.ndarray:
        """(SAMPLES + 1, SLOPES + 2): the log similarity, then its derivative by each parameter."""
        terms = -INTEGRALS * np.exp(self.parameters[1:])
        return np.column_stack([self.parameters[0] + terms.sum(axis=1), np.ones(len(terms)), terms])

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        logs = self.table()[:, 0]
        place = np.asarray(distance) / self.span * SAMPLES
        beyond = np.maximum(place - SAMPLES, 0) * (logs[-1] - logs[-2])
        return np.exp(np.interp(place, np.arange(SAMPLES + 1), logs) + beyond)

    def distance(self, similarity: float) -> float:
        """The distance at which the curve has fallen to `similarity`."""
        logs, target = self.table()[:, 0], np.log(similarity)
        beyond = max(logs[-1] - target, 0) / max(logs[-2] - logs[-1], 1e-9)
        return (np.interp(-target, -logs, np.arange(SAMPLES + 1)) + beyond) * self.span / SAMPLES


def first_guess(medians: np.ndarray) -> Curve:
    """A curve through the median similarity at each lag, for steps of 1."""
    span = 1.2 * len(medians)
    first = max(medians[0], 0.02)
    lags = int(np.clip(np.sum(medians > 0.15 * first), 2, len(medians)))
    rate = np.log(first / max(medians[lags - 1], 0.05 * first)) / max(lags - 1, 1)
    rate = max(rate, 0.1 / span)
    slopes = np.full(SLOPES, np.log(rate * span))
    return Curve(np.array([np.log(first) + rate, *slopes]), span)
