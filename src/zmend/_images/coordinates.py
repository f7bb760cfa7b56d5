"""Where each pixel of a rectangle comes from, under an affine map and a displacement field.

`Coordinates.java` does the same arithmetic in the same order. A coordinate that is rounded the
other way would change a pixel of 16 bits by many grey values.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.jit import exact_helper, exact_kernel
from .._base.simd import SIMD_WIDTH, Vector, load, rint, store

# The displacement is looked up at every so many rows and columns, and is bilinear between them.
RUN = SIMD_WIDTH
_COUNTING = np.arange(float(RUN))
# Coordinates are multiples of 1 / STEPS, which tables of taps take as they are.
STEPS_PER_PIXEL = 32.0


@exact_helper
def applied(row: np.ndarray, y: float, x: float) -> float:
    return row[0] * y + row[1] * x + row[2]


@exact_helper
def source(
    matrix: np.ndarray, to_knots: np.ndarray, displacement: np.ndarray, y: float, x: float
) -> tuple[float, float]:
    """Of one pixel. The displacement is bilinear between the knots, and constant beyond them."""
    row = min(max(applied(to_knots[0], y, x), 0.0), len(displacement) - 1.0)
    column = min(max(applied(to_knots[1], y, x), 0.0), displacement.shape[1] - 1.0)
    top, left = int(row), int(column)
    bottom, right = min(top + 1, len(displacement) - 1), min(left + 1, displacement.shape[1] - 1)
    down, across = row - top, column - left
    a, b, c, d = (
        displacement[top, left],
        displacement[top, right],
        displacement[bottom, left],
        displacement[bottom, right],
    )
    return (
        applied(matrix[0], y, x)
        + (1 - down) * ((1 - across) * a[0] + across * b[0])
        + down * ((1 - across) * c[0] + across * d[0]),
        applied(matrix[1], y, x)
        + (1 - down) * ((1 - across) * a[1] + across * b[1])
        + down * ((1 - across) * c[1] + across * d[1]),
    )


@exact_kernel
def fill_lines(
    matrix: np.ndarray,
    to_knots: np.ndarray,
    displacement: np.ndarray,
    top: int,
    left: int,
    step: int,
    out: np.ndarray,
) -> None:
    """out[k, :, x] for the pixel (top + step k, left + x)."""
    steps = load(_COUNTING, 0) * (1 / RUN)
    for k in range(len(out)):
        start = source(matrix, to_knots, displacement, top + step * k, left)
        for x in range(0, out.shape[2], RUN):
            end = source(matrix, to_knots, displacement, top + step * k, left + x + RUN)
            for axis in range(2):
                store(out[k, axis], x, steps * (end[axis] - start[axis]) + start[axis])
            start = end


@exact_helper
def between(lines: np.ndarray, line: int, share: float, axis: int, x: int) -> Vector:
    """Along one axis, from the column x on, at a share of the way to the next line."""
    start = (line * 2 + axis) * lines.shape[2] + x
    above, below = load(lines, start), load(lines, start + 2 * lines.shape[2])
    return rint(((below - above) * share + above) * STEPS_PER_PIXEL) * (1 / STEPS_PER_PIXEL)


@exact_kernel
def _fill(
    lines: np.ndarray, step: int, top: int, left: int, corner: tuple[int, int], out: np.ndarray
) -> None:
    for axis in range(2):
        for y in range(out.shape[1]):
            line, share = (top + y) // step, (top + y) % step / step
            for x in range(0, out.shape[2], SIMD_WIDTH):
                store(out[axis, y], x, between(lines, line, share, axis, left + x) - corner[axis])


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Of a rectangle of this `shape`, which begins at the pixel `start` of its `lines`. Those
    lie `step` rows apart."""

    lines: np.ndarray
    step: int
    start: tuple[int, int]
    shape: tuple[int, int]

    @classmethod
    def of(
        cls,
        matrix: np.ndarray,
        to_knots: np.ndarray,
        displacement: np.ndarray,
        rows: slice,
        columns: slice,
        step: int = RUN,
    ) -> Coordinates:
        """matrix · p + displacement(to_knots · p) for the pixels p = (y, x, 1).

        The matrices are (2, 3), and `displacement` is (gy, gx, 2). A pixel gets the same
        coordinates in whichever rectangle it is asked for.
        """
        top, left = rows.start // step * step, columns.start // RUN * RUN
        count = (rows.stop - 1 - top) // step + 2
        lines = np.empty(
            (count, 2, -(-(columns.stop - left) // RUN) * RUN + SIMD_WIDTH), dtype=np.float32
        )
        arrays = (
            np.array(part, dtype=np.float64, order="C") for part in (matrix, to_knots, displacement)
        )
        fill_lines(*arrays, top, left, step, lines)
        shape = rows.stop - rows.start, columns.stop - columns.start
        return cls(lines, step, (rows.start - top, columns.start - left), shape)

    def part(self, rows: slice, columns: slice) -> Coordinates:
        """A copy for these rows and columns of the rectangle."""
        (y, x), step = np.add(self.start, (rows.start, columns.start)).tolist(), self.step
        height, width = rows.stop - rows.start, columns.stop - columns.start
        lines = self.lines[
            y // step : (y + height - 1) // step + 2,
            :,
            x // RUN * RUN : -(-(x + width) // RUN) * RUN + SIMD_WIDTH,
        ]
        return Coordinates(lines.copy(), step, (y % step, x % RUN), (height, width))

    def of_all(self, corner: tuple[int, int] = (0, 0)) -> np.ndarray:
        """As float32 (2, y, x), counted from a corner."""
        out = np.empty((2, *self.shape), dtype=np.float32)
        _fill(self.lines, self.step, *self.start, corner, out)
        return out
