"""Values at the centres of a regular grid of patches, as (…, gy, gx, n)."""

from __future__ import annotations

from functools import cache

import numpy as np


@cache
def centres(grid: tuple[int, ...], size: tuple[float, ...]) -> np.ndarray:
    """The patches' places (gy, gx, 2), counted from the middle of an area of this size."""
    along = [(np.arange(n) + 0.5 - n / 2) * side / n for n, side in zip(grid, size, strict=True)]
    return np.stack(np.meshgrid(*along, indexing="ij"), axis=-1)


@cache
def to_patches(grid: tuple[int, ...], size: tuple[float, ...]) -> np.ndarray:
    """The matrix (3, 3) from places to the indices of patches."""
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
