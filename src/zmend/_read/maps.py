"""Coordinate maps in files: zmend's own, the published plugin's, Render's and FEABAS's."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import tifffile

from .._base.errors import ZmendError
from .._model.map import CoordinateMap
from .guard import check_piece, reading
from .sources import require_file
from .text import Table, read_table

# The columns for the section and its position. With no position, the rows are the order.
_LAYOUTS = (("section", "position"), ("z-index", "mapping"), ("section", None))


def read_map(path: str | os.PathLike[str]) -> CoordinateMap:
    """Read positions.csv, order.csv, field.tif, Zcoords.txt, or the published plugin's CSV.

    >>> import pathlib, tempfile, zmend
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "positions.csv")
    ...     _ = path.write_text("section,position\\n0,0\\n1,2\\n2,0.5\\n")
    ...     zmend.read_map(path).order.tolist()
    [0, 2, 1]
    """
    path = Path(path).expanduser()
    require_file(path)
    if path.suffix.lower() in (".tif", ".tiff"):
        return _read_field(path)
    table = read_table(path)
    for place, (_, row) in enumerate(table.rows):
        header = [cell.lower() for cell in row]
        for section, position in _LAYOUTS:
            if section in header and (position is None or position in header):
                rows = [entry for entry in table.rows[place + 1 :] if entry[1] != row]
                if position is None and "spacing" in header:
                    break
                sections = _column(table, rows, header.index(section))
                values = _column(table, rows, header.index(position)) if position else None
                return _checked(path, sections, np.arange(len(rows)) if values is None else values)
    if table.rows and all(len(row) == 2 and table.is_numeric(row) for _, row in table.rows):
        sections, values = (_column(table, table.rows, k) for k in (0, 1))
        return _checked(path, sections - sections.min(), values - sections.min())
    raise ZmendError(
        f"{path} is not a map: it has no header with the columns section and position. "
        "Use positions.csv, order.csv, field.tif, Zcoords.txt or the published plugin's CSV."
    )


def _read_field(path: Path) -> CoordinateMap:
    with reading(path), tifffile.TiffFile(path) as file:
        stack = file.series[0]
        check_piece(path, stack.shape, stack.dtype, path.stat().st_size)
        if stack.dtype.kind != "f":
            raise ZmendError(f"{path} holds {stack.dtype}, so it is no field. Use field.tif.")
        field = stack.asarray()
    return CoordinateMap(field if field.ndim > 2 else field.ravel())


def _column(table: Table, rows: list[tuple[int, list[str]]], column: int) -> np.ndarray:
    values = []
    for line, row in rows:
        values.append(table.number(line, row[column] if column < len(row) else ""))
        if not np.isfinite(values[-1]):
            raise ZmendError(f"{table.path}, line {line}: column {column + 1} needs a number.")
    return np.array(values)


def _checked(path: Path, sections: np.ndarray, positions: np.ndarray) -> CoordinateMap:
    missing = np.setdiff1d(np.arange(max(len(sections), 1)), sections)
    if len(missing):
        raise ZmendError(
            f"{path} has no row for section {missing[0]}. A map lists each section once, from 0."
        )
    return CoordinateMap(positions[np.argsort(sections)])
