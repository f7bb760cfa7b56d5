"""Coordinate maps in files: zmend's own, the published plugin's, Render's and FEABAS's."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import tifffile

from .._base.errors import ZmendError, one_line
from .._model.alignment import Alignment
from .._model.lighting import Lighting
from .._model.map import CoordinateMap
from .guard import check_piece, check_shape, reading
from .sources import require_file
from .text import Table, read_table

MAP_FORMAT = 2
# The maps in an output folder, from the most complete.
_FILES = ("map.npz", "field.tif", "positions.csv", "order.csv")
# The columns for the section and its position. With no position, the rows are the order.
_LAYOUTS = (("section", "position"), ("z-index", "mapping"), ("section", None))


def read_map(path: str | os.PathLike[str]) -> CoordinateMap:
    """The whole map in the output folder of a run, or the part of it that one file holds.

    That may be map.npz, positions.csv, order.csv, field.tif, Zcoords.txt, or the published
    plugin's CSV.

    >>> import pathlib, tempfile, zmend
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "positions.csv")
    ...     _ = path.write_text("section,position\\n0,0\\n1,2\\n2,0.5\\n")
    ...     zmend.read_map(path).order.tolist()
    [0, 2, 1]
    """
    path = Path(path).expanduser()
    require_file(path)
    if path.is_dir():
        return _read_folder(path)
    if path.suffix.lower() == ".npz":
        return _read_whole(path)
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


def _read_folder(folder: Path) -> CoordinateMap:
    maps = (read_map(folder / name) for name in _FILES if (folder / name).is_file())
    best = next(maps, None)
    if best is None:
        raise ZmendError(f"{folder} holds no map: it has none of {', '.join(_FILES)}.")
    if best.lighting is None and (folder / "affine.csv").is_file():
        raise ZmendError(f"{folder} has lost map.npz, which held its alignment. Run again.")
    # A flat field has fewer digits than the table.
    flat = (folder / "field.tif").is_file() and best.field[0].size == 1 and not best.lighting
    return next(maps, best) if flat else best


def _read_whole(path: Path) -> CoordinateMap:
    with reading(path), path.open("rb") as file, np.load(file) as stored:
        check_piece(path, (sum(item.file_size for item in stored.zip.infolist()),), np.dtype("u1"))
        arrays = dict(stored)
    try:
        if int(arrays["format_version"]) > MAP_FORMAT:
            raise ZmendError(f"its format is newer than {MAP_FORMAT}, so update zmend")
        count, left_out = len(arrays["field"]), tuple(sorted(set(map(int, arrays["left_out"]))))
        if len(left_out) >= count or not set(left_out) <= set(range(count)):
            raise ZmendError("it leaves out sections that it does not have, or all")
        alignment = lighting = None
        if "matrices" in arrays:
            size, canvas = (tuple(map(int, arrays[name])) for name in ("size", "canvas"))
            check_shape(path, (count, *canvas))
            parts = (arrays[name].astype(float) for name in ("matrices", "to_knots"))
            alignment = Alignment(
                next(parts), next(parts), arrays["bends"].astype(np.float32), size, canvas
            )
            alignment.check(count)
        if "gains" in arrays:
            numbers = float(arrays["padding"]), int(arrays["channel"]), int(arrays["signature"])
            lighting = Lighting(
                arrays["gains"].astype(float), arrays["offsets"].astype(np.float32), *numbers
            )
            lighting.check(count)
        return CoordinateMap(
            arrays["field"], left_out=left_out, alignment=alignment, lighting=lighting
        )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ZmendError(
            f"{path} is not a map that this zmend can use: {one_line(error)}."
        ) from error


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
