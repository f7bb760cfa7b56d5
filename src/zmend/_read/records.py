"""run.json, the record of a run, and the files that it says the run wrote."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError, one_line
from .text import read_text

RECORD = "run.json"
# Of a run that wrote map.npz. The folders of all others are as they were in format 1.
RUN_FORMAT = 3
_SUFFIXES = {
    "tif": ".tif",
    "ome-zarr": ".ome.zarr",
    "ome-zarr-v2": ".ome.zarr",
    "n5": ".n5",
    "mrc": ".mrc",
    "folder": "",
}
CORRECTED = tuple(dict.fromkeys(f"corrected{suffix}" for suffix in _SUFFIXES.values()))
# mend writes each only if it is not empty.
MASKS = ("artifacts.tif", "synthetic.tif")
# It holds those of the run, and of its base.
LANDMARKS = "used-landmarks.csv"
_OF_POSITIONS = ("positions.csv", "z-spacing.csv", "Zcoords.txt", "similarity.tif")
_OF_ORDERS = ("order.csv", "section_order.txt")
_EVERY_FILE = {
    *CORRECTED,
    *_OF_POSITIONS,
    *_OF_ORDERS,
    "map.npz",
    "affine.csv",
    "field.tif",
    *MASKS,
    LANDMARKS,
    "report.html",
}


def corrected_name(format: str) -> str:
    return "corrected" + _SUFFIXES[format]


def files_for(command: str, options: Mapping[str, Any]) -> list[str]:
    """Those that a command with these resolved options writes, apart from its record."""
    names = [corrected_name(options["format"])] if options["render"] else []
    if command != "order":
        names += _OF_POSITIONS
    if command == "mend":
        names += ["map.npz", "affine.csv", "section_order.txt"]
    elif command == "order" or options["reorder"]:
        names += _OF_ORDERS
    return [*names, *["field.tif"] * bool(options.get("non_planar")), "report.html"]


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    if not path.is_file():
        raise ZmendError(f"{folder} holds no finished run: it has no run.json. Check the folder.")
    try:
        record = json.loads(read_text(path))
        version = int(record["format_version"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise ZmendError(f"{path} is no run record of zmend ({one_line(error)}).") from error
    if version > RUN_FORMAT:
        raise ZmendError(
            f"{path} has format {version}, and this zmend reads up to {RUN_FORMAT}. Update zmend."
        )
    return record


def files_of_run(folder: Path) -> list[str]:
    """What the run in this folder wrote, with its record last. Nothing, if it holds no record.

    A record without a list, of an earlier release, tells by its command and its options.
    """
    with suppress(ZmendError, KeyError, TypeError):
        record = read_record(folder)
        names = record.get("files") or files_for(record["command"], record["options"])
        return [name for name in names if name in _EVERY_FILE] + [RECORD]
    return []
