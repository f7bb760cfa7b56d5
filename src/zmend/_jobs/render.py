"""The job behind `zmend render`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Series
from .._read.maps import read_map
from .._read.sources import is_path
from .._run.run import Caller, start_run

_FORMATS = {".tif": "tif", ".tiff": "tif", ".zarr": "ome-zarr", ".n5": "n5", ".mrc": "mrc"}


def render(source: Any, map: Any, options: Options, caller: Caller) -> Series:
    options = replace(options, format=_format(options))
    if not isinstance(map, CoordinateMap):
        coordinates = read_map(map) if is_path(map) else CoordinateMap(map)
    else:
        coordinates = map
    also = map if is_path(map) and Path(map).is_file() else coordinates.numbers()
    with start_run("render", source, options, caller, also=also) as run:
        corrected = run.rendered(coordinates)
        if run.staging and options.output:
            run.write_series(run.staging.files / options.output.name, corrected, options.format)
        return corrected


def _format(options: Options) -> str:
    if options.output is None:
        return "tif"
    named = _FORMATS.get(options.output.suffix.lower())
    if named is None and options.format == "folder":
        return "folder"
    if named is None or not (options.format == "auto" or options.format.startswith(named)):
        raise ZmendError(
            f"The name {options.output} does not fit the format. "
            "End it with .tif, .mrc, .ome.zarr or .n5, or pass --format folder."
        )
    return named if options.format == "auto" else options.format
