"""A whole coordinate map as one NPZ file. `_read/maps.py` reads it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from .._model.layer import Layer
from .._model.map import CoordinateMap
from .._read.map_archive import MAP_FORMAT

_STORED_NAMES = {"displacements": "bends", "gap_sides": "bridges"}


def write_map(path: Path, coordinates: CoordinateMap) -> None:
    arrays: dict[str, Any] = {
        "format_version": MAP_FORMAT,
        "field": coordinates.field,
        "left_out": np.array(coordinates.left_out, dtype=np.int64),
        "blank": np.array(coordinates.unblended, dtype=np.int64),
    }
    for part in (coordinates.alignment, coordinates.intensity, coordinates.layout):
        for name, array in vars(part).items() if part else ():
            if isinstance(array, Layer):
                arrays |= array.arrays(name)
            elif array is not None:
                arrays[_STORED_NAMES.get(name, name)] = array
    if coordinates.artifacts:
        arrays |= coordinates.artifacts.arrays("artifacts")
        arrays["fills_by_mean"] = coordinates.fills_by_mean
    if coordinates.mask:
        arrays["imaged"] = coordinates.mask.rectangles
    if coordinates.mosaic:
        arrays |= {
            f"tile_{name}": np.array(part) for name, part in coordinates.mosaic.parts().items()
        }
    if coordinates.measured:
        arrays["measured"] = json.dumps(coordinates.measured.as_record())
    with path.open("wb") as file:
        np.savez(file, **arrays)
