"""Smooth values on a grid of patches, of which some can be trusted more than others.

Values are (…, gy, gx, n), and weights (…, gy, gx) run from 0 to 1.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import allocating, helper, kernel
from .grids import centres

# A patch is compared with those around it by these weights: a Gaussian with a σ of half a patch.
TAPS = (0.108, 0.798, 0.108)
# A patch that lies this many times the median distance off those around it counts half.
OUTLIER_RATIO = 6.0
# With less than this weight around it, a patch follows the plane through all.
MIN_SUPPORT_WEIGHT = 0.05


def smoothed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The best plane, and the weighted mean of what the patches around each have beyond it."""
    shape, out = values.shape[-3:], np.empty(values.shape)
    _smooth_all(
        np.require(values, float, ["C", "W"]).reshape(-1, *shape),
        np.require(weights, float, ["C", "W"]).reshape(-1, *shape[:2]),
        np.zeros((2, shape[0] + 2, shape[1] + 2)),
        out.reshape(-1, *shape),
    )
    return out


def best_plane(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By weighted least squares, at each patch of (z, gy, gx, n)."""
    terms = np.concatenate(
        [centres(values.shape[1:3], (1, 1)), np.ones((*values.shape[1:3], 1))], 2
    )
    terms = terms.reshape(-1, 3)
    weighted = terms.T * weights.reshape(len(weights), 1, -1)
    sums = weighted @ values.reshape(len(values), len(terms), -1)
    return (terms @ np.linalg.solve(weighted @ terms + 1e-3 * np.eye(3), sums)).reshape(
        values.shape
    )


@helper
def _plane(values: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """By weighted least squares. Patches that all lie in one row, or none, give one that is
    level."""
    rows, columns = weights.shape
    total = yy = xx = 1e-3
    sy = sx = xy = v = vy = vx = 0.0
    for i in range(rows):
        for j in range(columns):
            w, y, x = weights[i, j], (i + 0.5) / rows - 0.5, (j + 0.5) / columns - 0.5
            total, sy, sx = total + w, sy + w * y, sx + w * x
            yy, xx, xy = yy + w * y * y, xx + w * x * x, xy + w * x * y
            value = w * values[i, j]
            v, vy, vx = v + value, vy + value * y, vx + value * x
    yy, xx, xy = yy - sy * sy / total, xx - sx * sx / total, xy - sx * sy / total
    vy, vx, determinant = vy - v * sy / total, vx - v * sx / total, yy * xx - xy * xy
    down, across = (vy * xx - vx * xy) / determinant, (vx * yy - vy * xy) / determinant
    return down, across, (v - down * sy - across * sx) / total


@helper
def _around(padded: np.ndarray, i: int, j: int) -> float:
    total = 0.0
    for k in range(3):
        row = padded[i + k]
        total += TAPS[k] * (TAPS[0] * (row[j] + row[j + 2]) + TAPS[1] * row[j + 1])
    return total


@helper
def _smooth(values: np.ndarray, weights: np.ndarray, padded: np.ndarray, out: np.ndarray) -> None:
    """`padded` has a rim of 0."""
    rows, columns = weights.shape
    for c in range(values.shape[2]):
        down, across, level = _plane(values[:, :, c], weights)
        for i in range(rows):
            for j in range(columns):
                y, x = (i + 0.5) / rows - 0.5, (j + 0.5) / columns - 0.5
                out[i, j, c] = level + down * y + across * x
                padded[0, i + 1, j + 1] = weights[i, j] * (values[i, j, c] - out[i, j, c])
                padded[1, i + 1, j + 1] = weights[i, j]
        for i in range(rows):
            for j in range(columns):
                out[i, j, c] += _around(padded[0], i, j) / (
                    _around(padded[1], i, j) + MIN_SUPPORT_WEIGHT
                )


@kernel
def _smooth_all(
    values: np.ndarray, weights: np.ndarray, padded: np.ndarray, out: np.ndarray
) -> None:
    for z in range(len(values)):
        _smooth(values[z], weights[z], padded, out[z])


@helper
def _percentile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """Of flat values whose weights are not 0, to 2 %, by halving its logarithm's range."""
    low, high = 1e-12, 1e6
    while high > 1.02 * low:
        middle, excess = np.sqrt(low * high), 0.0
        for k in range(len(values)):
            excess += (weights[k] > 0) * ((values[k] < middle) - share)
        low, high = (low, middle) if excess > 0 else (middle, high)
    return high


@allocating
def consensus(
    shifts: np.ndarray, weights: np.ndarray, before: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """What the patches of one grid make of the field `before`, which they missed by `shifts`.

    Weights are lowered for patches that disagree by more than `floor` and than usual, and each
    patch is drawn to those around it by its lack of weight. Return the weights, the best plane (2,
    3) through the new field for an area of 1×1, the rest of that field, and how far it moved.
    """
    rows, columns = weights.shape
    kept, plane, rest = np.empty(weights.shape), np.empty((2, 3)), np.empty(shifts.shape)
    padded, squares = np.zeros((2, rows + 2, columns + 2)), np.zeros(weights.size)
    change = _consensus(shifts, weights, before, floor, padded, squares, kept, plane, rest)
    return kept, plane, rest, change


@helper
def _consensus(
    shifts: np.ndarray,
    weights: np.ndarray,
    before: np.ndarray,
    floor: float,
    padded: np.ndarray,
    squares: np.ndarray,
    kept: np.ndarray,
    plane: np.ndarray,
    rest: np.ndarray,
) -> float:
    """`weights` may have any scale. A patch in their top quarter counts in full."""
    rows, columns = weights.shape
    given, trusted = weights.reshape(-1), kept.reshape(-1)
    measured, field = shifts.reshape(-1, 2), rest.reshape(-1, 2)
    full, limit = _percentile(given, given, 0.75), np.inf
    for _ in range(3):
        for k in range(len(trusted)):
            trusted[k] = min(given[k] / full, 1) / (1 + (squares[k] / limit) ** 2)
        _smooth(shifts, kept, padded, rest)
        for k in range(len(trusted)):
            squares[k] = (measured[k, 0] - field[k, 0]) ** 2 + (measured[k, 1] - field[k, 1]) ** 2
        limit = OUTLIER_RATIO**2 * _percentile(squares, given, 0.5) + floor**2
    moved = total = 0.0
    for c in range(2):
        for i in range(rows):
            for j in range(columns):
                update = rest[i, j, c] + kept[i, j] * (shifts[i, j, c] - rest[i, j, c])
                moved, total = moved + kept[i, j] * update**2, total + kept[i, j] / 2
                rest[i, j, c] = before[i, j, c] + update
        down, across, level = _plane(rest[:, :, c], kept)
        plane[c, 0], plane[c, 1], plane[c, 2] = down, across, level
        for i in range(rows):
            for j in range(columns):
                y, x = (i + 0.5) / rows - 0.5, (j + 0.5) / columns - 0.5
                rest[i, j, c] -= level + down * y + across * x
    return np.sqrt(moved / total)
