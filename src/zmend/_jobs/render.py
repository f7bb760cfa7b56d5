"""The job behind `zmend render`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError
from .._inspect.appearance import Appearance
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Series, with_origin
from .._read.maps import names_in_map, whole_map
from .._read.sources import is_path
from .._report.verdict import rendering_notes
from .._run.input_checks import check_unit, matched_by_name, refuse_order
from .._run.run import Caller, start_run

_FORMATS = {".tif": "tif", ".tiff": "tif", ".zarr": "ome-zarr", ".n5": "n5", ".mrc": "mrc"}


def render(source: Any, map: Any, options: Options, caller: Caller) -> Series:
    if isinstance(map, CoordinateMap):
        coordinates, names = map, []
    elif is_path(map):
        path = Path(map).expanduser()
        coordinates, names = whole_map(path), names_in_map(path)
    else:
        coordinates, names = CoordinateMap(map), []
        refuse_order(map)
    check_unit(coordinates)
    # What a run has taken needs no leave to be taken again.
    pad = options.pad or coordinates.of_mend or coordinates.alignment is not None
    options = replace(options, format=_format(options), pad=pad)
    with start_run("render", source, options, caller, also=coordinates.numbers(), read=map) as run:
        series, notes = matched_by_name(run.pixels, names), run.notes()
        if series is not run.pixels:
            notes.append("The files are listed in another order now, and were matched by name.")
        run = replace(run, rendering=replace(run.settings, appearance=Appearance(series)))
        plan = run.plan(coordinates)
        corrected = run.rendered(plan)
        if run.staging and options.output:
            run.write_series(run.staging.files / options.output.name, corrected)
        notes += rendering_notes(coordinates, plan, run.settings)
        return with_origin(corrected, notes=tuple(notes))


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
