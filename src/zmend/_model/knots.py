"""Smooth fields that are given at the knots of a grid."""

from __future__ import annotations

import numpy as np

from .._base.jit import kernel


@kernel
def _look_up(fields: np.ndarray, which: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    last_row, last_column = fields.shape[1] - 1, fields.shape[2] - 1
    for k in range(len(out)):
        field = fields[which[k]]
        row, column = (
            min(max(places[k, 0], 0.0), last_row),
            min(max(places[k, 1], 0.0), last_column),
        )
        top, left = min(max(int(row), 0), last_row), min(max(int(column), 0), last_column)
        bottom, right = min(top + 1, last_row), min(left + 1, last_column)
        down, across = row - top, column - left
        for c in range(out.shape[1]):
            upper = (1 - across) * field[top, left, c] + across * field[top, right, c]
            lower = (1 - across) * field[bottom, left, c] + across * field[bottom, right, c]
            out[k, c] = (1 - down) * upper + down * lower


def look_up(fields: np.ndarray, which: np.ndarray | int, places: np.ndarray) -> np.ndarray:
    """`fields[which]`, of (z, gy, gx, n), at the fractional indices `places` (…, 2).

    A field is bilinear between its knots, and constant beyond them.
    """
    out = np.empty((*places.shape[:-1], fields.shape[3]))
    _look_up(
        np.require(fields, np.float32, ["C", "W"]),
        np.broadcast_to(which, places.shape[:-1]).astype(np.int64).ravel(),
        np.require(places, np.float64, ["C", "W"]).reshape(-1, 2),
        out.reshape(-1, fields.shape[3]),
    )
    return out
