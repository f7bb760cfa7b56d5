"""Similarity matrices in files: square or strip, as TIFF, NPY or CSV."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.jit import helper, kernel
from .._base.messages import Message
from .._model.band import SimilarityBand
from .guard import check_piece
from .sources import ReadSettings, is_path, open_file, require_file
from .text import Table, read_table

# Two halves of a matrix may differ by this share of its largest value.
SYMMETRY_TOLERANCE = 0.02
_BLOCK = 64


def read_matrix(source: Any) -> SimilarityBand:
    """From a path, an array or a band."""
    if isinstance(source, SimilarityBand):
        return source
    if not is_path(source):
        return band_of_matrix(np.asarray(source), "The matrix")
    path = Path(source).expanduser()
    require_file(path)
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return band_of_matrix(_read_numbers(path), str(path))
    series = open_file(path, ReadSettings())
    if len(series) > 1 or series.channels > 1:
        raise ZmendError(f"{path} is a stack, not a similarity matrix. Leave out --matrix.")
    check_piece(path, series.shape, series.dtype)
    return band_of_matrix(series[0], str(path))


def _read_numbers(path: Path) -> np.ndarray:
    """A title, a header row and a first column of labels are passed over."""
    table = read_table(path)
    rows = table.rows
    while rows and _is_heading(table, rows[0][1]):
        rows = rows[1:]
    if not rows:
        raise ZmendError(f"{path} holds no numbers. Save the matrix with one row a line.")
    width = max(max(k for k, cell in enumerate(row) if cell) + 1 for _, row in rows)
    counting = [str(k) for k in range(len(rows) + 1)]
    firsts = [row[0] for _, row in rows]
    labelled = not table.is_numeric(firsts[1:2]) and not table.is_numeric(firsts[-1:])
    if not rows[0][1][0] and rows[0][1][1:4] in (counting[:3], counting[1:4]):
        rows, labelled = rows[1:], True
    elif rows[0][1][:3] in (counting[:3], counting[1:4]):
        rows = rows[1:]
    labelled |= len(rows) > 2 and firsts[-len(rows) :] in (
        counting[: len(rows)],
        counting[1 : len(rows) + 1],
    )
    width = max(width, min(len(row) for _, row in rows) if width < len(rows) else 0)
    cells = [(line, (row + [""] * width)[int(labelled) : width]) for line, row in rows]
    return np.array(
        [
            [table.number(line, cell, k) for k, cell in enumerate(row, 1 + int(labelled))]
            for line, row in cells
        ]
    )


def _is_heading(table: Table, row: list[str]) -> bool:
    """A row of numbers with a bad cell is none."""
    cells = [cell for cell in row[1:] or row if cell]
    numbers = sum(table.is_numeric([cell]) for cell in cells)
    return numbers == 0 or 2 * numbers < len(cells)


@helper
def _average(
    upper: np.ndarray, lower: np.ndarray, out: np.ndarray, worst: float, largest: float
) -> tuple[bool, bool]:
    """Whether any pair has a value, and whether any may set a record. This loop vectorises."""
    measured = record = False
    for k in range(len(out)):
        one = upper[k] if abs(upper[k]) < np.float32(np.inf) else lower[k]
        other = lower[k] if abs(lower[k]) < np.float32(np.inf) else one
        valid = abs(one) < np.float32(np.inf)
        out[k] = (one + other) * np.float32(0.5) if valid else np.float32(np.nan)
        measured |= valid
        record |= (abs(one - other) > np.float32(worst)) | (abs(one) > np.float32(largest))
    return measured, record


@kernel
def _fold(
    matrix: np.ndarray, strip: bool, band: np.ndarray, line: np.ndarray
) -> tuple[float, int, int, float, int]:
    """Average the two halves into `band`, block by block. `line` is scratch for a block's row.

    Returns their largest difference and its place, the largest value and the largest lag.
    """
    count, middle = len(band), matrix.shape[1] // 2
    worst, worst_i, worst_j, largest, reach = 0.0, 0, 0, 0.0, 1
    for top in range(0, count, _BLOCK):
        for left in range(top, min(count, top + _BLOCK + band.shape[1]), _BLOCK):
            for i in range(top, min(top + _BLOCK, count)):
                low, high = max(left, i + 1), min(left + _BLOCK, count, i + band.shape[1] + 1)
                shift = middle - i if strip else 0
                upper, out = matrix[i, shift + low :], band[i, low - i - 1 : max(high - i - 1, 0)]
                below = matrix[low:]
                for k in range(len(out)):
                    line[k] = below[k, middle + i - low - k if strip else i]
                measured, record = _average(upper, line, out, worst, largest)
                if record or (measured and high - 1 - i > reach):
                    for k in range(len(out)):
                        if abs(out[k]) < np.inf:
                            reach = max(reach, low + k - i)
                            value = upper[k] if abs(upper[k]) < np.inf else line[k]
                            largest = max(largest, abs(value))
                            if worst < abs(value - line[k]) < np.inf:
                                worst, worst_i, worst_j = abs(value - line[k]), i, low + k
    return worst, worst_i, worst_j, largest, reach


def band_of_matrix(matrix: np.ndarray, name: str) -> SimilarityBand:
    """Of each pair's two entries one may be NaN."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "buif" or min(matrix.shape) < 2:
        raise ZmendError(
            f"{name} has the shape {matrix.shape} and holds {matrix.dtype}. A similarity matrix "
            "has numbers on 2 axes, and 2 or more sections."
        )
    count, width = matrix.shape
    values = np.ascontiguousarray(matrix, dtype=np.float32).view()
    values.flags.writeable = False
    outside = np.concatenate([values[0, : width // 2], values[-1, width // 2 + 1 :]])
    could_be_strip = width % 2 == 1 and not np.nan_to_num(outside).any()
    # A strip can be square by chance. Then its diagonal is its middle column.
    strip = could_be_strip and (count != width or bool(np.all(values[:, width // 2] == 1)))
    if count != width and not strip:
        raise ZmendError(
            f"{name} is {count}×{width}: not square, and not a strip (one row a section, an odd "
            "width, NaN beyond the ends). Check that it is a similarity matrix."
        )
    band = np.full((count, width // 2 if strip else count - 1), np.nan, dtype=np.float32)
    worst, first, second, largest, reach = _fold(values, strip, band, np.empty(_BLOCK, "f4"))
    if worst > SYMMETRY_TOLERANCE * largest:
        text = (
            "{name} is not symmetric: its two values for {first:sections} and {second:number} "
            "differ by {worst:.3g}. Average it with its transpose, or set one half to NaN."
        )
        raise ZmendError(Message(text, name=name, first=first, second=second, worst=worst))
    band = band[:, :reach]
    # The published plugin scales a matrix to a maximum of 1, so it may come as 8-bit or percent.
    return SimilarityBand(
        band / np.float32(max(largest, np.nanmax(values))) if largest > 1.5 else band
    )
