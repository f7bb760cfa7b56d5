"""Positions along z that the user knows: from a table, from Atlas, or from the numbers of files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._model.series import Series
from .atlas import depth_in
from .columns import Columns, full_column
from .folders import without_suffix
from .sources import is_path, require_file
from .text import read_table

# Numbers without a unit count in steps if their median step lies between these.
STEP_RANGE = (0.5, 1.75)
# There are at most so many planes for each section.
MAX_PLANES_A_SECTION = 20
# Two sections at one depth still get two positions.
MIN_STEP = 1e-3
_COLUMNS = ("position", "position_nm", "z", "z_nm")


def read_positions(source: Any, series: Series) -> np.ndarray:
    """By section, in usual steps from 0."""
    in_nm = False
    if isinstance(source, str) and source == "atlas":
        # A depth may fall back, but the slices were cut in the order of their numbers.
        depths, in_nm = _in_names(series, depth_in, "depth of Atlas, such as _z=0.24um"), True
        depths = np.maximum.accumulate(depths * np.sign(depths[-1] - depths[0]))
    elif isinstance(source, str) and source == "numbers":
        depths = _file_numbers(series)
    elif is_path(source):
        depths, in_nm = _of_table(Path(source).expanduser())
    else:
        depths = _of_array(source)
    if len(depths) != len(series):
        raise ZmendError(f"There are {len(depths)} positions for {len(series)} sections.")
    steps = np.diff(np.sort(depths))
    if not steps.any():
        raise ZmendError("The positions are all the same.")
    step = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    if in_nm:
        step = series.calibration.nanometres("z") or step
    elif STEP_RANGE[0] <= step <= STEP_RANGE[1]:
        step = 1.0
    positions = np.cumsum(np.append(0, np.maximum(steps / step, MIN_STEP)))
    if positions[-1] > MAX_PLANES_A_SECTION * len(series):
        raise ZmendError(
            f"The positions would spread {len(series)} sections over {positions[-1]:,.0f} planes. "
            "Check the largest step, and the voxel size."
        )
    return np.round(positions, 9)[np.argsort(np.argsort(depths, kind="stable"))]


def _of_array(source: Any) -> np.ndarray:
    try:
        return np.asarray_chkfinite(source, float).reshape(len(source))
    except (TypeError, ValueError):
        raise ZmendError(
            "positions must be a table, one number for each section, atlas or numbers."
        ) from None


def _in_names(series: Series, read: Any, what: str) -> np.ndarray:
    found = [read(name) for name in series.names]
    if None in found:
        raise ZmendError(f"The name {series.names[found.index(None)]} holds no {what}.")
    return np.array(found)


def _file_numbers(series: Series) -> np.ndarray:
    """The number in the names that rises or falls all along the series. A time of day may too, so
    of several it is the one with the smallest steps."""
    names = [without_suffix(name) for name in series.names]
    numbers = [[int(digits) for digits in re.findall(r"\d+", name)] for name in names]
    columns = np.array([each[: min(map(len, numbers))] for each in numbers], float).T
    rising = [each * np.sign(each[-1] - each[0]) for each in columns]
    rising = [each for each in rising if np.all(np.diff(each) > 0)]
    if not rising or names == list(map(str, range(len(names)))):
        raise ZmendError("The sections have no file names with a number that counts them.")
    return min(rising, key=np.ptp)


def _of_table(path: Path) -> tuple[np.ndarray, bool]:
    """And whether they are in nm."""
    require_file(path)
    table = read_table(path)
    if columns := Columns.of(table):
        header, rows = columns.header, columns.rows
    elif table.rows and not table.is_numeric(table.rows[0][1][:1]):
        header, rows = [cell.lower() for cell in table.rows[0][1]], table.rows[1:]
    else:
        rows, header = table.rows, ["position"] * all(not any(row[1:]) for _, row in table.rows)
    if not (names := [name for name in _COLUMNS if name in header]):
        raise ZmendError(
            f"{path} needs a column position or position_nm, and may have a column section. "
            "Without a header it is one number a line."
        )
    return full_column(table, rows, header.index(names[0])), names[0].endswith("_nm")
