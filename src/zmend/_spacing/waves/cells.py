"""Solve every cell of one stage, a row of cells to a block."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from ..._base.work import Work

# Takes a cell's band (z, range) and the stage before at that cell, and returns the new values.
CellSolver = Callable[[np.ndarray, np.ndarray], np.ndarray]


def solve_cells(
    solver: CellSolver, bands: np.ndarray, before: np.ndarray, name: str, work: Work
) -> np.ndarray:
    """`bands` is (z, range, gy, gx). `before` and the result are (z, gy, gx)."""
    down, across = before.shape[1:]
    rows = {f"cells-{name}-{a}": (a, bands[:, :, a], before[:, a]) for a in range(down)}
    solved = np.empty_like(before)
    for (a, _, _), result in work.blocks(
        f"Solving {across}×{down} cells", partial(_row, solver), rows
    ):
        solved[:, a] = result["values"]
    return solved


def _row(
    solver: CellSolver, row: tuple[int, np.ndarray, np.ndarray], work: Work
) -> dict[str, np.ndarray]:
    _, bands, before = row
    cells = work.map(
        lambda b: solver(bands[:, :, b].copy(), before[:, b].copy()), range(before.shape[1])
    )
    return {"values": np.column_stack(cells)}


def follow_neighbours(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """In each section (z, gy, gx), give the cells that are not valid the values around them."""
    values, valid = np.where(valid, values, 0.0), valid.copy()
    while (wanting := np.flatnonzero(valid.any(axis=(1, 2)) & ~valid.all(axis=(1, 2)))).size:
        total, count = (
            ndimage.uniform_filter(part[wanting].astype(float), (1, 3, 3), mode="constant")
            for part in (values, valid)
        )
        reached = ~valid[wanting] & (count > 0.01)
        values[wanting] = np.where(reached, total / np.maximum(count, 0.01), values[wanting])
        valid[wanting] |= reached
    return values
