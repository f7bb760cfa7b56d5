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
# Products run over a multiple of this, which leaves no slow tail after the vectors.
VECTOR = 32


@dataclass(frozen=True, eq=False)
class TilePeaks:
    """`shift` (gy, gx, 2) is where the second image shows each tile of the first, as (y, x).

    `weight` (gy, gx) is in proportion to the shift's inverse variance, and 0 with no clear peak.
    """

    shift: np.ndarray
    height: np.ndarray
    weight: np.ndarray


@helper
def _seven_products(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out[k] = Σ_i a[i] b[i + k] for seven k, which is a whole row of the usual search."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = np.float32(0)
    b1, b2, b3, b4, b5, b6 = b[1:], b[2:], b[3:], b[4:], b[5:], b[6:]
    for i in range(len(a)):
        s0 += a[i] * b[i]
        s1 += a[i] * b1[i]
        s2 += a[i] * b2[i]
        s3 += a[i] * b3[i]
        s4 += a[i] * b4[i]
        s5 += a[i] * b5[i]
        s6 += a[i] * b6[i]
    out[0], out[1], out[2], out[3], out[4], out[5], out[6] = s0, s1, s2, s3, s4, s5, s6


@helper
def _four_products(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """The same for up to four k."""
    s0 = s1 = s2 = s3 = np.float32(0)
    b1, b2, b3 = b[1:], b[2:], b[3:]
    for i in range(len(a)):
        s0 += a[i] * b[i]
        s1 += a[i] * b1[i]
        s2 += a[i] * b2[i]
        s3 += a[i] * b3[i]
    for k, total in enumerate((s0, s1, s2, s3)):
        if k < len(out):
            out[k] = total


@helper
def _add_squares(row: np.ndarray, sign: np.float32, out: np.ndarray) -> None:
    for x in range(len(out)):
        out[x] += sign * row[x] * row[x]


@helper
def _flatten(
    image: np.ndarray, top: int, left: int, height: int, width: int, stride: int, out: np.ndarray
) -> None:
    """The rows of a rectangle one after the other, `stride` apart, and 0 in the rest of `out`."""
    for k in range(len(out)):
        out[k] = 0
    for y in range(height):
        row, target = image[top + y, left:], out[y * stride :]
        for x in range(width):
            target[x] = row[x]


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
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[i, j, :, dy, dx] = (Σab, Σbb, Σaa) of a tile. `scratch` (3, n) is overwritten.

    A tile is laid out flat, so that each shift of it is one long product.
    """
    side = out.shape[3]
    for i in range(len(rows) - 1):
        top, height = rows[i], rows[i + 1] - rows[i]
        for j in range(len(columns) - 1):
            left, width, own = columns[j], columns[j + 1] - columns[j], out[i, j]
            stride = width + side - 1
            a = scratch[0, : -(-height * stride // VECTOR) * VECTOR]
            b, squares = scratch[1, : len(a) + side * stride], scratch[2, :stride]
            _flatten(first, top, left, height, width, stride, a)
            _flatten(second, top, left, height + side - 1, stride, stride, b)
            _four_products(a, scratch[0], own[2, 0, :1])
            _flatten(second, 0, 0, 0, 0, 0, squares)
            for y in range(height + side - 1):
                _add_squares(b[y * stride :], np.float32(1), squares)
                dy = y + 1 - height
                if dy >= 0:
                    energy = _sum(squares[:width])
                    for dx in range(side):
                        energy += squares[width + dx - 1] - squares[dx - 1] if dx else 0
                        own[1, dy, dx] = energy
                    if side >= 7:
                        _seven_products(a, b[dy * stride :], own[0, dy])
                    for dx in range(7 * (side >= 7), side, 4):
                        _four_products(a, b[dy * stride + dx :], own[0, dy, dx:])
                    _add_squares(b[dy * stride :], np.float32(-1), squares)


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
    largest = (first.shape[0] // grid[0] + side + 2) * (first.shape[1] // grid[1] + side)
    _sums(first, second, *edges, np.zeros((3, largest + 2 * VECTOR), dtype=np.float32), sums)
    share = _share(first.size / (grid[0] * grid[1]))
    _peaks(sums.reshape(*grid, -1), share, np.empty_like(sums[0, 0]), found)
    height = np.clip(found[..., 2], 0, 0.98)
    chance = chance_height(first.size / height.size) ** 2
    clear = np.maximum(height - chance / np.maximum(height, 1e-6), 0)
    return TilePeaks(found[..., :2], found[..., 2], found[..., 3] * clear / (1 - height**2))
