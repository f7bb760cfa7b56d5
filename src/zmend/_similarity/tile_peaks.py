"""For each tile of one image, the peak of its correlation with another, to a part of a pixel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.jit import helper, kernel

# Band-passed texture has about one independent value in so many pixels.
PIXELS_A_VALUE = 12
# A peak counts only as far as it is above this many standard deviations of chance.
CHANCE = 1.5
# A tile with a smaller side than this is pooled with part of those around it.
WINDOW = 24


@dataclass(frozen=True, eq=False)
class TilePeaks:
    """`shift` (gy, gx, 2) is where the second image shows each tile of the first, as (y, x).

    `weight` (gy, gx) is in proportion to the shift's inverse variance, and 0 with no clear peak.
    """

    shift: np.ndarray
    height: np.ndarray
    weight: np.ndarray


@helper
def _columns(a: np.ndarray, b: np.ndarray, start: int, out: np.ndarray) -> None:
    """out[x] = Σ_y a[y, x] b[y, start + x]."""
    for x in range(len(out)):
        out[x] = 0
    whole = len(a) // 4 * 4
    for y in range(0, whole, 4):
        b0, b1, b2, b3 = b[y, start:], b[y + 1, start:], b[y + 2, start:], b[y + 3, start:]
        for x in range(len(out)):
            out[x] += (a[y, x] * b0[x] + a[y + 1, x] * b1[x]) + (
                a[y + 2, x] * b2[x] + a[y + 3, x] * b3[x]
            )
    for y in range(whole, len(a)):
        b0 = b[y, start:]
        for x in range(len(out)):
            out[x] += a[y, x] * b0[x]


@helper
def _sum(values: np.ndarray) -> np.float32:
    total = np.float32(0)
    for i in range(len(values)):
        total += values[i]
    return total


@helper
def _summit(surface: np.ndarray, out: np.ndarray) -> None:
    """out = (y, x, height, sharpness) of the paraboloid around the highest value.

    The sharpness is the curvatures' product over their sum: an edge, which fixes the shift in one
    direction only, has none. Nor has a peak on the rim.
    """
    side, y, x = len(surface), 0, 0
    for row in range(side):
        for column in range(side):
            if surface[row, column] > surface[y, x]:
                y, x = row, column
    top = surface[y, x]
    out[0], out[1], out[2], out[3] = y - side // 2, x - side // 2, top, 0.0
    if min(y, x) == 0 or max(y, x) == side - 1:
        return
    gy, gx = (
        (surface[y + 1, x] - surface[y - 1, x]) / 2,
        (surface[y, x + 1] - surface[y, x - 1]) / 2,
    )
    yy = 2 * top - surface[y + 1, x] - surface[y - 1, x]
    xx = 2 * top - surface[y, x + 1] - surface[y, x - 1]
    xy = (
        surface[y + 1, x - 1]
        + surface[y - 1, x + 1]
        - surface[y + 1, x + 1]
        - surface[y - 1, x - 1]
    ) / 4
    determinant = yy * xx - xy * xy
    if determinant > 1e-6:
        down = min(max((xx * gy - xy * gx) / determinant, -1.0), 1.0)
        across = min(max((yy * gx - xy * gy) / determinant, -1.0), 1.0)
        out[0] += down
        out[1] += across
        out[2] += (down * gy + across * gx) / 2
        out[3] = determinant / (yy + xx)


@kernel
def _sums(
    first: np.ndarray,
    second: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[i, j, :, dy, dx] = (Σab, Σbb, Σaa) of a tile. `lines` (2, x) is overwritten."""
    products, squares = lines[0, : first.shape[1]], lines[1]
    for i in range(len(rows) - 1):
        a = first[rows[i] : rows[i + 1]]
        _columns(a, a, 0, products)
        for j in range(len(columns) - 1):
            out[i, j, 2, 0, 0] = _sum(products[columns[j] : columns[j + 1]])
        for dy in range(out.shape[3]):
            b = second[rows[i] + dy : rows[i + 1] + dy]
            _columns(b, b, 0, squares)
            for j in range(len(columns) - 1):
                left, right = columns[j], columns[j + 1]
                energy = _sum(squares[left:right])
                for dx in range(out.shape[4]):
                    energy += squares[right + dx - 1] - squares[left + dx - 1] if dx else 0
                    out[i, j, 1, dy, dx] = energy
            for dx in range(out.shape[4]):
                _columns(a, b, dx, products)
                for j in range(len(columns) - 1):
                    out[i, j, 0, dy, dx] = _sum(products[columns[j] : columns[j + 1]])


@kernel
def _peaks(sums: np.ndarray, share: float, pooled: np.ndarray, out: np.ndarray) -> None:
    """Of each tile with a `share` of those beside it. `pooled` (3, side, side) is overwritten."""
    flat, surface = pooled.reshape(-1), pooled[0]
    for i in range(len(out)):
        for j in range(out.shape[1]):
            for k in range(len(flat)):
                flat[k] = 0
            for row in range(max(i - 1, 0), min(i + 2, len(out))):
                for column in range(max(j - 1, 0), min(j + 2, out.shape[1])):
                    weight = np.float32((1 if row == i else share) * (1 if column == j else share))
                    own = sums[row, column]
                    for k in range(len(flat) if weight else 0):
                        flat[k] += weight * own[k]
            own_energy = pooled[2, 0, 0]
            for dy in range(len(surface)):
                for dx in range(len(surface)):
                    # Where the second image is masked, only rounding is left of its energy.
                    energy = max(pooled[1, dy, dx], np.float32(1e-3) * own_energy)
                    surface[dy, dx] /= np.sqrt(own_energy) * np.sqrt(energy) + np.float32(1e-30)
            _summit(surface, out[i, j])


def _share(pixels: float) -> float:
    return min(max((WINDOW / pixels**0.5 - 1) / 2, 0.0), 0.5)


def chance_height(pixels: float) -> float:
    """The peak that unrelated tiles of so many pixels have."""
    return CHANCE * (PIXELS_A_VALUE / pixels) ** 0.5 / (1 + 2 * _share(pixels))


def tile_peaks(first: np.ndarray, second: np.ndarray, grid: tuple[int, ...]) -> TilePeaks:
    """Of band-passed images with 0 where they are masked. `second` has a margin all around,
    which is the radius of the search."""
    side = len(second) - len(first) + 1
    edges = [np.arange(n + 1) * size // n for n, size in zip(grid, first.shape, strict=True)]
    sums, found = np.zeros((*grid, 3, side, side), dtype=np.float32), np.empty((*grid, 4))
    _sums(first, second, *edges, np.empty((2, second.shape[1]), dtype=np.float32), sums)
    share = _share(first.size / (grid[0] * grid[1]))
    _peaks(sums.reshape(*grid, -1), share, np.empty_like(sums[0, 0]), found)
    height = np.clip(found[..., 2], 0, 0.98)
    chance = chance_height(first.size / height.size) ** 2
    clear = np.maximum(height - chance / np.maximum(height, 1e-6), 0)
    return TilePeaks(found[..., :2], found[..., 2], found[..., 3] * clear / (1 - height**2))
