"""A text file that lists the files of a series."""

from __future__ import annotations

import re
import unicodedata
from os.path import exists
from pathlib import Path

from .._base.errors import ZmendError
from .chunked import is_store
from .text import read_text
from .tile_tables import refuse_coordinates

_FILE_NAME = re.compile(r".*[^.\s]\.[a-z][a-z\d]{1,4}", re.IGNORECASE)


def files_in_list(listing: Path) -> tuple[list[Path], list[str]]:
    """In the order of the list and relative to it, with notes on the lines that named none."""
    refuse_coordinates(listing)
    rows: dict[int, list[Path]] = {}
    titles = []
    for number, line in enumerate(read_text(listing).split("\n"), start=1):
        if not line.strip(' \t,;"\xa0') or line.startswith("sep="):
            continue
        names = _names_in(line, listing.parent)
        found = [_existing(listing.parent, name) for name in names]
        # A file's name may start as a comment does.
        if line.startswith("#") and not found[0]:
            continue
        missing = [
            name
            for name, path in zip(names, found, strict=True)
            if not path and _FILE_NAME.fullmatch(name)
        ]
        # Beside a file, another column may hold any text, but not the name of one like it.
        suffixes = tuple(path.suffix for path in found if path and path.suffix) or ("",)
        missing = [name for name in missing if name.endswith(suffixes)]
        if missing or (rows and not any(found)):
            raise ZmendError(
                f"{listing}, line {number}: there is no file {(missing or names)[0]}. "
                "Paths are relative to the list. If the name has accents, save the list as UTF-8."
            )
        if any(found):
            rows[number] = list(dict.fromkeys(filter(None, found)))
        else:
            titles.append(
                f"Line {number} of {listing.name} names no file, and was taken as a title."
            )
    return _one_a_line(listing, rows), titles


def _names_in(line: str, folder: Path) -> list[str]:
    """The whole line if that names a file, and else its cells."""
    cells = [line] if _existing(folder, _bare(line)) else re.findall(r'\s*"[^"]*"|[^\t;,]+', line)
    return [name for name in map(_bare, cells) if name] or [line]


def _bare(cell: str) -> str:
    return cell.strip().strip('"').replace("\\", "/")


def _existing(folder: Path, name: str) -> Path | None:
    paths = (folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
    return next(
        (path for path in paths if exists(path) and (path.is_file() or is_store(path))), None
    )


def _one_a_line(listing: Path, rows: dict[int, list[Path]]) -> list[Path]:
    """A single line may hold them all."""
    if not rows:
        raise ZmendError(
            f"{listing} names no section files. For a similarity matrix, add --matrix."
        )
    for number, files in rows.items():
        if len(files) > 1 and len(rows) > 1:
            raise ZmendError(
                f"{listing}, line {number}: it names both {files[0].name} and {files[1].name}. "
                "List one section a line."
            )
    return [path for files in rows.values() for path in files]
