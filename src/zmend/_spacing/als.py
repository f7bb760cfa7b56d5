"""The solver of Hanslovsky, Bogovic and Saalfeld (2017): alternating least squares.

Each iteration estimates the similarity curve, then each section's quality factor m, then a shift
of each position. Inside the kernels sections are counted in their current order, and
`rows[a, side, k]` is the similarity of section a to its (k + 1)th neighbour before or after it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.jit import helper, kernel
from .._model.band import SimilarityBand
from .estimate import MIN_STEP, Estimate, is_measurable, unmatched_sections, unmeasurable, without


@dataclass(frozen=True)
class AlsSettings:
    """The published plugin's options, with its defaults but for `reorder`."""

    outer_iterations: int = 100
    outer_regularization: float = 0.4
    inner_iterations: int = 10
    inner_regularization: float = 0.1
    local_estimates: int = 1
    reorder: bool = False


@helper
def _gather(band: np.ndarray, order: np.ndarray, rows: np.ndarray) -> None:
    for a in range(len(order)):
        for side in range(2):
            for k in range(rows.shape[2]):
                b = a + (2 * side - 1) * (k + 1)
                rows[a, side, k] = np.nan
                if 0 <= b < len(order) and abs(order[a] - order[b]) <= band.shape[1]:
                    value = band[min(order[a], order[b]), abs(order[a] - order[b]) - 1]
                    if value > 0:
                        rows[a, side, k] = value


@helper
def _windows(a: int, count: int, windows: int) -> tuple[int, int, float]:
    """The two windows that hold section a, and the second's weight."""
    centre = min(max((a + 0.5) * windows / count - 0.5, 0.0), windows - 1.0)
    return int(centre), min(int(centre) + 1, windows - 1), centre % 1


@helper
def _fit_curves(
    rows: np.ndarray, place: np.ndarray, factor: np.ndarray, local: np.ndarray, curves: np.ndarray
) -> None:
    """Average each row at whole distances, in windows that overlap like tents.

    A row ends where it first rises. `local` is (2, windows, range + 1), for sums and weights.
    """
    count, windows, reach = len(rows), local.shape[1], rows.shape[2]
    for w in range(windows):
        for d in range(reach + 1):
            local[0, w, d] = local[1, w, d] = 0.0
    for a in range(count):
        low, high, part = _windows(a, count, windows)
        for side in range(2):
            last_distance, last, d = 0.0, 1.0, 1
            for k in range(reach):
                if np.isnan(rows[a, side, k]):
                    continue
                b = a + (2 * side - 1) * (k + 1)
                value, distance = factor[a] * factor[b] * rows[a, side, k], abs(place[b] - place[a])
                if value > last and last_distance > 0:
                    break
                while d <= reach and d <= distance + 1e-9:
                    sample = last + (value - last) * (d - last_distance) / (
                        distance - last_distance
                    )
                    local[0, low, d] += (1 - part) * sample
                    local[1, low, d] += 1 - part
                    local[0, high, d] += part * sample
                    local[1, high, d] += part
                    d += 1
                last_distance, last = distance, value
    for a in range(count):
        low, high, part = _windows(a, count, windows)
        curves[a, 0] = 1.0
        for d in range(1, reach + 1):
            total = (1 - part) * local[0, low, d] + part * local[0, high, d]
            mean = total / ((1 - part) * local[1, low, d] + part * local[1, high, d])
            # The curve too ends where it first rises, and NaN marks that.
            curves[a, d] = mean if mean < curves[a, d - 1] else np.nan


@helper
def _fit_factors(
    rows: np.ndarray,
    place: np.ndarray,
    curves: np.ndarray,
    iterations: int,
    pull: float,
    expected: np.ndarray,
    factor: np.ndarray,
) -> None:
    """m[a] = argmin Σ_b (m[a] m[b] S[a, b] - curve(distance))², drawn towards 1."""
    for a in range(len(rows)):
        for side in range(2):
            for k in range(rows.shape[2]):
                expected[a, side, k] = np.nan
                if not np.isnan(rows[a, side, k]):
                    distance = abs(place[a + (2 * side - 1) * (k + 1)] - place[a])
                    if distance < rows.shape[2]:
                        d, part = int(distance), distance % 1
                        expected[a, side, k] = (1 - part) * curves[a, d] + part * curves[a, d + 1]
    for _ in range(iterations):
        for a in range(len(rows)):
            above = below = 0.0
            for side in range(2):
                for k in range(rows.shape[2]):
                    if not np.isnan(expected[a, side, k]):
                        lifted = factor[a + (2 * side - 1) * (k + 1)] * rows[a, side, k]
                        above += lifted * expected[a, side, k]
                        below += lifted * lifted
            if below > 0:
                factor[a] = (1 - pull) * above / below + pull


