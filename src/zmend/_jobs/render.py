"""The job behind `zmend render`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Series, with_origin
from .._read.maps import names_in_map, read_map
from .._read.sources import is_path
from .._run.run import Caller, start_run
from .._run.slips import check_unit, matched_by_name, warn_of_order
from .._survey.labels import label_channels

_FORMATS = {".tif": "tif", ".tiff": "tif", ".zarr": "ome-zarr", ".n5": "n5", ".mrc": "mrc"}


def render(source: Any, map: Any, options: Options, caller: Caller) -> Series:
    options = replace(options, format=_format(options))
    if isinstance(map, CoordinateMap):
        coordinates, names = map, []
    elif is_path(map):
        coordinates, names = read_map(map), names_in_map(Path(map).expanduser())
    else:
        coordinates, names = CoordinateMap(map), []
        warn_of_order(map)
    check_unit(coordinates)
    also = map if is_path(map) and Path(map).is_file() else coordinates.numbers()
    with start_run("render", source, options, caller, also=also) as run:
        series, notes = matched_by_name(run.pixels, names), run.notes()
        if series is not run.pixels:
            notes.append("The files are listed in another order now, and were matched by name.")
        options, more = sparing_labels(series, options)
        run = replace(run, series=series, options=options)
        corrected = run.rendered(coordinates)
        if run.staging and options.output:
            run.write_series(run.staging.files / options.output.name, corrected)
        return with_origin(corrected, notes=(*notes, *more))


def sparing_labels(series: Series, options: Options) -> tuple[Options, list[str]]:
    """With a note, if the interpolation was chosen for labels."""
    if options.interpolation != "auto" or not all(label_channels(series)):
        return options, []
    note = "The series holds labels, so they were copied and not interpolated."
    return replace(options, interpolation="nearest"), [note]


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
