"""Where each pixel of a rectangle comes from, under an affine map and a smooth bend.

`Coordinates.java` does the same arithmetic in the same order. A coordinate that is rounded the
other way would change a pixel of 16 bits by many grey values.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import exact_helper, exact_kernel

# The bend is looked up at every so many rows and columns, and is bilinear between them.
RUN = 8
# Coordinates are multiples of 1 / STEPS, which tables of taps take as they are.
STEPS = 32.0


@exact_helper
def _applied(row: np.ndarray, y: int, x: int) -> float:
    return row[0] * y + row[1] * x + row[2]


@exact_helper
def _source(
    matrix: np.ndarray, to_knots: np.ndarray, bend: np.ndarray, y: int, x: int
) -> tuple[float, float]:
    """The bend is bilinear between the knots, and constant beyond them."""
    row = min(max(_applied(to_knots[0], y, x), 0.0), len(bend) - 1.0)
    column = min(max(_applied(to_knots[1], y, x), 0.0), bend.shape[1] - 1.0)
    top, left = int(row), int(column)
    bottom, right = min(top + 1, len(bend) - 1), min(left + 1, bend.shape[1] - 1)
    down, across = row - top, column - left
    a, b, c, d = bend[top, left], bend[top, right], bend[bottom, left], bend[bottom, right]
    return (
        _applied(matrix[0], y, x)
        + (1 - down) * ((1 - across) * a[0] + across * b[0])
        + down * ((1 - across) * c[0] + across * d[0]),
        _applied(matrix[1], y, x)
        + (1 - down) * ((1 - across) * a[1] + across * b[1])
        + down * ((1 - across) * c[1] + across * d[1]),
    )


@exact_helper
def _line(
    matrix: np.ndarray, to_knots: np.ndarray, bend: np.ndarray, y: int, left: int, out: np.ndarray
) -> None:
    """out[:, x] for the pixel (y, left + x)."""
    start = _source(matrix, to_knots, bend, y, left)
    for run in range(out.shape[1] // RUN):
        end = _source(matrix, to_knots, bend, y, left + RUN * (run + 1))
        for axis in range(2):
            for k in range(RUN):
                out[axis, RUN * run + k] = start[axis] + k * (end[axis] - start[axis]) / RUN
        start = end


@exact_kernel
def _fill(
    matrix: np.ndarray,
    to_knots: np.ndarray,
    bend: np.ndarray,
    top: int,
    left: int,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[:, y, x] for the pixel (top + y, left + x). `lines` (2, 2, whole runs) is overwritten."""
    skip, left = left % RUN, left // RUN * RUN
    steps, unit = np.float32(STEPS), np.float32(1 / STEPS)
    for y in range(out.shape[1]):
        run, within = (top + y) // RUN, (top + y) % RUN
        if y == 0:
            _line(matrix, to_knots, bend, RUN * run, left, lines[run & 1])
        if y == 0 or within == 0:
            _line(matrix, to_knots, bend, RUN * (run + 1), left, lines[(run + 1) & 1])
        share = np.float32(within / RUN)
        for axis in range(2):
            above, below, target = (
                lines[run & 1, axis, skip:],
                lines[(run + 1) & 1, axis, skip:],
                out[axis, y],
            )
            for x in range(len(target)):
                target[x] = np.rint((above[x] + share * (below[x] - above[x])) * steps) * unit


def source_coordinates(
    matrix: np.ndarray, to_knots: np.ndarray, bend: np.ndarray, rows: slice, columns: slice
) -> np.ndarray:
    """matrix · p + bend(to_knots · p) for the pixels p = (y, x, 1), as float32 (2, y, x).

    The matrices are (2, 3), and `bend` is (gy, gx, 2). A pixel gets the same coordinates in
    whichever rectangle it is asked for.
    """
    out = np.empty((2, rows.stop - rows.start, columns.stop - columns.start), dtype=np.float32)
    arrays = (np.array(part, dtype=np.float64, order="C") for part in (matrix, to_knots, bend))
    lines = np.empty((2, 2, out.shape[2] + 2 * RUN), dtype=np.float32)
    _fill(*arrays, rows.start, columns.start, lines, out)
    return out
