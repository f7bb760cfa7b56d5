"""A whole coordinate map as one NPZ file. `_read/maps.py` reads it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._model.map import CoordinateMap
from .._read.maps import MAP_FORMAT


def write_map(path: Path, coordinates: CoordinateMap) -> None:
    arrays: dict[str, Any] = {
        "format_version": MAP_FORMAT,
        "field": coordinates.field,
        "left_out": np.array(coordinates.left_out, dtype=np.int64),
        "blank": np.array(coordinates.blank, dtype=np.int64),
    }
    for part in (coordinates.alignment, coordinates.lighting):
        arrays |= vars(part) if part else {}
    with path.open("wb") as file:
        np.savez(file, **arrays)
