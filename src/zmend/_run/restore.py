"""The result of an earlier run, from the files in its output folder."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, one_line
from .._base.work import Work
from .._images.stitched import with_holes
from .._model.artifacts import artifact_series
from .._model.band import SimilarityBand
from .._model.intensity import signature
from .._model.map import CoordinateMap
from .._model.options import is_file_option, parse_options
from .._model.sampling_grid import plane_depths
from .._model.series import Series
from .._read.columns import Columns
from .._read.map_tables import read_map_table
from .._read.maps import read_map
from .._read.records import CORRECTED, MASKS, files_of_run, read_record
from .._read.sources import ReadSettings, open_file, open_series, require_file
from .._read.text import read_table
from .._render.planning import plan_rendering
from .._render.resample import render_by_plan
from .._render.synthetic import filled_planes
from .._results.results import Correction, Mending, Ordering, grid_of
from .._write.matrix import MAX_SQUARE
from .mosaic import tiled_alike
from .run import rendering_settings

_MEASURES = ("position_error", "spacing", "spacing_error", "quality")
# The options that decide how the input is read and rendered.
_RENDERING = (
    "dataset",
    "pad",
    "voxel_size",
    "interpolation",
    "fill",
    "upsample",
    "output_voxel_size",
    "average",
    "fill_artifacts",
)


def restore(folder: Path, with_series: bool = True) -> Correction | Ordering:
    """Without it, neither the corrected series nor the input is opened."""
    record = read_record(folder) | {"with_series": with_series}
    try:
        return (_ordering if record["command"] == "order" else _correction)(folder, record)
    except ZmendError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, AttributeError) as error:
        raise ZmendError(
            f"{folder / 'run.json'} is not as zmend wrote it ({one_line(error)}). Run again."
        ) from error


def _columns(path: Path) -> Columns:
    columns = Columns.of(read_table(path))
    if columns is None:
        raise ZmendError(f"{path} has lost its column section. Run again.")
    return columns


def _shared(
    folder: Path, record: dict[str, Any], columns: Columns, coordinates: CoordinateMap
) -> dict[str, Any]:
    if not all(isinstance(text, str) for text in (record["verdict"], *record["notes"])):
        raise TypeError("its verdict or a note is no text")
    return {
        "verdict": record["verdict"],
        "notes": tuple(record["notes"]),
        "flags": columns.texts("flag"),
        "names": columns.texts("name"),
        "options": record["options"] | _paths(folder, record["options"]),
        "map": coordinates,
        "corrected": _corrected(folder, record, coordinates) if record["with_series"] else None,
    }


def _resolved(folder: Path, path: str) -> str:
    return os.path.normpath(folder.resolve() / path)


def input_of(folder: Path, record: dict[str, Any]) -> str | None:
    """Where the run found its input, if that was a path."""
    path = record["input"]["path"]
    return path and _resolved(folder, path)


def last_seen(folder: Path, record: dict[str, Any]) -> str | None:
    """The same, or where Fiji had opened the input."""
    opened = record["input"].get("opened_from")
    return input_of(folder, record) or (opened and _resolved(folder, opened))


def _paths(folder: Path, options: dict[str, Any]) -> dict[str, str]:
    """Paths are relative to the folder, where the record has "." for that. <…> is an array."""
    stated = {k: v for k, v in options.items() if is_file_option(k, v) and options["output"] == "."}
    return {k: _resolved(folder, path) for k, path in stated.items() if path and path[0] != "<"}


def _ordering(folder: Path, record: dict[str, Any]) -> Ordering:
    coordinates, columns = read_map(folder), _columns(folder / "order.csv")
    return Ordering(
        order=coordinates.order,
        confidence=columns.numbers("confidence")[coordinates.order[:-1]],
        pairs_compared=record.get("pairs_compared", 0),
        **_shared(folder, record, columns, coordinates),
    )


def _correction(folder: Path, record: dict[str, Any]) -> Correction:
    require_file(folder / "positions.csv")
    planar, columns = read_map_table(folder / "positions.csv"), _columns(folder / "positions.csv")
    measures: dict[str, Any] = {name: columns.numbers(name) for name in _MEASURES}
    step, coordinates = None, read_map(folder)
    if "spacing_if_isotropic_nm" in columns.header:
        step = float(columns.numbers("spacing_if_isotropic_nm").sum() / measures["spacing"].sum())
    if record["command"] == "mend":
        measures["alignment_error"] = columns.numbers("alignment_error")
        measures["confidence"] = _of_joins(columns, "confidence", planar.order)
        for name in ("similarity", "misalignment"):
            both = [
                _of_joins(columns, f"{name}_{when}", planar.order) for when in ("before", "after")
            ]
            measures[name] = np.column_stack(both)
        measures["filled"] = tuple(sorted(columns.whole_numbers("filled_planes")))
        measures |= _masks(folder, record, coordinates, measures["filled"])
    return (Mending if record["command"] == "mend" else Correction)(
        positions=planar.positions,
        band=_band(folder / "similarity.tif", len(planar), record["options"]["range"]),
        curve=np.array(record.get("curve", [[], []]), dtype=float),
        isotropic_step_nm=step,
        **measures,
        **_shared(folder, record, columns, coordinates),
    )


def _masks(
    folder: Path, record: dict[str, Any], coordinates: CoordinateMap, filled: tuple[int, ...]
) -> dict[str, Series]:
    """From their files. A run that wrote none found nothing, or filled whole planes only."""
    shape = tuple(record["input"]["shape"][:3])
    count, *canvas = coordinates.output_shape(shape)
    grid = grid_of(coordinates, record["options"])
    planes, canvas = len(plane_depths(count, grid.upsample)), list(grid.canvas(tuple(canvas)))
    given, made = (Series.of(np.broadcast_to(0, each)) for each in (shape, (planes, *canvas)))
    masks = artifact_series(given, coordinates.artifacts, None), filled_planes(made, filled)
    found = dict(zip(MASKS, masks, strict=True))
    for name in found.keys() & files_of_run(folder):
        with suppress(ZmendError):
            found[name] = open_series(folder / name, ReadSettings())
    return {name.removesuffix(".tif"): mask for name, mask in found.items()}


def _of_joins(columns: Columns, name: str, order: np.ndarray) -> np.ndarray:
    """Results format 2 has no such columns."""
    stored = name in columns.header
    return columns.numbers(name)[order[:-1]] if stored else np.full(len(order) - 1, np.nan)


def _band(path: Path, count: int, reach: int) -> SimilarityBand:
    require_file(path)
    matrix = open_file(path, ReadSettings())[0]
    if matrix.shape != (count, count if count <= MAX_SQUARE else 2 * reach + 1):
        raise ZmendError(f"{path} is not the matrix of these {count} sections. Run again.")
    if count > MAX_SQUARE:
        return SimilarityBand(matrix[:, reach + 1 :].astype(float))
    values = np.full((count, reach), np.nan)
    for lag in range(1, min(reach, count - 1) + 1):
        values[:-lag, lag - 1] = matrix.diagonal(lag)
    return SimilarityBand(values)


def _corrected(folder: Path, record: dict[str, Any], coordinates: CoordinateMap) -> Series | None:
    """The rendered file, or else the input through the map if that is still what it was."""
    # Fiji saves corrected.tif by itself, and earlier releases did not record that.
    written = files_of_run(folder) + ["corrected.tif"] * ("files" not in record)
    for name in (name for name in written if name in CORRECTED):
        with suppress(ZmendError):
            return open_series(folder / name, ReadSettings())
    source, path = record["input"], input_of(folder, record)
    if path is None or "shape" not in source:
        return None
    given = {name: record["options"].get(name) for name in _RENDERING}
    options = parse_options("render", given | ({"pad": True} if given["pad"] is None else {}))
    with suppress(ZmendError):
        settings, mosaic = options.for_stage(ReadSettings), coordinates.mosaic
        series = tiled_alike(path, mosaic, settings) if mosaic else open_series(path, settings)
        if [list(series.shape), series.dtype.name] == [source["shape"], source["dtype"]]:
            plan = plan_rendering(series, coordinates, rendering_settings(series, options))
            # The verdict speaks of the series that was measured.
            intensity = coordinates.intensity
            if not intensity or intensity.signature == signature(with_holes(series)):
                return render_by_plan(plan, series, Work())
    return None
