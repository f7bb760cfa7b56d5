"""Values at the centres of a regular grid of tiles, as (…, gy, gx, n)."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._base.jit import helper, kernel

# A tile is compared with those around it by these weights: a Gaussian with a σ of half a tile.
TAPS = (0.108, 0.798, 0.108)
# A tile that lies this many times the median distance off those around it counts half.
OUTLIER = 6.0
# With less than this weight around it, a tile follows the plane through all.
LONELY = 0.05


@cache
def centres(grid: tuple[int, ...], size: tuple[float, ...]) -> np.ndarray:
    """The tiles' places (gy, gx, 2), counted from the middle of an area of this size."""
    along = [(np.arange(n) + 0.5 - n / 2) * side / n for n, side in zip(grid, size, strict=True)]
    return np.stack(np.meshgrid(*along, indexing="ij"), axis=-1)


def to_tiles(grid: tuple[int, ...], size: tuple[float, ...]) -> np.ndarray:
    """The matrix (3, 3) from places to the indices of tiles."""
    matrix = np.diag([grid[0] / size[0], grid[1] / size[1], 1.0])
    matrix[:2, 2] = (np.array(grid) - 1) / 2
    return matrix


def moved(matrix: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Places (…, gy, gx, 2) under affine matrices (…, 2 or 3, 3)."""
    linear = np.swapaxes(matrix[..., :2, :2], -1, -2)
    flat = places.reshape(*places.shape[:-3], -1, 2) @ linear + matrix[..., None, :2, 2]
    return flat.reshape(*flat.shape[:-2], *places.shape[-3:])


def along_both(down: np.ndarray, across: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One matrix applied along gy, and another along gx."""
    *front, rows, columns, count = values.shape
    values = down @ values.reshape(*front, rows, columns * count)
    spread = across[:, None, :, None] * np.eye(count)[None, :, None, :]
    values = values @ spread.reshape(-1, columns * count).T
    return values.reshape(*front, len(down), len(across), count)


def planes(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The best planes (…, 3, n), as the factors of y, x and 1 for an area of size 1×1."""
    return _fitted(values, weights)[0]


def smoothed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The best plane, and the weighted mean of what the tiles around each have beyond it."""
    return _fitted(values, weights)[1]


def _fitted(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape, count = values.shape[-3:], values.shape[-1]
    found, out = np.empty((*values.shape[:-3], 3, count)), np.empty(values.shape)
    _smooth(
        np.require(values, float, ["C", "W"]).reshape(-1, *shape),
        np.require(weights, float, ["C", "W"]).reshape(-1, *shape[:2]),
        np.zeros((2, shape[0] + 2, shape[1] + 2)),
        found.reshape(-1, 3, count),
        out.reshape(-1, *shape),
    )
    return found, out


@helper
def _plane(values: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """By weighted least squares. Tiles that all lie in one row, or none, give one that is level."""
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


@kernel
def _smooth(
    values: np.ndarray, weights: np.ndarray, padded: np.ndarray, found: np.ndarray, out: np.ndarray
) -> None:
    """`found` gets the planes, and `out` the smoothed values. `padded` has a rim of 0."""
    rows, columns = weights.shape[1:]
    for z in range(len(values)):
        for c in range(values.shape[3]):
            down, across, level = _plane(values[z, :, :, c], weights[z])
            found[z, 0, c], found[z, 1, c], found[z, 2, c] = down, across, level
            for i in range(rows):
                for j in range(columns):
                    y, x = (i + 0.5) / rows - 0.5, (j + 0.5) / columns - 0.5
                    out[z, i, j, c] = level + down * y + across * x
                    padded[0, i + 1, j + 1] = weights[z, i, j] * (
                        values[z, i, j, c] - out[z, i, j, c]
                    )
                    padded[1, i + 1, j + 1] = weights[z, i, j]
            for i in range(rows):
                for j in range(columns):
                    out[z, i, j, c] += _around(padded[0], i, j) / (
                        _around(padded[1], i, j) + LONELY
                    )


def without_outliers(values: np.ndarray, weights: np.ndarray, floor: float) -> np.ndarray:
    """The weights (gy, gx), lowered for tiles that disagree by more than `floor` and than usual."""
    kept, used = weights, weights > 0
    for _ in range(2 if used.any() else 0):
        squares = np.square(values - smoothed(values, kept)).sum(axis=-1)
        own = squares[used]
        usual = np.partition(own, len(own) // 2)[len(own) // 2]
        kept = weights / (1 + np.square(squares / (OUTLIER**2 * usual + floor**2)))
    return kept
