"""The coordinates of tiles in text files: of Fiji's stitching, SerialEM and FEABAS, or a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .text import Table, read_table, read_text, unguarded
from .tile_names import Tile, TilesError

SUFFIXES = (".txt", ".csv", ".tsv", ".idoc")
COLUMNS = ("file", "section", "y", "x")
_OF_FIJI = r"^dim\s*=\s*[23]\s*$"
_OF_SERIALEM = r"^PieceCoordinates\s*="
_OF_FEABAS = r"^\{(ROOT_DIR|TILE_SIZE|RESOLUTION)\}"
# One that has lost a coordinate is an error, or its tiles would pass for sections.
_OF_TABLE = r"^(?=.*\bfile\b)(?=.*\bsection\b)(?=.*\b[xy]\b)"
# A larger text file beside the sections is no list of tiles, and is not read.
MAX_LAYOUT_BYTES = 2**26


def _kind(path: Path) -> str | None:
    if path.is_file() and path.stat().st_size <= MAX_LAYOUT_BYTES:
        with suppress(ZmendError):
            text, signs = read_text(path), (_OF_FIJI, _OF_SERIALEM, _OF_FEABAS, _OF_TABLE)
            return next((sign for sign in signs if re.search(sign, text, re.I | re.M)), None)
    return None


def has_coordinates(path: Path) -> bool:
    """Whether this is a text file that gives the places of tiles."""
    return _kind(path) is not None


def listings_among(paths: list[Path]) -> list[Path]:
    """Fiji saves its own result beside the coordinates that it started from."""
    found = [p for p in paths if p.suffix.lower() in SUFFIXES and p.name[0] != "." and _kind(p)]
    starts = {path.with_suffix(f".registered{path.suffix}") for path in found}
    return [path for path in found if path not in starts]


def refuse_coordinates(listing: Path) -> None:
    if has_coordinates(listing):
        raise TilesError(listing.parent, f"the coordinates in {listing.name} show")


def listed_tiles(listing: Path) -> list[Tile]:
    """With places (y, x) in pixels. Where the file is of one section, that has no name."""
    read = {_OF_FIJI: _of_fiji, _OF_SERIALEM: _of_serialem, _OF_FEABAS: _of_feabas}
    tiles = list(read.get(_kind(listing) or "", _of_table)(listing))
    if not tiles:
        raise ZmendError(f"{listing} lists no tiles.")
    return tiles


def _lines(listing: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(read_text(listing).split("\n"), start=1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line.strip()


def _file(listing: Path, line: int, name: str, root: str = "") -> Path:
    """A folder that is not there, since it was on another computer, stands for the listing's."""
    name = name.strip().replace("\\", "/")
    paths = (
        listing.parent / unicodedata.normalize(form, each)
        for each in (str(Path(root.replace("\\", "/"), name)), name, name.rpartition("/")[2])
        for form in ("NFC", "NFD")
    )
    with suppress(OSError, ValueError, StopIteration):
        return next(path for path in paths if path.is_file())
    raise ZmendError(
        f"{listing}, line {line}: there is no file {Path(root, name)}. Paths are relative to the "
        "list. Take out the line if that tile was lost."
    )


def _numbers(listing: Path, line: int, cells: list[str], count: int) -> tuple[float, ...]:
    numbers = tuple(Table(listing, []).number(line, cell.strip()) for cell in cells[:count])
    if len(numbers) < count or not np.isfinite(numbers).all():
        raise ZmendError(f"{listing}, line {line}: a tile needs its {count} coordinates.")
    return numbers


def _of_table(listing: Path) -> Iterator[Tile]:
    rows = read_table(listing).rows
    headers = ([cell.lower() for cell in row] for _, row in rows)
    first, header = next(((k, h) for k, h in enumerate(headers) if {*COLUMNS} <= {*h}), (0, []))
    if not header:
        raise ZmendError(f"{listing} needs columns that are named {', '.join(COLUMNS)}.")
    for line, row in rows[first + 1 :]:
        if row == rows[first][1]:
            continue
        name, section, *place = ((row + [""] * len(header))[header.index(k)] for k in COLUMNS)
        if not section or any(row[len(header) :]):
            raise ZmendError(f"{listing}, line {line}: a row is {', '.join(header)}.")
        # A spreadsheet may have written 9 as 9.0.
        section = re.sub(r"^'?(\d+)([.,]0*)?$", r"\1", section)
        yield Tile(
            _file(listing, line, unguarded(name)), section, _numbers(listing, line, place, 2)
        )


def _of_fiji(listing: Path) -> Iterator[Tile]:
    """name; series; (x, y), perhaps with a z that is not used."""
    for line, text in _lines(listing):
        if re.match(r"(dim|multiseries)\s*=", text, re.I):
            continue
        name, series, point, *_ = *text.split(";"), "", ""
        if series.strip():
            raise ZmendError(f"{listing}, line {line}: save each series as a file of its own.")
        x, y = _numbers(listing, line, point.strip().strip("()").split(","), 2)
        yield Tile(_file(listing, line, name), "", (y, x))


def _of_feabas(listing: Path) -> Iterator[Tile]:
    """After a few lines in braces: path, x and y, with tabs between them."""
    root = ""
    for line, text in _lines(listing):
        name, *cells = text.split("\t") if "\t" in text else text.split()
        if name == "{ROOT_DIR}" and cells:
            root = cells[0]
        elif not name.startswith("{"):
            x, y = _numbers(listing, line, cells, 2)
            yield Tile(_file(listing, line, name, root), "", (y, x))


def _of_serialem(listing: Path) -> Iterator[Tile]:
    """y runs as the rows of an MRC file do, and so against those of a TIFF."""
    kind, value, start = "", "", 0
    for line, text in _lines(listing):
        if heading := re.fullmatch(r"\[\s*(\w+)\s*=\s*(.*?)\s*\]", text):
            (kind, value), start = heading.groups(), line
        elif re.match(_OF_SERIALEM, text) and kind in ("Image", "ZValue"):
            x, y, z = _numbers(listing, line, text.partition("=")[2].split(), 3)
            if kind == "Image":
                yield Tile(_file(listing, start, value), f"{z:.0f}", (-y, x))
            else:
                page = int(_numbers(listing, start, [value], 1)[0])
                yield Tile(_file(listing, start, listing.stem), f"{z:.0f}", (y, x), page)
