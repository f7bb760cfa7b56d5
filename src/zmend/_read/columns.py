"""A table with a header and a row for each section."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .text import Table, unguarded

_SECTIONS = ("section", "z-index")
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Columns:
    """`rows` are in the order of the sections. `ranks` has the place of each in the file."""

    table: Table
    header: list[str]
    rows: Rows
    ranks: np.ndarray

    @classmethod
    def of(cls, table: Table) -> Columns | None:
        """None if no header names a column of sections."""
        for place, (_, row) in enumerate(table.rows):
            header = [cell.lower() for cell in row]
            for name in (name for name in _SECTIONS if name in header):
                rows = [entry for entry in table.rows[place + 1 :] if entry[1] != row]
                ranks = ranks_of(table.path, full_column(table, rows, header.index(name)))
                return cls(table, header, [rows[rank] for rank in ranks], ranks)
        return None

    def _cells(self, name: str) -> list[tuple[int, str]]:
        if name not in self.header:
            raise ZmendError(f"{self.table.path} has lost its column {name}. Run again.")
        return _cells(self.rows, self.header.index(name))

    def numbers(self, name: str) -> np.ndarray:
        """NaN for an empty cell."""
        return np.array([self.table.number(*cell) for cell in self._cells(name)])

    def whole_numbers(self, name: str) -> set[int]:
        """All in a column whose cells are lists. A spreadsheet may have written 9 as 9.0."""
        cells = self._cells(name)
        found = (self.table.number(line, word) for line, cell in cells for word in cell.split())
        return {round(number) for number in found if np.isfinite(number)}

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(unguarded(cell) for _, cell in self._cells(name))


def _cells(rows: Rows, column: int) -> list[tuple[int, str]]:
    return [(line, row[column] if column < len(row) else "") for line, row in rows]


def full_column(table: Table, rows: Rows, column: int) -> np.ndarray:
    """Numbers, of which none may be missing."""
    values = []
    for line, cell in _cells(rows, column):
        values.append(table.number(line, cell))
        if not np.isfinite(values[-1]):
            raise ZmendError(f"{table.path}, line {line}: column {column + 1} needs a number.")
    return np.array(values)


def ranks_of(path: Path, sections: np.ndarray) -> np.ndarray:
    missing = np.setdiff1d(np.arange(max(len(sections), 1)), sections)
    if len(missing):
        raise ZmendError(
            f"{path} has no row for section {missing[0]}. A map lists each section once, from 0."
        )
    return np.argsort(sections)
