"""The map that Apply Z Correction is to use, and the slips that it must not follow."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._model.map import CoordinateMap
from .._model.series import Series
from .._read.columns import Columns
from .._read.maps import names_in_map, read_map
from .._read.text import read_table
from .._run.slips import check_unit, matched_by_name
from .._write.map import write_map
from ._remote import Message

# ImageJ saves a table with three decimals.
PRINTED = 1e-3
# The columns of tables whose run did more than their positions hold.
_OF_MORE = {"alignment_error", "waves"}


def packed(map: CoordinateMap) -> bytes:
    """For Java to keep as the last correction."""
    with tempfile.TemporaryDirectory() as folder:
        write_map(Path(folder, "map.npz"), map)
        return Path(folder, "map.npz").read_bytes()


def _last(request: Message) -> CoordinateMap | None:
    if "field" in request:
        return CoordinateMap(request["field"].reshape(request["grid"].astype(int)))
    if "last map" not in request:
        return None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.npz").write_bytes(request["last map"])
        return read_map(Path(folder, "map.npz"))


def mark_of(map: CoordinateMap) -> float:
    """A number that tells maps apart, and that rounding in a file hardly changes. It is 0 for a
    map that moves nothing."""
    sections = np.arange(len(map))
    moves = map.positions - sections + map.field.std(axis=(1, 2))
    if map.alignment:
        moves += map.alignment.moves(sections).sum(axis=1)
    return float(moves @ np.cos(sections.astype(float) ** 2) / len(map) ** 0.5)


def map_to_apply(request: Message, given: str | None, series: Series) -> tuple[CoordinateMap, str]:
    """With a note on where it came from."""
    if given is None:
        map, note = _last(request), ""
        if map is None:
            raise ZmendError(
                "Nothing has been corrected yet. Choose a map: the folder of a result."
            )
    else:
        path = Path(given).expanduser()
        map, note = _whole(path, request)
        if matched_by_name(series, names_in_map(path)) is not series:
            raise ZmendError(
                "The slices are in another order than when the map was made, as their labels "
                "show. Open the files in the same order."
            )
    check_unit(map)
    if abs(mark := mark_of(map)) > PRINTED and _is_its_result(request, mark, given):
        raise ZmendError(
            f"{request['title']} was made with this very map, and would be corrected twice. "
            "Select the image as it was imaged, or its labels."
        )
    return map, note


def _is_its_result(request: Message, mark: float, given: str | None) -> bool:
    with suppress(KeyError, ValueError):
        return abs(float(request["mark"]) - mark) < PRINTED
    if given is None or "file" not in request:
        return False
    file, path = Path(request["file"]).resolve(), Path(given).expanduser().resolve()
    return file.stem == "corrected" and file.parent in (path, path.parent)


def _whole(path: Path, request: Message) -> tuple[CoordinateMap, str]:
    """A table holds only positions. It stands for the run that has the same, if one is known."""
    map = read_map(path)
    if path.is_dir() or path.suffix.lower() in (".npz", ".tif", ".tiff"):
        return map, ""
    beside = any((path.parent / name).is_file() for name in ("map.npz", "field.tif"))
    runs = {f"the folder {path.parent.name}": read_map(path.parent)} if beside else {}
    for name, run in (runs | {"the last correction": _last(request)}).items():
        more = run and len(run) == len(map) and (run.lighting or run.field[0].size > 1)
        if run and more and np.allclose(run.positions, map.positions, rtol=0, atol=PRINTED):
            return run, f"The table stands for the whole map of {name}."
    columns = Columns.of(read_table(path))
    if beside or (columns and _OF_MORE & set(columns.header)):
        return map, (
            "The table holds positions alone, so waves and alignment were not applied. "
            "For those, choose the folder of the result."
        )
    return map, ""
