"""The grey values of two sections where they show the same tissue."""

from __future__ import annotations

import numpy as np

from .._base.jit import kernel
from .._images.frames import COLUMNS, ROWS
from .fit import Fit, warp
from .pyramid import Level

STATISTICS_GRID = (8, 8)


def patch_statistics(first: Level, second: Level, fit: Fit) -> np.ndarray:
    """(gy, gx, 5): the mean grey of the first section and of the same tissue in the second, their
    standard deviations, and the share of the cell that both have."""
    out = np.empty((*STATISTICS_GRID, 5), np.float32)
    _measure(first.smooth, warp(second.smooth, first, fit), out)
    return out


@kernel
def _measure(frame: np.ndarray, warped: np.ndarray, out: np.ndarray) -> None:
    (height, width), (rows, columns, _) = warped.shape, out.shape
    for i, j in np.ndindex(rows, columns):
        top, bottom = i * height // rows, -(-(i + 1) * height // rows)
        left, right = j * width // columns, -(-(j + 1) * width // columns)
        count = a = b = aa = bb = 0.0
        for y in range(top, bottom):
            first, second = frame[ROWS + y, COLUMNS + left :], warped[y, left:right]
            for x in range(len(second)):
                u, v = np.float64(first[x]), np.float64(second[x])
                if u + v == u + v:
                    count, a, b, aa, bb = count + 1, a + u, b + v, aa + u * u, bb + v * v
        cell, pixels = out[i, j], max(count, 1.0)
        cell[0], cell[1], cell[4] = a / pixels, b / pixels, count / (bottom - top) / (right - left)
        cell[2] = np.sqrt(max(aa - a * a / pixels, 0.0) / pixels)
        cell[3] = np.sqrt(max(bb - b * b / pixels, 0.0) / pixels)
