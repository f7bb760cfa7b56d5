"""Coordinate maps in files: zmend's own, the published plugin's, Render's and FEABAS's."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from .._base.errors import ZmendError
from .._model.layout import nearest_plane
from .._model.map import CoordinateMap
from .._model.measured import MeasuredSeries
from .guard import check_piece, reading
from .map_archive import read_archive
from .map_tables import column_names, read_map_table, section_names
from .records import RECORD, files_of_run, read_record
from .sources import require_file

_TABLES = (".csv", ".tsv", ".txt", ".xls")
# ImageJ saves a table with three decimals.
PRINTED_PRECISION = 1e-3
# Only the tables of a run that did more than their positions hold have these columns.
_OF_MORE = {"alignment_error", "waves"}
# The maps in an output folder, from the most complete.
_FILES = ("map.npz", "field.tif", "positions.csv", "order.csv")


def read_map(path: str | os.PathLike[str]) -> CoordinateMap:
    """The whole map in the output folder of a run, or the map that one file holds.

    That may be map.npz, positions.csv, order.csv, field.tif, Zcoords.txt, or the published
    plugin's CSV. A file in the folder of its run stands for that whole run.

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
        return read_archive(path)
    map = _read_file(path)
    if not _is_in_a_run(path):
        return map
    run = _read_folder(path.parent)
    if len(run) != len(map):
        return map
    if stands_for(map, run) and (path.suffix.lower() in _TABLES or path.name == "field.tif"):
        return run
    # An edited table, or the order alone, is applied to the sections as the run has them.
    of_its_run = path.name in files_of_run(path.parent) or holds_a_part(path)
    return _with_field(run, map, path.name != "order.csv") if of_its_run else map


def stands_for(table: CoordinateMap, run: CoordinateMap) -> bool:
    """Whether a table has the positions of a run. Those for other programs end at z - 1."""
    positions = run.positions
    scaled = positions * (len(run) - 1) / (positions.max() or 1)
    return len(table) == len(run) and any(
        np.allclose(table.positions, candidate, rtol=0, atol=PRINTED_PRECISION)
        for candidate in (positions, scaled)
    )


def holds_a_part(path: Path) -> bool:
    """Whether this is the table of a run that also aligned its sections, or flattened waves."""
    return path.suffix.lower() in _TABLES and not _OF_MORE.isdisjoint(column_names(path))


def whole_map(path: Path) -> CoordinateMap:
    """`read_map`, but never a part of a map that would pass for the whole."""
    map = read_map(path)
    if map.intensity is None and map.field[0].size == 1 and path.is_file() and holds_a_part(path):
        raise ZmendError(
            f"{path.name} holds only the positions of its run, and not its alignment or its waves. "
            "Name the folder of that run. To apply the positions alone, keep only the columns "
            "section and position."
        )
    return map


def _is_in_a_run(path: Path) -> bool:
    """A table may have been copied beside the map without the record."""
    beside = (path.with_name(name).is_file() for name in ("map.npz", "field.tif"))
    return bool(files_of_run(path.parent)) or (path.name in _FILES[2:] and any(beside))


def _with_field(run: CoordinateMap, table: CoordinateMap, at_its_step: bool) -> CoordinateMap:
    """The run at other positions. Its filled planes and its waves belong to the old ones."""
    layout, measured = run.layout, run.measured
    if layout:
        planes = nearest_plane(table.mean_depths)
        whole = layout.whole and len(set(np.delete(planes, run.left_out))) == len(run) - len(
            run.left_out
        )
        layout = replace(
            layout,
            count=int(planes.max()) + 1,
            planes=planes.clip(0) if whole else planes[:0],
            filled=layout.filled[:0],
            gap_sides=layout.gap_sides[:0],
            flows=layout.flows[:0],
        )
    measured = measured if at_its_step else measured and replace(measured, step=1.0)
    return replace(run, field=table.field, layout=layout, measured=measured)


def _read_file(path: Path) -> CoordinateMap:
    if path.suffix.lower() == ".npz":
        return read_archive(path)
    return _read_field(path) if path.suffix.lower() in (".tif", ".tiff") else read_map_table(path)


def _read_folder(folder: Path) -> CoordinateMap:
    recorded = files_of_run(folder)
    if (folder / RECORD).is_file() and not recorded:
        read_record(folder)
    names = [name for name in _FILES if name in (recorded or _FILES) and (folder / name).is_file()]
    if not names:
        raise ZmendError(f"{folder} holds no map: it has none of {', '.join(_FILES)}.")
    for name, held in (("map.npz", "alignment"), ("field.tif", "waves")):
        expected = name in recorded or (
            name == "map.npz" and not recorded and (folder / "affine.csv").is_file()
        )
        if expected and name not in names:
            raise ZmendError(f"{folder} has lost {name}, which held its {held}. Run again.")
    best = _read_file(folder / names[0])
    if names[0] == "field.tif" and len(names) > 1:
        # A flat field has fewer digits than the table, and no field has its flags.
        table = _read_file(folder / names[1])
        best = table if best.field[0].size == 1 else replace(best, unblended=table.unblended)
    if recorded and best.measured is None:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            best = replace(best, measured=MeasuredSeries.from_record(read_record(folder)["input"]))
    return best


def names_in_map(path: Path) -> list[str]:
    """Those of the sections that a map was made from. Tables hold them, and may lie beside it."""
    if path.is_file() and path.suffix.lower() not in (".npz", ".tif", ".tiff"):
        return section_names(path)
    tables = ((path if path.is_dir() else path.parent) / name for name in _FILES[2:])
    of_a_run = path.is_dir() or path.name in _FILES
    return next((section_names(table) for table in tables if of_a_run and table.is_file()), [])


def _read_field(path: Path) -> CoordinateMap:
    with reading(path), tifffile.TiffFile(path) as file:
        stack = file.series[0]
        check_piece(path, stack.shape, stack.dtype, path.stat().st_size)
        if stack.dtype.kind != "f":
            raise ZmendError(f"{path} holds {stack.dtype}, so it is no field. Use field.tif.")
        field = stack.asarray()
    return CoordinateMap(field if field.ndim > 2 else field.ravel())
