"""Text files as people, Windows and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._base.errors import ZmendError
from .guard import reading

_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
# A spreadsheet's errors, such as #DIV/0! and #N/A, start as a comment does.
_COMMENT = re.compile(r"#(?![A-ZÀ-Þ¡¿/0]+[!?]$|N/?[AVD]$)")


def read_text(path: Path) -> str:
    """Unicode, or else the Western Windows code page, with Unix line ends."""
    # Detectors that go by statistics take some short lists in UTF-8 for another encoding.
    from bs4.dammit import UnicodeDammit

    with reading(path):
        text = UnicodeDammit(path.read_bytes(), user_encodings=["utf-8", "cp1252"]).unicode_markup
    return re.sub(r"\r+\n|\r", "\n", re.sub("[\ufeff\x1a\0]", "", text or ""))


@dataclass(frozen=True)
class Table:
    """The rows that are not empty, each with its line number."""

    path: Path
    rows: list[tuple[int, list[str]]]

    def number(self, line: int, cell: str, column: int | None = None) -> float:
        """A cell as a number, and NaN if it is marked as missing. A decimal comma is read."""
        text = cell.lstrip("'").replace("\u2212", "-")
        if text.lower() in _MISSING:
            return math.nan
        try:
            return float(text.replace(",", "."))
        except ValueError:
            place = f"line {line}" + f" (row {line}, column {column})" * bool(column)
            raise ZmendError(f"{self.path}, {place}: {cell!r} is not a number.") from None

    def is_numeric(self, cells: Sequence[str]) -> bool:
        """Whether all cells are numbers or missing, and not all are empty."""
        try:
            for cell in cells:
                self.number(0, cell)
        except ZmendError:
            return False
        return any(cells)


def read_table(path: Path) -> Table:
    """Cells may be separated by tabs, semicolons, bars, commas or spaces."""
    text = read_text(path)
    text = re.sub(r"\Asep=.\n", "\n", text)
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n")[:200] if line.strip()]
    reader = csv.reader(io.StringIO(text), delimiter=_delimiter(lines), skipinitialspace=True)
    with reading(path):
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    return Table(path, [(n, row) for n, row in rows if any(row) and not _COMMENT.match(row[0])])


def _delimiter(lines: list[str]) -> str:
    """One that cuts all lines alike comes first: flags and names may hold the others."""
    usual = [mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) > len(lines)]
    regular = [mark for mark in usual if len({line.count(mark) for line in lines}) == 1]
    return [*regular, *usual, " "][0]


def would_run(text: str) -> bool:
    return text.lstrip(" ").startswith(tuple("=+-@\t\r\n"))


def unguarded(cell: str) -> str:
    """A cell without the quote that keeps a spreadsheet from running it."""
    return cell[1:] if cell.startswith("'") and would_run(cell[1:]) else cell
