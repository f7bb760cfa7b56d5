"""The job behind `zmend export`."""

from __future__ import annotations

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message, Text, ranges
from .._base.work import Progress, Work
from .._model.alignment import Alignment, unmoved
from .._model.layout import nearest_plane
from .._model.map import CoordinateMap
from .._model.series import Series, origin_of
from .._read.maps import names_in_map, read_map
from .._read.records import files_of_run, read_record
from .._read.sources import ReadSettings, open_series
from .._run.formats import write_series
from .._run.input_checks import matched_by_name
from .._run.restore import last_seen
from .._run.staging import staged
from .._write.exports import AffineFit, dense_field, write_tile_specs, write_xg

SUFFIXES = {"imod": (".xg", ".xf"), "render": (".json",), "field": (".zarr",)}


def export(
    folder: Path, to: str, output: Path, source: Any, overwrite: bool, progress: Progress
) -> list[Text]:
    """Return the lines to tell. `source` is the input, if it is not where the run found it."""
    if to not in SUFFIXES:
        raise ZmendError(f"to must be one of {', '.join(SUFFIXES)}, not {to!r}.")
    if output.suffix.lower() not in SUFFIXES[to]:
        ending = ".ome.zarr" if to == "field" else SUFFIXES[to][0]
        raise ZmendError(f"The name {output} does not fit the format. End it with {ending}.")
    record, map, names = read_record(folder), read_map(folder), names_in_map(folder)
    if map.measured is None:
        raise ZmendError(f"The run in {folder} was on a matrix, so it has no transform to export.")
    if map.mosaic:
        raise ZmendError(
            f"The run in {folder} was on tiles, and an export is for one image a section. Carry "
            "points with forward_tile in Python."
        )
    alignment = map.alignment or unmoved(len(map), map.measured.size)
    inputs = [folder / name for name in files_of_run(folder)]
    series = _input(folder, record, source, names, alignment) if to == "render" else None
    inputs += origin_of(series).files if series else ()
    with staged(output.parent, [output.name], inputs, overwrite) as staging:
        path = staging.files / output.name
        if to == "field":
            run = map.measured.calibration
            calibration = replace(run, z=run.z and run.z * map.measured.step)
            field = dense_field(map, (len(map), *alignment.size), calibration)
            write_series(path, field, "ome-zarr", False, Work(progress=progress))
            return ["The channels z, y and x lead from each voxel of the output to the input."]
        fit = AffineFit.of(alignment)
        if series:
            _for_render(path, map, alignment, fit, series, record["options"].get("first_z", 0))
            return _what_it_lacks(map, fit)
        write_xg(path, alignment, fit.matrices, map.measured.mrc_rows != "file")
        return [*_what_it_lacks(map, fit), _newstack(map, alignment, output)]


def _input(
    folder: Path, record: dict[str, Any], source: Any, names: list[str], alignment: Alignment
) -> Series:
    source = source or last_seen(folder, record)
    if source is None:
        raise ZmendError(Message("Render needs the files of the sections. Name them as {--input}."))
    series = matched_by_name(open_series(source, ReadSettings(pad=True)), names)
    if series.shape[:3] != (len(alignment), *alignment.size):
        raise ZmendError(f"{source} is not the series of the run in {folder}.")
    return series


def _for_render(
    path: Path, map: CoordinateMap, alignment: Alignment, fit: AffineFit, series: Series, first: int
) -> None:
    """Each section has a whole z of its own, as near to its plane as that allows."""
    kept = map.order[~np.isin(map.order, map.left_out)]
    ranks = np.arange(len(kept))
    planes = np.maximum.accumulate(nearest_plane(map.mean_depths[kept]) - ranks) + ranks + first
    images = _images(series)
    sections = {
        k: (series.names[k], float(z), images[k])
        for k, z in zip(kept.tolist(), planes.tolist(), strict=True)
    }
    sample = series[len(series) // 2, series.shape[1] // 2]
    limits = (
        (0, np.iinfo(series.dtype).max)
        if series.dtype.kind == "u"
        else (np.nanmin(sample), np.nanmax(sample))
    )
    write_tile_specs(path, alignment, fit.matrices, sections, (float(limits[0]), float(limits[1])))


def _images(series: Series) -> list[dict[str, Any]]:
    files = {path.name: path for path in origin_of(series).files}
    if all(name in files for name in series.names):
        return [{"imageUrl": files[name].resolve().as_uri()} for name in series.names]
    stack, *others = files.values()
    if others or stack.suffix.lower() not in (".tif", ".tiff"):
        raise ZmendError(
            "Render reads one file a section, or one TIFF stack. Save the sections so, and name "
            "those as the input."
        )
    image = {"imageUrl": stack.resolve().as_uri(), "imageLoaderType": "IMAGEJ_TIFF_STACK"}
    return [image | {"imageSliceNumber": k + 1} for k in range(len(series))]


def _what_it_lacks(map: CoordinateMap, fit: AffineFit) -> list[Text]:
    lines: list[Text] = ["The affine transforms are the whole map in x and y."]
    if fit.largest.any():
        lines[0] = Message(
            "The affine transforms miss the whole map by {rms:.2f} pixels (root mean square), and "
            "by up to {most:.1f} in {worst:sections}.",
            rms=np.sqrt(np.mean(fit.rms**2)),
            most=fit.largest.max(),
            worst=fit.largest.argmax(),
        )
    off = np.abs(map.depths - nearest_plane(map.mean_depths)[:, None, None]).max()
    if off > 0.01:
        lines.append(
            f"They do not hold the spacing: sections lie up to {off:.2f} steps off a plane."
        )
    if map.intensity and map.intensity.changed().any():
        lines.append("They do not hold the intensity correction.")
    return lines


def _newstack(map: CoordinateMap, alignment: Alignment, output: Path) -> str:
    kept = map.order[~np.isin(map.order, map.left_out)]
    runs = np.split(kept, np.flatnonzero(np.diff(kept) != 1) + 1)
    listed = ",".join(ranges(run.tolist()).replace("–", "-") for run in runs)
    chosen = f" -secs {listed}" * (len(runs) > 1 or len(kept) < len(map))
    size = f"{alignment.canvas[1]},{alignment.canvas[0]}"
    return f"To apply: newstack -xform {shlex.quote(str(output))} -size {size}{chosen} IN OUT"
