"""The axes, voxel size and place of a stored array: from OME-NGFF, N5's tools or Neuroglancer."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._model.calibration import Calibration, in_one_unit
from .arrays import named_axes
from .volumes import assumed_unit

# A level of a pyramid lies at most so many folders below the group that describes it.
NESTING = 3


@dataclass(frozen=True)
class Description:
    """`corner` is that of `Origin`."""

    axes: str
    calibration: Calibration
    corner: tuple[float, ...] = (0.0, 0.0, 0.0)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, names: Any, shape: tuple[int, ...], sizes: Any, units: Any, shift: Any = ()
    ) -> Description:
        """Each has a value for every axis, or is not used. `shift` is in the units."""
        axes = named_axes(names if names and len(names) == len(shape) else None, shape)
        if not len(sizes) == len(units) == len(shape):
            return cls(axes, Calibration())
        stated = dict(zip(axes, zip(sizes, units, strict=True), strict=True))
        voxels = {
            a: float(s / size) for a, s, size in zip(axes, shift, sizes, strict=False) if size
        }
        return cls(axes, in_one_unit(stated), tuple(voxels.get(axis, 0.0) for axis in "zyx"))


def metadata_of(path: Path) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for name in ("zarr.json", ".zarray", ".zattrs", "attributes.json"):
        if (path / name).is_file():
            merged |= json.loads((path / name).read_text(encoding="utf-8"))
    merged |= merged.get("attributes", {})
    return merged | merged.get("ome", {})


def multiscale_of(path: Path) -> dict[str, Any] | None:
    return next(iter(metadata_of(path).get("multiscales", ())), None)


def finest_scale(path: Path) -> tuple[int, dict[str, Any]]:
    """Of a Neuroglancer volume, with its index."""
    scales = json.loads((path / "info").read_text(encoding="utf-8"))["scales"]
    return min(enumerate(scales), key=lambda scale: np.prod(scale[1]["resolution"]))


def describe_precomputed(path: Path) -> Description:
    scale = finest_scale(path)[1]
    z, y, x = map(float, scale["resolution"][::-1])
    corner = tuple(map(float, scale.get("voxel_offset", (0, 0, 0))[::-1]))
    return Description("czyx", Calibration(z, y, x, "nm"), corner)


def describe_array(path: Path, shape: tuple[int, ...], n5: bool) -> Description:
    """N5 lists its axes with the fastest first."""
    own = metadata_of(path)
    if described := _ome(path, shape):
        return described
    if "transform" in own:
        names, units, sizes = (own["transform"][key] for key in ("axes", "units", "scale"))
        return Description.of(names, shape, sizes, units, own["transform"].get("translate", ()))
    own, flip = metadata_of(path.parent) | own, -1 if n5 else 1
    names = own.get("dimension_names", own.get("_ARRAY_DIMENSIONS")) or own.get("axes", [])[::flip]
    if "pixelWidth" in own:
        return Description(Description.of(names, shape, (), ()).axes, _imagej(own))
    stated = own.get("pixelResolution", own.get("resolution", own.get("voxel_size", [])))
    units = stated.get("unit", "pixel") if isinstance(stated, dict) else own.get("unit")
    units = own.get("units", units)
    sizes = np.array(stated["dimensions"] if isinstance(stated, dict) else stated, dtype=float)
    if "pixelResolution" in own:
        sizes = sizes * own.get("downsamplingFactors", 1)
    every = units[::flip] if isinstance(units, list) else [units or "nm"] * len(sizes)
    found = Description.of(names, shape, sizes[::flip], every)
    notes = (assumed_unit(path),) * bool(found.calibration.x and not units)
    return Description(found.axes, found.calibration, notes=notes)


def _imagej(own: dict[str, Any]) -> Calibration:
    """As n5-ij writes an image's calibration."""
    keys = {"x": "pixelWidth", "y": "pixelHeight", "z": "pixelDepth"}
    unit = own.get("pixelUnit", "pixel")
    return in_one_unit({axis: (own[key], unit) for axis, key in keys.items() if key in own})


def _ome(path: Path, shape: tuple[int, ...]) -> Description | None:
    for group in list(path.parents)[:NESTING]:
        multiscale = multiscale_of(group) or {}
        for level in multiscale.get("datasets", ()):
            if group / level["path"] == path and "axes" in multiscale:
                return _ome_level(multiscale, level, shape)
    return None


def _ome_level(multiscale: dict[str, Any], level: Any, shape: tuple[int, ...]) -> Description:
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in multiscale["axes"]]
    steps = [s for own in (level, multiscale) for s in own.get("coordinateTransformations", ())]
    sizes, shift = np.ones(len(axes) if steps else 0), np.zeros(len(axes))
    for step in steps:
        sizes, shift = (own * step.get("scale", 1) for own in (sizes, shift))
        shift = shift + step.get("translation", 0)
    units = [axis.get("unit", "pixel") for axis in axes]
    return Description.of([axis["name"] for axis in axes], shape, sizes, units, shift)
