"""For each patch of one image, the peak of its correlation with another, to a part of a pixel."""

from __future__ import annotations

import numpy as np

from .._base.jit import allocating, helper, inline
from .._base.simd import SIMD_WIDTH, Vector, full, load, store

# A peak counts only as far as it is above this many standard deviations of chance.
CHANCE_SIGMAS = 1.5
# A patch with a smaller side than this is pooled with part of those around it.
MIN_WINDOW_PX = 24
# Band-passed texture has about one independent value in so many pixels.
PIXELS_PER_SAMPLE = 12
# So it is enough to compare every second row.
ROW_STRIDE = 2
# Shifts along y that are summed together. Those along x lie in the lanes.
SHIFTS_PER_PASS = 7
# Spare rows below an image, for the shifts that are summed and not kept.
SPARE_ROWS = SHIFTS_PER_PASS + ROW_STRIDE
# Where the second image shows a patch of the first, as (y, x), and their correlation there. The
# weight is in proportion to the shift's inverse variance, and 0 with no clear peak.
Y, X, HEIGHT, WEIGHT = range(4)


@inline
def _two(b: np.ndarray, at: int, u: float, v: float) -> Vector:
    return load(b, at) * u + load(b, at + ROW_STRIDE * b.shape[1]) * v


@helper
def _products(a: np.ndarray, b: np.ndarray, start: int, out: np.ndarray) -> None:
    """out[dy, dx] = Σ a[k, x] b[EVERY k + dy, x + dx], with b counted from its index `start`."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = full(a, 0)
    stride = b.shape[1]
    # Two rows of `a` share most of their loads.
    for k in range(0, len(a), 2):
        upper, lower = a[k], a[min(k + 1, len(a) - 1)]
        present = np.float32(k + 1 < len(a))
        for x in range(len(upper)):
            at, u, v = start + ROW_STRIDE * k * stride + x, upper[x], lower[x] * present
            s0 = s0 + _two(b, at, u, v)
            s1 = s1 + _two(b, at + stride, u, v)
            s2 = s2 + _two(b, at + 2 * stride, u, v)
            s3 = s3 + _two(b, at + 3 * stride, u, v)
            s4 = s4 + _two(b, at + 4 * stride, u, v)
            s5 = s5 + _two(b, at + 5 * stride, u, v)
            s6 = s6 + _two(b, at + 6 * stride, u, v)
    sums = s0, s1, s2, s3, s4, s5, s6
    for dy in range(min(len(out), SHIFTS_PER_PASS)):
        store(out[dy], 0, sums[dy])


@helper
def _shifted(a: np.ndarray, b: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """`_products` for any number of shifts, with `a` at (top, left) of b."""
    for dy in range(0, len(out), SHIFTS_PER_PASS):
        for dx in range(0, len(out), SIMD_WIDTH):
            _products(a, b, (top + dy) * b.shape[1] + left + dx, out[dy:, dx:])


@helper
def _column_squares(rows: np.ndarray, count: int, out: np.ndarray) -> None:
    """out[dy, x] = Σ rows[EVERY k + dy, x]² over so many k."""
    for x in range(0, rows.shape[1], SIMD_WIDTH):
        for first in range(min(ROW_STRIDE, len(out))):
            total = full(rows, 0)
            for y in range(first, ROW_STRIDE * (count - 1), ROW_STRIDE):
                total = total + load(rows[y], x) * load(rows[y], x)
            for dy in range(first, len(out), ROW_STRIDE):
                old, new = load(rows[dy], x), load(rows[dy + ROW_STRIDE * (count - 1)], x)
                total = total + new * new
                store(out[dy], x, total)
                total = total - old * old


@helper
def summit(surface: np.ndarray, out: np.ndarray) -> None:
    """out = (y, x, height, sharpness) of the paraboloid around the highest value.

    The sharpness is the curvatures' product over their sum: an edge, which fixes the shift in one
    direction only, has none. Nor has a peak on the rim.
    """
    side, y, x, top = len(surface), 0, 0, surface[0, 0]
    for row in range(side):
        for column in range(side):
            if surface[row, column] > top:
                y, x, top = row, column, surface[row, column]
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


@helper
def _sums(
    first: np.ndarray, second: np.ndarray, ones: np.ndarray, squares: np.ndarray, out: np.ndarray
) -> None:
    """out[i, j, :, dy, dx] = (Σab, Σbb) of a patch, and Σaa follows. `squares` is overwritten."""
    (height, width), (rows, columns, _, side, _) = first.shape, out.shape
    for i in range(rows):
        top = i * height // rows
        patch = first[top : (i + 1) * height // rows : ROW_STRIDE]
        _column_squares(second[top:], len(patch), squares[:side])
        for j in range(columns):
            left, right = j * width // columns, (j + 1) * width // columns
            _shifted(patch[:, left:right], second, top, left, out[i, j, 0])
            _shifted(ones[:, left:right], squares, 0, left, out[i, j, 1])
        _column_squares(first[top:], len(patch), squares[:1])
        for j in range(columns):
            total = 0.0
            for x in range(j * width // columns, (j + 1) * width // columns):
                total += squares[0, x]
            out[i, j, 2, 0, 0] = total


@helper
def _peaks(
    sums: np.ndarray, share: float, chance: float, pooled: np.ndarray, out: np.ndarray
) -> None:
    """Of each patch with a `share` of those beside it. `pooled` (3, side, side) is overwritten."""
    flat, shifts = pooled.reshape(-1), pooled[0].size
    surface, energies, used = flat[:shifts], flat[shifts:], 2 * shifts + 1
    for i in range(len(out)):
        for j in range(out.shape[1]):
            for k in range(used):
                flat[k] = 0
            for row in range(max(i - 1, 0), min(i + 2, len(out))):
                for column in range(max(j - 1, 0), min(j + 2, out.shape[1])):
                    weight = np.float32((1 if row == i else share) * (1 if column == j else share))
                    patch_sums = sums[row, column]
                    for k in range(used if weight else 0):
                        flat[k] += weight * patch_sums[k]
            # Where the second image is masked, only rounding is left of its energy.
            least, root = np.float32(1e-3) * energies[shifts], np.sqrt(energies[shifts])
            for k in range(shifts):
                surface[k] /= root * np.sqrt(max(energies[k], least)) + np.float32(1e-30)
            peak = out[i, j]
            summit(pooled[0], peak)
            height = min(max(peak[HEIGHT], 1e-6), 0.98)
            peak[WEIGHT] *= max(height - chance**2 / height, 0) / (1 - height**2)


def pooled_share(pixels: float) -> float:
    """Of its neighbours, with which a patch of so many pixels is pooled."""
    return min(max((MIN_WINDOW_PX / pixels**0.5 - 1) / 2, 0.0), 0.5)


def chance_height(pixels: float) -> float:
    """The peak that unrelated patches of so many pixels have."""
    return CHANCE_SIGMAS * (PIXELS_PER_SAMPLE / pixels) ** 0.5 / (1 + 2 * pooled_share(pixels))


@allocating
def patch_peaks(
    first: np.ndarray, second: np.ndarray, grid: tuple[int, int], share: float, chance: float
) -> np.ndarray:
    """(gy, gx, 4), of band-passed images with 0 where they are masked.

    `first` lies in a frame. `second` has a margin all around, which is the radius of the search,
    and `SPARE_ROWS` below that.
    """
    side = second.shape[1] - first.shape[1] + 1
    sums, found = np.empty((*grid, 3, side, side), np.float32), np.empty((*grid, 4))
    squares = np.zeros((side + SPARE_ROWS, second.shape[1]), np.float32)
    _sums(first, second, np.ones((1, first.shape[1]), np.float32), squares, sums)
    _peaks(sums.reshape((*grid, -1)), share, chance, np.empty((3, side, side), np.float32), found)
    return found
