"""The axes, voxel size and place of a stored array: from OME-NGFF, N5's tools, funlib or
Neuroglancer."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, one_line
from .._model.calibration import Calibration, in_one_unit
from .arrays import guess_axes, named_axes
from .volumes import assumed_unit

# A level of a pyramid lies at most so many folders below the group that describes it.
NESTING = 3
# The axes of an N5 that names none, by their number, with the fastest first.
_N5_AXES = {2: "xy", 3: "xyz", 4: "xyzc", 5: "xyztc"}


@dataclass(frozen=True)
class Description:
    """`axes` are in C order, and `corner` is that of `Origin`."""

    axes: str
    calibration: Calibration
    corner: tuple[float, ...] = (0.0, 0.0, 0.0)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, axes: str, sizes: Any, units: Any, offset: Any = ()) -> Description:
        """`offset` is in the units. All are listed as `_by_axis` takes them."""
        sizes, units, offset = (_by_axis(axes, values) for values in (sizes, units, offset))
        stated = {axis: (size, units.get(axis) or "pixel") for axis, size in sizes.items()}
        corner = (offset.get(axis, 0) / sizes[axis] if sizes.get(axis) else 0.0 for axis in "zyx")
        calibration = in_one_unit(stated) if any(units.values()) else Calibration()
        return cls(axes, calibration, tuple(map(float, corner)))


def _by_axis(axes: str, values: Any) -> dict[str, Any]:
    """From one text for all axes, a value for each, or one for each axis of space."""
    if isinstance(values, str):
        return dict.fromkeys(axes, values)
    listed = axes if len(values) == len(axes) else [axis for axis in axes if axis in "zyx"]
    return dict(zip(listed, values, strict=True)) if len(values) == len(listed) else {}


def metadata_of(path: Path) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for name in ("zarr.json", ".zarray", ".zattrs", "attributes.json"):
        if (path / name).is_file():
            merged |= json.loads((path / name).read_bytes())
    merged |= merged.get("attributes", {})
    return merged | merged.get("ome", {})


def multiscale_of(path: Path) -> dict[str, Any] | None:
    return next(iter(metadata_of(path).get("multiscales", ())), None)


def finest_scale(path: Path) -> tuple[int, dict[str, Any]]:
    """Of a Neuroglancer volume, with its index."""
    scales = json.loads((path / "info").read_bytes())["scales"]
    return min(enumerate(scales), key=lambda scale: np.prod(scale[1]["resolution"]))


def describe_precomputed(path: Path) -> Description:
    scale = finest_scale(path)[1]
    z, y, x = map(float, scale["resolution"][::-1])
    corner = tuple(map(float, scale.get("voxel_offset", (0, 0, 0))[::-1]))
    return Description("czyx", Calibration(z, y, x, "nm"), corner)


def describe_array(path: Path, shape: tuple[int, ...], n5: bool) -> Description:
    """`shape` is in C order. N5 lists its axes the other way round, with the fastest first."""
    attributes, group = metadata_of(path), metadata_of(path.parent)
    try:
        if described := _ome(path, shape, n5):
            return described
        if isinstance(attributes.get("transform"), dict):
            return _transform(attributes["transform"], group, shape, n5)
        if "pixelWidth" in group | attributes:
            return _imagej(group | attributes, shape, n5)
        return _plain(path, attributes, group, shape, n5)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ZmendError(
            f"{path} describes its axes or its voxel size in a way that zmend does not know "
            f"({one_line(error)}). Export it as OME-Zarr."
        ) from error


def _axes(names: Any, shape: tuple[int, ...], unnamed: str | None = None) -> str:
    """`unnamed` holds where the names give no y and x."""
    known = names if names and len(names) == len(shape) else None
    return named_axes(known, shape, unnamed)


def _transform(stated: Any, group: dict[str, Any], shape: tuple[int, ...], n5: bool) -> Description:
    """COSEM lists z first. Render lists x first, says so, and has the group's place in voxels."""
    fortran = stated.get("ordering") == "F" or (n5 and stated["axes"][0] == "x")
    flip = -1 if fortran else 1
    names, units, sizes, offset = (
        stated.get(key, [])[::flip] for key in ("axes", "units", "scale", "translate")
    )
    if "translate" in group and "pixelResolution" in group:
        place = np.multiply(group["translate"], _resolution(group))[::flip]
        offset = place + offset if len(offset) else place
    return Description.of(_axes(names, shape), sizes, units, offset)


def _resolution(stated: dict[str, Any]) -> np.ndarray:
    sizes = stated.get("pixelResolution", stated.get("resolution", stated.get("voxel_size", [])))
    return np.array(sizes["dimensions"] if isinstance(sizes, dict) else sizes, float, ndmin=1)


