"""Coordinate maps in files: zmend's own, the published plugin's, Render's and FEABAS's."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from .._base.errors import ZmendError, one_line
from .._model.alignment import Alignment
from .._model.lighting import Lighting
from .._model.map import CoordinateMap
from .guard import check_piece, check_shape, reading
from .map_tables import read_map_table, section_names
from .records import files_of_run
from .sources import require_file

MAP_FORMAT = 2
# The maps in an output folder, from the most complete.
_FILES = ("map.npz", "field.tif", "positions.csv", "order.csv")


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
    return read_map_table(path)


def _read_folder(folder: Path) -> CoordinateMap:
    recorded = files_of_run(folder) or _FILES
    names = [name for name in _FILES if name in recorded and (folder / name).is_file()]
    maps = (read_map(folder / name) for name in names)
    best = next(maps, None)
    if best is None:
        raise ZmendError(f"{folder} holds no map: it has none of {', '.join(_FILES)}.")
    if best.lighting is None and (folder / "affine.csv").is_file():
        raise ZmendError(f"{folder} has lost map.npz, which held its alignment. Run again.")
    if best.lighting or "field.tif" not in names:
        return best
    # A flat field has fewer digits than the table, and no field has its flags.
    table = next(maps, best)
    return table if best.field[0].size == 1 else replace(best, blank=table.blank)


def names_in_map(path: Path) -> list[str]:
    """Those of the sections that a map was made from. Tables hold them, and may lie beside it."""
    if path.is_file() and path.suffix.lower() not in (".npz", ".tif", ".tiff"):
        return section_names(path)
    tables = ((path if path.is_dir() else path.parent) / name for name in _FILES[2:])
    own = path.is_dir() or path.name in _FILES
    return next((section_names(table) for table in tables if own and table.is_file()), [])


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
        blank = tuple(k for k in map(int, arrays.get("blank", ())) if 0 <= k < count)
        return CoordinateMap(
            arrays["field"], left_out=left_out, blank=blank, alignment=alignment, lighting=lighting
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
