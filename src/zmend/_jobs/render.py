"""The job behind `zmend render`."""

from __future__ import annotations

from typing import Any

from .._base.errors import ZmendError
from .._base.work import Progress
from .._model.map import CoordinateMap
from .._model.options import Options, parse_options
from .._model.series import Series
from .._read.maps import read_map
from .._read.sources import is_path
from .._render.resample import rendered
from .._run.run import Run, start_run

_FORMATS = {".tif": "tif", ".tiff": "tif", ".zarr": "ome-zarr", ".n5": "n5"}


def render(source: Any, map: Any, *, progress: Progress | None = None, **options: Any) -> Series:
    """Resample a series through a map. The result is lazy: a section is made when it is read.

    `map` is a `CoordinateMap`, positions (z,), a field (z, gy, gx), or a file that `read_map`
    reads. With `output`, the result is also written. `zmend render --help` lists the options.

    >>> import numpy as np, zmend
    >>> stack = np.array([0.0, 10.0, 40.0]).reshape(3, 1, 1)
    >>> np.asarray(zmend.render(stack, [0, 0.5, 2], average=False)).ravel().tolist()
    [0.0, 20.0, 40.0]
    """
    settings = parse_options("render", options)
    format = _format(settings)
    if not isinstance(map, CoordinateMap):
        coordinates = read_map(map) if is_path(map) else CoordinateMap(map)
    else:
        coordinates = map
    also = map if is_path(map) else coordinates.field
    with start_run("render", source, settings, progress, also=also) as run:
        corrected = corrected_series(run, coordinates)
        if run.staging and settings.output:
            run.write_series(run.staging.files / settings.output.name, corrected, format)
        return corrected


def corrected_series(run: Run, coordinates: CoordinateMap) -> Series:
    options = run.options
    threads = 1 if run.work.cluster else run.work.threads
    return rendered(
        run.pixels, coordinates, options.interpolation, options.upsample, options.average, threads
    )


def _format(options: Options) -> str:
    if options.output is None:
        return "tif"
    named = _FORMATS.get(options.output.suffix.lower())
    if named is None or not (options.format == "auto" or options.format.startswith(named)):
        raise ZmendError(
            f"The name {options.output} does not fit the format. "
            "End it with .tif, .ome.zarr or .n5."
        )
    return named if options.format == "auto" else options.format
