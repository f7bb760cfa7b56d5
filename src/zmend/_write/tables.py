"""Tables: zmend's own, the published plugin's, Render's and FEABAS's."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._read.folders import without_suffix
from .._read.text import would_run

PLUGIN_HEADER = (
    "z-index",
    "mapping",
    "sorted mapping",
    "forward permutation",
    "backward permutation",
)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """NaN becomes an empty cell, and text that a spreadsheet would run gets a leading quote."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if would_run(value) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return value


def write_plugin_csv(path: Path, positions: np.ndarray) -> None:
    backward = np.argsort(positions, kind="stable")
    columns = (
        np.arange(len(positions)),
        positions,
        positions[backward],
        backward.argsort(),
        backward,
    )
    write_csv(path, PLUGIN_HEADER, zip(*(column.tolist() for column in columns), strict=True))


def write_zcoords(path: Path, positions: np.ndarray, first: int) -> None:
    lines = (f"{z} {position:.6f}\n" for z, position in enumerate(positions + first, first))
    path.write_text("".join(lines), encoding="ascii", newline="\n")


def write_section_order(path: Path, names: Sequence[str]) -> None:
    stems = (without_suffix(" ".join(name.splitlines())) for name in names)
    path.write_text("".join(f"{stem}\n" for stem in stems), "utf-8", "replace", newline="\n")
