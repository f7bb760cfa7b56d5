"""Landmarks from a table or an array, or as BigWarp saves them."""

from __future__ import annotations

from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message, Text
from .._model.calibration import Calibration
from .._model.landmarks import COLUMNS, Landmarks
from .._model.series import Series, origin_of
from .records import LANDMARKS, files_of_run
from .sources import is_path, require_file
from .text import Table, read_table

_FORM = "A row is " + ", ".join(COLUMNS) + "."


def read_landmarks(
    source: Any, series: Series, sections: tuple[int, ...] | None, units: Calibration
) -> Landmarks:
    """A BigWarp file counts in these `units`. One of two images is for these two `sections`, the
    moving one and the fixed one."""
    if is_path(source):
        require_file(path := Path(source).expanduser())
        table = read_table(path)
        if any(len(row) > 1 and row[1].lower() in ("true", "false") for _, row in table.rows):
            lines, rows = _of_bigwarp(table, sections, units)
        else:
            lines, rows = _of_table(table)
        places = [f"{path}, line {line}" for line in lines]
    else:
        rows = _of_array(source)
        places = [f"Row {k} of the landmarks" for k in range(len(rows))]
    if not len(rows):
        raise ZmendError(
            f"{source if is_path(source) else 'The array'} holds no landmarks. {_FORM}"
        )
    _check(np.array(rows, float), places, series)
    return Landmarks.of(np.array(rows, float))


def landmarks_of_run(folder: Path, series: Series) -> Landmarks:
    """Those that the run in this folder used on the series."""
    if LANDMARKS not in files_of_run(folder):
        return Landmarks({})
    return read_landmarks(folder / LANDMARKS, series, None, series.calibration)


def _of_array(source: Any) -> list[list[float]]:
    try:
        return np.array(source, float).reshape(len(source), len(COLUMNS)).tolist()
    except (TypeError, ValueError):
        raise ZmendError(f"landmarks must be a file, or rows of six numbers. {_FORM}") from None


def _of_table(table: Table) -> tuple[list[int], list[list[float]]]:
    """Without a header, the columns are in the usual order. Titles may stand above a header."""
    rows, columns = table.rows, list(range(len(COLUMNS)))
    if words := [
        *takewhile(lambda each: not any(table.is_numeric([cell]) for cell in each[1]), rows)
    ]:
        headers = [[cell.lower().replace(" ", "_") for cell in row] for _, row in words]
        header = max(headers, key=lambda each: len({*each} & {*COLUMNS}))
        rows = rows[headers.index(header) :]
        if missing := [name for name in COLUMNS if name not in header]:
            raise ZmendError(f"{table.path} has no column {missing[0]}. {_FORM}")
        rows, columns = (
            [each for each in rows if each[1] != rows[0][1]],
            [*map(header.index, COLUMNS)],
        )
        width = len(header)
    else:
        width = len(COLUMNS)
    for line, row in rows:
        if len(row) <= max(columns) or any(row[width:]):
            raise ZmendError(f"{table.path}, line {line} has {len(row)} cells. {_FORM}")
    numbers = [[table.number(line, row[k]) for k in columns] for line, row in rows]
    return [line for line, _ in rows], numbers


def _of_bigwarp(
    table: Table, sections: tuple[int, ...] | None, units: Calibration
) -> tuple[list[int], list[list[float]]]:
    """A row has a name, whether it is active, and x, y and perhaps z in the moving image and in the
    fixed one. A point that was not placed yet is infinite."""
    lines, rows, voxel = [], [], [units.x or 1, units.y or 1, units.z or 1]
    for line, row in table.rows:
        row = row[:-1] if len(row) % 2 and not row[-1] else row
        if len(row) not in (6, 8) or row[1].lower() not in ("true", "false"):
            raise ZmendError(f"{table.path}, line {line} is no landmark of BigWarp.")
        points = np.reshape([table.number(line, cell) for cell in row[2:]], (2, -1))
        if row[1].lower() == "false" or np.isinf(points).any():
            continue
        points /= voxel[: points.shape[1]]
        if points.shape[1] == 2 and sections is None:
            text = (
                "{path} does not say which two sections it is for. Name the moving and the fixed "
                "one as {--landmark-sections}."
            )
            raise ZmendError(Message(text, path=table.path))
        planes = np.rint(points[:, 2]) if points.shape[1] == 3 else np.array(sections)
        lines.append(line)
        rows.append(np.column_stack([planes, points[:, 1::-1]]).ravel().tolist())
    return lines, rows


def _check(rows: np.ndarray, places: list[str], series: Series) -> None:
    sizes = origin_of(series).sizes or [series.shape[1:3]] * len(series)
    seen: dict[tuple[float, ...], tuple[float, ...]] = {}
    for ends, place in zip(rows.reshape(-1, 2, 3), places, strict=True):
        if fault := _fault(ends, sizes, seen):
            raise ZmendError(Message("{place}: {fault}.", place=place, fault=fault))


def _fault(ends: np.ndarray, sizes: Any, seen: dict[tuple[float, ...], tuple[float, ...]]) -> Text:
    if not np.isfinite(ends).all():
        return "a number is missing"
    for section, y, x in ends.tolist():
        if section % 1 or not 0 <= section < len(sizes):
            return f"{section:g} is no section. They count from 0 to {len(sizes) - 1}"
        height, width = sizes[int(section)]
        if not (-1 <= y <= height and -1 <= x <= width):
            text = "y {y:g}, x {x:g} lies outside {k:sections}, which is {width}×{height}"
            return Message(text, y=y, x=x, k=int(section), width=width, height=height)
    if ends[0, 0] == ends[1, 0]:
        return "both points are in one section"
    for one, other in (ends, ends[::-1]):
        if seen.setdefault((*one, other[0]), tuple(other)) != tuple(other):
            return "an earlier row gives one of its points another partner"
    return ""
