"""The map that Apply Z Correction is to use, and the mistakes that it must not follow."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._java.jvm import Packet
from .._model.map import CoordinateMap
from .._model.series import Series
from .._read.maps import PRINTED_PRECISION, names_in_map, read_map, stands_for, whole_map
from .._run.input_checks import check_unit, matched_by_name
from .._write.map import write_map


def packed(map: CoordinateMap) -> bytes:
    """For Java to keep."""
    with tempfile.TemporaryDirectory() as folder:
        write_map(Path(folder, "map.npz"), map)
        return Path(folder, "map.npz").read_bytes()


def unpacked(data: bytes) -> CoordinateMap:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.npz").write_bytes(data)
        return read_map(Path(folder, "map.npz"))


def _last(request: Packet) -> CoordinateMap | None:
    return unpacked(request["last map"]) if "last map" in request else None


def mark_of(map: CoordinateMap) -> float:
    """A number that tells maps apart, and that rounding in a file hardly changes. It is 0 for a
    map that moves nothing."""
    sections = np.arange(len(map))
    moves = map.positions - sections + map.field.std(axis=(1, 2))
    if map.alignment:
        moves += map.alignment.moves(sections).sum(axis=1)
    return float(moves @ np.cos(sections.astype(float) ** 2) / len(map) ** 0.5)


def map_to_apply(
    request: Packet, given: str | None, series: Series, inverse: bool
) -> tuple[CoordinateMap, str]:
    """With a note on where it came from."""
    if given is None:
        map, note = _last(request), f"Applied the correction of {request.get('last title')}."
        if map is None:
            raise ZmendError(
                "Nothing has been corrected yet. Choose a map: the folder of a result."
            )
    else:
        path = Path(given).expanduser()
        map, note = _whole(path, request)
        if not inverse and matched_by_name(series, names_in_map(path)) is not series:
            raise ZmendError(
                "The slices are in another order than when the map was made, as their labels "
                "show. Open the files in the same order."
            )
    check_unit(map)
    mark = 0 if inverse else mark_of(map)
    if abs(mark) > PRINTED_PRECISION and _is_its_result(request, mark, given):
        raise ZmendError(
            f"{request['title']} was made with this very map, and would be corrected twice. "
            "Select the image as it was imaged, or its labels."
        )
    return map, note


def _is_its_result(request: Packet, mark: float, given: str | None) -> bool:
    with suppress(KeyError, ValueError):
        return abs(float(request["mark"]) - mark) < PRINTED_PRECISION
    if given is None or "file" not in request:
        return False
    file, path = Path(request["file"]).resolve(), Path(given).expanduser().resolve()
    return file.stem == "corrected" and file.parent in (path, path.parent)


def _whole(path: Path, request: Packet) -> tuple[CoordinateMap, str]:
    """A table that was saved by itself stands for the open result that has its positions."""
    map, last = read_map(path), _last(request)
    partial = path.is_file() and not map.of_mend and map.field[0].size == 1 and map.measured is None
    if partial and last and stands_for(map, last):
        return last, f"Applied the correction of {request['last title']}, whose table that is."
    name = path.absolute().name
    return whole_map(path), f"Applied the correction in {name}."