@helper
def _collect_shifts(
    rows: np.ndarray, place: np.ndarray, factor: np.ndarray, curves: np.ndarray, votes: np.ndarray
) -> None:
    """Each section votes, through its curve's inverse, on where its neighbours should be."""
    reach = rows.shape[2]
    for a in range(len(rows)):
        votes[0, a] = votes[1, a] = 0.0
    for a in range(len(rows)):
        for side in range(2):
            last, d = np.inf, 0
            for k in range(reach):
                if np.isnan(rows[a, side, k]):
                    continue
                b = a + (2 * side - 1) * (k + 1)
                value = factor[a] * factor[b] * rows[a, side, k]
                if value > last:
                    break
                last = value
                while d < reach and curves[a, d + 1] > value:
                    d += 1
                if d == reach or np.isnan(curves[a, d + 1]):
                    break
                distance = max(d + (curves[a, d] - value) / (curves[a, d] - curves[a, d + 1]), 0.0)
                votes[0, b] += place[a] + (2 * side - 1) * distance - place[b]
                votes[1, b] += 1


@helper
def _sort(place: np.ndarray, factor: np.ndarray, order: np.ndarray) -> None:
    for start in range(1, len(place)):
        a = start
        while a > 0 and place[a] < place[a - 1]:
            place[a], place[a - 1] = place[a - 1], place[a]
            factor[a], factor[a - 1] = factor[a - 1], factor[a]
            order[a], order[a - 1] = order[a - 1], order[a]
            a -= 1


@helper
def _follow_neighbours(place: np.ndarray, votes: np.ndarray) -> None:
    """A section with no votes moves as the nearest one before it with votes does."""
    shift = 0.0
    for a in range(len(place)):
        if votes[1, a] > 0:
            shift = votes[0, a] / votes[1, a]
        votes[0, a] = shift


@kernel
def _iterate(
    band: np.ndarray,
    anchor: np.ndarray,
    pull: float,
    outer: int,
    damping: float,
    inner: int,
    factor_pull: float,
    reorder: bool,
    order: np.ndarray,
    place: np.ndarray,
    factor: np.ndarray,
    curves: np.ndarray,
    rows: np.ndarray,
    local: np.ndarray,
    votes: np.ndarray,
) -> None:
    first, last = place[0], place[-1]
    for iteration in range(outer):
        if reorder or iteration == 0:
            _gather(band, order, rows[0])
        _fit_curves(rows[0], place, factor, local, curves)
        _fit_factors(rows[0], place, curves, inner, factor_pull, rows[1], factor)
        _collect_shifts(rows[0], place, factor, curves, votes)
        _follow_neighbours(place, votes)
        for a in range(len(place)):
            shifted = place[a] + (1 - damping) * votes[0, a]
            place[a] = pull * anchor[order[a]] + (1 - pull) * shifted
        if reorder:
            _sort(place, factor, order)
        for a in range(1, len(place)):
            place[a] = max(place[a], place[a - 1] + MIN_STEP)
        origin, stretch = place[0], (last - first) / (place[-1] - place[0])
        for a in range(len(place)):
            place[a] = first + (place[a] - origin) * stretch
        place[-1] = last


def iterate(
    values: np.ndarray, start: np.ndarray, settings: AlsSettings, pull: float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return positions, factors m and the mean curve at whole distances.

    `start` is increasing, and its ends stay locked. `pull` is the paper's λ, towards `start`.
    """
    count, reach = values.shape
    order, place, factor = np.arange(count), np.array(start, dtype=float), np.ones(count)
    curves = np.empty((count, reach + 1))
    _iterate(
        np.ascontiguousarray(values, dtype=float),
        place.copy(),
        float(pull),
        settings.outer_iterations,
        float(settings.outer_regularization),
        settings.inner_iterations,
        float(settings.inner_regularization),
        settings.reorder,
        order,
        place,
        factor,
        curves,
        np.empty((2, count, 2, reach)),
        np.empty((2, settings.local_estimates, reach + 1)),
        np.empty((2, count)),
    )
    rank = np.argsort(order)
    return place[rank], factor[rank], curves.mean(axis=0)


def solve_als(band: SimilarityBand, settings: AlsSettings) -> Estimate:
    """The method gives no standard errors, so those are NaN."""
    count = len(band)
    if not is_measurable(band):
        return unmeasurable(count)
    unmatched = unmatched_sections(band)
    positions, factor, curve = iterate(without(band, unmatched), np.arange(count), settings)
    return Estimate(
        positions=positions,
        position_error=np.full(count, np.nan),
        step_error=np.full(count - 1, np.nan),
        quality=np.where(unmatched, 0.0, np.median(factor) / factor),
        curve=np.stack([np.arange(len(curve)), curve])[:, np.isfinite(curve)],
        gaps=np.zeros(count - 1, dtype=bool),
        unmatched=unmatched,
    )
