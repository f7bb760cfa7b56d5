"""Maps in tables: positions.csv, order.csv, Zcoords.txt and the published plugin's CSV."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._model.map import CoordinateMap
from .columns import Columns, full_column, ranks_of
from .text import read_table

_POSITIONS = ("position", "mapping", "position_nm")
# Only order.csv has the first, and only positions.csv has columns that start with the second.
_OF_ORDERS = {"confidence", "similarity", "run"}
_OF_POSITIONS = (
    "position",
    "spacing",
    "quality",
    "alignment_error",
    "left_out",
    "filled_",
    "plane",
)
_ADVICE = "Use positions.csv, order.csv, field.tif, Zcoords.txt or the published plugin's CSV."


def read_map_table(path: Path) -> CoordinateMap:
    table = read_table(path)
    if columns := Columns.of(table):
        flags = columns.texts("flag") if "flag" in columns.header else ()
        alone = tuple(
            k
            for k, flag in enumerate(flags)
            if any(name in flag for name in ("blank", "unmatched", "by-outline"))
        )
        return CoordinateMap(_positions(columns), unblended=alone)
    if table.rows and all(len(row) == 2 and table.is_numeric(row) for _, row in table.rows):
        sections, values = (full_column(table, table.rows, k) for k in (0, 1))
        return CoordinateMap((values - sections.min())[ranks_of(path, sections - sections.min())])
    raise ZmendError(
        f"{path} is not a map: it has no header with the columns section and position. {_ADVICE}"
    )


def column_names(path: Path) -> list[str]:
    columns = Columns.of(read_table(path))
    return columns.header if columns else []


def section_names(path: Path) -> list[str]:
    """Those of the input that a table was made from, if it has them."""
    columns = Columns.of(read_table(path))
    return list(columns.texts("name")) if columns and "name" in columns.header else []


def _positions(columns: Columns) -> np.ndarray:
    """Without a column for them, the rows are the order."""
    name = next((name for name in _POSITIONS if name in columns.header), None)
    if name is None and _was_cut(columns):
        raise ZmendError(
            f"{columns.table.path} has no column position, and is not an order either. {_ADVICE}"
        )
    if name is None:
        return columns.ranks.astype(float)
    values = full_column(columns.table, columns.rows, columns.header.index(name))
    if name == "position_nm" and np.ptp(values):
        # In steps they ran from 0 to z - 1.
        return np.round((values - values.min()) * (len(values) - 1) / np.ptp(values), 9)
    return values


def _was_cut(columns: Columns) -> bool:
    header = columns.header
    if "section" not in header or any(name.startswith(_OF_POSITIONS) for name in header):
        return True
    others = set(header) - {"section", "name", "flag", ""}
    unsure = others or "position" in columns.table.path.name.lower()
    return bool(unsure and not others & _OF_ORDERS and np.all(np.diff(columns.ranks) > 0))
