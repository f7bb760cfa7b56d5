"""Maps in tables: positions.csv, order.csv, Zcoords.txt and the published plugin's CSV."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._model.map import CoordinateMap
from .text import Table, read_table, unguarded

_SECTIONS = ("section", "z-index")
_POSITIONS = ("position", "mapping", "position_nm")
# Only order.csv has the first, and only positions.csv has columns that start with the second.
_OF_ORDERS = {"confidence", "similarity", "run"}
_OF_POSITIONS = ("position", "spacing", "quality", "alignment_error", "left_out", "filled_planes")
_ADVICE = "Use positions.csv, order.csv, field.tif, Zcoords.txt or the published plugin's CSV."


def read_map_table(path: Path) -> CoordinateMap:
    table = read_table(path)
    if columns := _Columns.of(table):
        return CoordinateMap(columns.positions(), blank=columns.blank())
    if table.rows and all(len(row) == 2 and table.is_numeric(row) for _, row in table.rows):
        sections, values = (_column(table, table.rows, k) for k in (0, 1))
        return CoordinateMap((values - sections.min())[_ranks(path, sections - sections.min())])
    raise ZmendError(
        f"{path} is not a map: it has no header with the columns section and position. {_ADVICE}"
    )


def section_names(path: Path) -> list[str]:
    """Those of the input that a table was made from, if it has them."""
    columns = _Columns.of(read_table(path))
    return columns.texts("name") if columns else []


@dataclass(frozen=True)
class _Columns:
    """A table with a header. `ranks` puts its rows in the order of the input's sections."""

    table: Table
    header: list[str]
    rows: list[tuple[int, list[str]]]
    ranks: np.ndarray

    @classmethod
    def of(cls, table: Table) -> _Columns | None:
        for place, (_, row) in enumerate(table.rows):
            header = [cell.lower() for cell in row]
            for name in (name for name in _SECTIONS if name in header):
                rows = [entry for entry in table.rows[place + 1 :] if entry[1] != row]
                sections = _column(table, rows, header.index(name))
                return cls(table, header, rows, _ranks(table.path, sections))
        return None

    def texts(self, name: str) -> list[str]:
        if name not in self.header:
            return []
        column = self.header.index(name)
        cells = [row[column] if column < len(row) else "" for _, row in self.rows]
        return [unguarded(cells[rank]) for rank in self.ranks]

    def blank(self) -> tuple[int, ...]:
        return tuple(k for k, flags in enumerate(self.texts("flag")) if "blank" in flags)

    def positions(self) -> np.ndarray:
        """Without a column for them, the rows are the order."""
        name = next((name for name in _POSITIONS if name in self.header), None)
        if name is None and self._was_cut():
            raise ZmendError(
                f"{self.table.path} has no column position, and is not an order either. {_ADVICE}"
            )
        if name is None:
            return self.ranks.astype(float)
        values = _column(self.table, self.rows, self.header.index(name))[self.ranks]
        if name == "position_nm" and np.ptp(values):
            # In steps they ran from 0 to z - 1.
            return np.round((values - values.min()) * (len(values) - 1) / np.ptp(values), 9)
        return values

    def _was_cut(self) -> bool:
        if "section" not in self.header or any(n.startswith(_OF_POSITIONS) for n in self.header):
            return True
        others = set(self.header) - {"section", "name", "flag", ""}
        unsure = others or "position" in self.table.path.name.lower()
        return bool(unsure and not others & _OF_ORDERS and np.all(np.diff(self.ranks) > 0))


def _column(table: Table, rows: list[tuple[int, list[str]]], column: int) -> np.ndarray:
    values = []
    for line, row in rows:
        values.append(table.number(line, row[column] if column < len(row) else ""))
        if not np.isfinite(values[-1]):
            raise ZmendError(f"{table.path}, line {line}: column {column + 1} needs a number.")
    return np.array(values)


def _ranks(path: Path, sections: np.ndarray) -> np.ndarray:
    missing = np.setdiff1d(np.arange(max(len(sections), 1)), sections)
    if len(missing):
        raise ZmendError(
            f"{path} has no row for section {missing[0]}. A map lists each section once, from 0."
        )
    return np.argsort(sections)
