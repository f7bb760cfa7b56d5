"""The job behind `zmend render`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError
from .._base.work import Work
from .._inspect.appearance import Appearance
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Series, origin_of, with_origin
from .._read.maps import names_in_map, whole_map
from .._read.sources import is_path
from .._render.inverse import rendered_back
from .._report.verdict import rendering_notes
from .._run.input_checks import check_unit, matched_by_name, refuse_order
from .._run.run import Caller, Run, start_run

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
    known = coordinates.numbers(), map, coordinates.mosaic
    with start_run("render", source, options, caller, *known) as run:
        corrected, notes = (_back if options.inverse else _through)(run, coordinates, names)
        if run.staging and options.output:
            run.write_series(run.staging.files / options.output.name, corrected)
        return with_origin(corrected, notes=(*run.notes(), *notes))


def _through(run: Run, map: CoordinateMap, names: list[str]) -> tuple[Series, list[str]]:
    series = run.pixels if run.mosaic else matched_by_name(run.pixels, names)
    notes = ["The files are listed in another order now, and were matched by name."] * (
        series is not run.pixels
    )
    run = replace(run, rendering=replace(run.settings, appearance=Appearance(series)))
    plan = run.plan(map)
    return run.rendered(plan), notes + rendering_notes(map, plan, run.settings)


def _back(run: Run, map: CoordinateMap, names: list[str]) -> tuple[Series, list[str]]:
    work = Work(1 if run.work.cluster else run.work.threads)
    back = rendered_back(run.pixels, map, names, run.settings, work)
    return back, [*run.settings.notes(), *origin_of(back).notes]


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
