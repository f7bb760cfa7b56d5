"""Values at the centres of a regular grid of tiles, as (…, gy, gx, n)."""

from __future__ import annotations

from functools import cache

import numpy as np

# The σ, in tiles, over which a tile is compared with those around it.
SMOOTHING = 0.5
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
    terms = _terms(weights.shape[-2:])
    weighted = terms.T * weights.reshape(*weights.shape[:-2], 1, -1)
    # Tiles that all lie in one row, or none at all, give a plane that is level.
    normal = weighted @ terms + 1e-3 * np.eye(3)
    return np.linalg.solve(normal, weighted @ values.reshape(*weights.shape[:-2], len(terms), -1))


def smoothed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The best plane, and the weighted mean of what the tiles around each have beyond it."""
    grid = weights.shape[-2:]
    plane = (_terms(grid) @ planes(values, weights)).reshape(values.shape)
    rest = np.concatenate([(values - plane) * weights[..., None], weights[..., None]], axis=-1)
    rest = along_both(_gaussian(grid[0]), _gaussian(grid[1]), rest)
    return plane + rest[..., :-1] / (rest[..., -1:] + LONELY)


def without_outliers(values: np.ndarray, weights: np.ndarray, floor: float) -> np.ndarray:
    """The weights (gy, gx), lowered for tiles that disagree by more than `floor` and than usual."""
    kept, used = weights, weights > 0
    for _ in range(2 if used.any() else 0):
        squares = np.square(values - smoothed(values, kept)).sum(axis=-1)
        own = squares[used]
        usual = np.partition(own, len(own) // 2)[len(own) // 2]
        kept = weights / (1 + np.square(squares / (OUTLIER**2 * usual + floor**2)))
    return kept


@cache
def _terms(grid: tuple[int, ...]) -> np.ndarray:
    places = centres(grid, (1.0, 1.0)).reshape(-1, 2)
    return np.column_stack([places, np.ones(len(places))])


@cache
def _gaussian(count: int) -> np.ndarray:
    distances = np.subtract.outer(np.arange(count), np.arange(count)) / SMOOTHING
    return np.exp(-(distances**2) / 2) / (SMOOTHING * np.sqrt(2 * np.pi))
