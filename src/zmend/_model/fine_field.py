"""A fine field at points: a layer of displacements (y, x), which count in its cells.

It is bilinear between its knots, and constant beyond them. Where four knots differ by more than
any deformation makes them, it is torn, and a point takes the nearest. `FineField.java` does the
same arithmetic in the same order.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._base.jit import exact_helper, exact_kernel
from .layer import Layer

# The gap of a fold makes neighbouring knots differ by one cell at most.
TORN_CELLS = 1.5
# Knots that lie closer than so many pixels are looked up for every row.
MAX_DENSE_SPACING_PX = 16
# A point that is still moving after so many tries lies in a crack, which has no place.
MAX_ITERATIONS, PRECISION_CELLS = 400, 1e-6

# Its first knot (y, x), whether it is torn, and its four displacements along y and along x.
Cell = tuple[int, int, bool, tuple[float, ...], tuple[float, ...]]


def is_dense(layer: Layer, section: int) -> bool:
    return bool(np.abs(layer.scale(section)).min() * MAX_DENSE_SPACING_PX > 1)


def reach(layer: Layer, sections: np.ndarray) -> np.ndarray:
    """(…, 2): no point is moved by more pixels."""
    return layer.largest[sections][..., None] / np.abs(layer.scale(sections))


@exact_helper
def _place(frame: np.ndarray, axis: int, pixel: float) -> float:
    """Among the knots. For each axis, `frame` has the scale and the shift from pixels to knots, the
    last knot, and the first that is held."""
    return min(max(frame[axis, 0] * pixel + frame[axis, 1], 0.0), frame[axis, 2]) - frame[axis, 3]


@exact_helper
def _cell(knots: np.ndarray, row: float, column: float) -> Cell:
    top, left = min(max(int(row), 0), len(knots) - 1), min(max(int(column), 0), knots.shape[1] - 1)
    bottom, right = min(top + 1, len(knots) - 1), min(left + 1, knots.shape[1] - 1)
    a, b, c, d = knots[top, left], knots[top, right], knots[bottom, left], knots[bottom, right]
    apart = max(abs(a[0] - d[0]), abs(a[1] - d[1]), abs(b[0] - c[0]), abs(b[1] - c[1]))
    torn = apart > TORN_CELLS or max(abs(a[0] - b[0]), abs(a[1] - b[1])) > TORN_CELLS
    return top, left, torn, (a[0], b[0], c[0], d[0]), (a[1], b[1], c[1], d[1])


@exact_helper
def _within(cell: Cell, frame: np.ndarray, row: float, column: float) -> tuple[float, float]:
    """In pixels."""
    top, left, torn, y, x = cell
    down, across = row - top, column - left
    down = np.floor(down + 0.5) if torn else down
    across = np.floor(across + 0.5) if torn else across
    return _bilinear(y, down, across) / frame[0, 0], _bilinear(x, down, across) / frame[1, 0]


@exact_helper
def _bilinear(corners: tuple[float, ...], down: float, across: float) -> float:
    a, b, c, d = corners
    return (1 - down) * ((1 - across) * a + across * b) + down * ((1 - across) * c + across * d)


@exact_kernel
def _move(knots: np.ndarray, frame: np.ndarray, places: np.ndarray, lines: np.ndarray) -> None:
    """The points of a line come in runs that share a cell, and a run takes vectors. `places` (2, m)
    is overwritten."""
    for k in range(len(lines)):
        for axis in range(2):
            pixels, found = lines[k, axis], places[axis]
            for i in range(len(found)):
                found[i] = _place(frame, axis, pixels[i])
        start = 0
        while start < places.shape[1]:
            rows, columns = places[0, start:], places[1, start:]
            cell, run = _cell(knots, rows[0], columns[0]), 1
            while run < len(rows) and (int(rows[run]), int(columns[run])) == cell[:2]:
                run += 1
            y, x = lines[k, 0, start:], lines[k, 1, start:]
            for i in range(run):
                down, across = _within(cell, frame, rows[i], columns[i])
                y[i], x[i] = y[i] + down, x[i] + across
            start += run


@exact_kernel
def _move_back(knots: np.ndarray, frame: np.ndarray, points: np.ndarray) -> None:
    for k in range(len(points)):
        y, x = points[k, 0], points[k, 1]
        for turn in range(MAX_ITERATIONS):
            row, column = _place(frame, 0, y), _place(frame, 1, x)
            down, across = _within(_cell(knots, row, column), frame, row, column)
            down, across = points[k, 0] - down - y, points[k, 1] - across - x
            # Ever shorter steps end a leaping to and fro.
            share = 1.0 if turn < MAX_ITERATIONS // 2 else 4 / (turn - MAX_ITERATIONS // 2 + 5)
            y, x = y + share * down, x + share * across
            if abs(down * frame[0, 0]) + abs(across * frame[1, 0]) < PRECISION_CELLS:
                break
        points[k, 0], points[k, 1] = y, x


def _around(
    layer: Layer, section: int, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The knots, and their frame as `_place` takes it."""
    knots, corner = layer.around(section, rows, columns)
    last = layer.chunks.shapes[layer.images[section]] - 1
    return knots, np.column_stack(
        [layer.scale(section), layer.to_cells[section, :, 2], last, corner]
    )


def move_lines(layer: Layer, section: int, lines: np.ndarray) -> None:
    """The coordinates (n, 2, m) of a section that has a fine field, in place."""
    _move(*_around(layer, section, lines[:, 0], lines[:, 1]), np.empty(lines.shape[1:]), lines)


def _by_section(
    layer: Layer, sections: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, Iterator[tuple[int, np.ndarray]]]:
    """A copy of the points, and the indices of those of each section in its flat form."""
    shape = np.broadcast_shapes(np.shape(sections), points.shape[:-1])
    out, which = (
        np.array(np.broadcast_to(points, (*shape, 2)), float, order="C"),
        np.broadcast_to(sections, shape).ravel(),
    )
    chosen = np.flatnonzero(layer.present[which] & np.isfinite(out).all(axis=-1).ravel())
    chosen = chosen[np.argsort(which[chosen], kind="stable")]
    groups = filter(len, np.split(chosen, np.flatnonzero(np.diff(which[chosen])) + 1))
    return out, ((int(which[group[0]]), group) for group in groups)


def backward(layer: Layer, sections: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points (…, 2), each moved by the field of its section."""
    out, groups = _by_section(layer, sections, points)
    for section, group in groups:
        lines = np.ascontiguousarray(out.reshape(-1, 2)[group].T)[None]
        move_lines(layer, section, lines)
        out.reshape(-1, 2)[group] = lines[0].T
    return out


def forward(layer: Layer, sections: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The inverse of `backward`."""
    out, groups = _by_section(layer, sections, points)
    for section, group in groups:
        part, margin = out.reshape(-1, 2)[group], reach(layer, np.array(section))
        rows, columns = np.transpose([part.min(axis=0) - margin, part.max(axis=0) + margin])
        _move_back(*_around(layer, section, rows, columns), part)
        out.reshape(-1, 2)[group] = part
    return out