def _plain(
    path: Path, attributes: dict[str, Any], group: dict[str, Any], shape: tuple[int, ...], n5: bool
) -> Description:
    # A level's own `resolution` is final. The group's, and any `pixelResolution`, are those of s0.
    final = len(_resolution(attributes)) and "pixelResolution" not in attributes
    stated, flip = (
        attributes if final and len(_resolution(group)) else group | attributes,
        -1 if n5 else 1,
    )
    sizes = _resolution(stated)
    if len(sizes) and not final:
        sizes = sizes * _factors(path, attributes, group, len(sizes))
    units = stated.get("units", stated.get("unit"))
    if units is None and isinstance(stated.get("pixelResolution"), dict):
        units = stated["pixelResolution"].get("unit", "pixel")
    keys = ("axis_names", "dimension_names", "_ARRAY_DIMENSIONS", "axes")
    names: list[str] = next((stated[key] for key in keys if stated.get(key)), [])[::flip]
    unnamed = _N5_AXES.get(len(shape), "")[::-1] if n5 else _funlib_axes(stated, shape, len(sizes))
    found = Description.of(
        _axes(names, shape, unnamed),
        sizes[::flip],
        units[::flip] if isinstance(units, list) else "nm" if units is None else units,
        np.atleast_1d(stated.get("offset", []))[::flip],
    )
    return replace(found, notes=(assumed_unit(path),) * bool(found.calibration.x and units is None))


def _factors(
    path: Path, attributes: dict[str, Any], group: dict[str, Any], count: int
) -> np.ndarray:
    """By how much a level is smaller than s0. A list on the group outranks the level's own."""
    levels = group.get("downsamplingFactors", group.get("scales", []))
    level = re.fullmatch(r"s(\d+)", path.name)
    listed = level and np.ndim(levels) == 2 and int(level[1]) < len(levels)
    factors = (
        levels[int(level[1])] if level and listed else attributes.get("downsamplingFactors", [])
    )
    return np.array([*factors, *[1] * count][:count], dtype=float)


def _funlib_axes(stated: dict[str, Any], shape: tuple[int, ...], spatial: int) -> str | None:
    """The axes that have no voxel size come first, unless their types or a ^ say otherwise."""
    marked = [name.endswith("^") for name in stated.get("axis_names", ())]
    channels = [kind not in ("space", "time") for kind in stated.get("types", ())] or marked
    if not any(channels):
        channels = [k < len(shape) - spatial for k in range(len(shape))]
    if len(channels) != len(shape) or channels.count(False) != 3:
        return None
    space = iter("zyx")
    return "".join("c" if channel else next(space) for channel in channels)


def _imagej(stated: dict[str, Any], shape: tuple[int, ...], n5: bool) -> Description:
    """As n5-ij writes an image: x, y, channels, slices and frames, where there are several."""
    counts = {"t": "numFrames", "z": "numSlices", "c": "numChannels"}
    axes = "".join(axis for axis, key in counts.items() if stated.get(key, 1) > 1) + "yx"
    axes = axes if len(axes) == len(shape) else guess_axes(shape)
    keys = {"x": "pixelWidth", "y": "pixelHeight", "z": "pixelDepth"}
    unit = stated.get("pixelUnit", "pixel")
    sizes = {axis: (stated[key], unit) for axis, key in keys.items() if key in stated}
    names = stated.get("axes", [])[:: -1 if n5 else 1]
    return Description(_axes(names, shape, axes), in_one_unit(sizes))


def _ome(path: Path, shape: tuple[int, ...], n5: bool) -> Description | None:
    for group in list(path.parents)[:NESTING]:
        multiscale = multiscale_of(group) or {}
        for level in multiscale.get("datasets", ()):
            if group / level["path"] == path:
                return _ome_level(multiscale, level, shape, n5)
    return None


def _ome_level(
    multiscale: dict[str, Any], level: dict[str, Any], shape: tuple[int, ...], n5: bool
) -> Description | None:
    """None for the lists of levels that N5's tools wrote before there was a standard."""
    steps = [*level.get("coordinateTransformations", ())]
    if systems := multiscale.get("coordinateSystems"):
        # From 0.6 on, the group's own steps lead on to other systems.
        target = steps[0].get("output") if steps else None
        name = target.get("name") if isinstance(target, dict) else target
        listed = next((system for system in systems if system["name"] == name), systems[0])["axes"]
    elif "axes" in multiscale:
        listed = multiscale["axes"]
        steps += multiscale.get("coordinateTransformations", ())
    else:
        return Description("tczyx", Calibration()) if len(shape) == 5 and not n5 else None
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    sizes, offset = np.ones(len(axes)), np.zeros(len(axes))
    for step in (inner for outer in steps for inner in outer.get("transformations", [outer])):
        sizes, offset = (values * step.get("scale", 1) for values in (sizes, offset))
        offset = offset + step.get("translation", 0)
    names = ["c" if axis.get("type") == "channel" else axis["name"] for axis in axes]
    units = [axis.get("unit") for axis in axes]
    # Fiji lists x first in an N5. Tools written in Python keep the order of the standard.
    flip = -1 if n5 and str(names[0]).lower() == "x" else 1
    return Description.of(
        _axes(names[::flip], shape), sizes[::flip] if steps else (), units[::flip], offset[::flip]
    )
