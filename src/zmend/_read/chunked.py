"""Read N5, Zarr v2, Zarr v3 and OME-Zarr through tensorstore."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, one_line
from .._model.calibration import NANOMETRES, Calibration
from .._model.series import Series
from .arrays import arrange, named_axes
from .guard import check_piece, reading
from .volumes import choose_dataset

_DRIVERS = {"zarr.json": "zarr3", ".zarray": "zarr", ".zgroup": "zarr", "attributes.json": "n5"}


def is_store(path: Path) -> bool:
    named = path.is_dir() and path.suffix in (".zarr", ".n5")
    return named or any((path / name).is_file() for name in _DRIVERS)


@dataclass(frozen=True)
class StoredArray:
    """One array of a store, in C order. It opens itself anew in each process."""

    path: Path
    driver: str

    @property
    def spec(self) -> dict[str, Any]:
        return {"driver": self.driver, "kvstore": {"driver": "file", "path": str(self.path)}}

    @cached_property
    def store(self) -> Any:
        import tensorstore

        opened = tensorstore.open(self.spec, open=True).result()
        # N5 lists its axes with the fastest first.
        return opened.T if self.driver == "n5" else opened

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.store.dtype.numpy_dtype

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path, "driver": self.driver}

    def __getitem__(self, index: Any) -> np.ndarray:
        try:
            return self.store[index].read().result()
        except ValueError as error:
            raise ZmendError(
                f"Cannot read a chunk of {self.path}: {store_complaint(error)}. "
                "If the chunk is corrupt, copy it again from its source."
            ) from error


def store_complaint(error: Exception) -> str:
    """tensorstore's message, without the places in its source code."""
    return one_line(
        ValueError(re.split(r" \[(source locations|tensorstore_spec)", str(error))[0]), 600
    )


def open_store(path: Path, dataset: str | None) -> Series:
    with reading(path):
        root = path
        if dataset and is_store(path / dataset):
            path = path / dataset
        elif dataset or not (_is_array(path) or _multiscale(path)):
            path = path / choose_dataset(path, _volumes_below(path), dataset)
        if multiscale := _multiscale(path):
            path = path / multiscale["datasets"][0]["path"]
        driver = next(driver for name, driver in _DRIVERS.items() if (path / name).is_file())
        array = StoredArray(path, driver)
        chunks = tuple(array.store.chunk_layout.read_chunk.shape)
        check_piece(path, chunks, array.dtype)
        axes, calibration = _describe(array)
    return arrange(array, axes, str(path), chunks, calibration=calibration, files=(root,))


def _metadata(path: Path) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for name in ("zarr.json", ".zarray", ".zattrs", "attributes.json"):
        if (path / name).is_file():
            merged |= json.loads((path / name).read_text(encoding="utf-8"))
    merged |= merged.get("attributes", {})
    return merged | merged.get("ome", {})


def _is_array(path: Path) -> bool:
    metadata = _metadata(path)
    return "dimensions" in metadata or "shape" in metadata


def _multiscale(path: Path) -> dict[str, Any] | None:
    return next(iter(_metadata(path).get("multiscales", ())), None)


def _volumes_below(root: Path) -> list[str]:
    names = []
    for folder, children, _ in os.walk(root):
        path = Path(folder)
        if _is_array(path) or _multiscale(path):
            children.clear()
            metadata = _metadata(path)
            if len(metadata.get("shape", metadata.get("dimensions", "zyx"))) > 2:
                names.append(path.relative_to(root).as_posix())
    # Of a pyramid s0, s1, … only the full size is a candidate.
    return sorted(
        name
        for name in names
        if re.sub(r"(^|/)s[1-9]\d*$", r"\1s0", name) == name
        or re.sub(r"(^|/)s\d+$", r"\1s0", name) not in names
    )


def _describe(array: StoredArray) -> tuple[str, Calibration]:
    """The axes and the voxel size, from OME-NGFF or from the attributes that N5 tools write."""
    own, shape = _metadata(array.path), array.shape
    names: Any = own.get("dimension_names", own.get("_ARRAY_DIMENSIONS"))
    multiscale = _multiscale(array.path.parent) or {}
    level = [entry for entry in multiscale.get("datasets", ()) if entry["path"] == array.path.name]
    units: Any
    flip = -1 if array.driver == "n5" else 1
    if level and "coordinateTransformations" in level[0]:
        names = [axis["name"] for axis in multiscale["axes"]]
        units = [axis.get("unit", "pixel") for axis in multiscale["axes"]]
        steps = level[0]["coordinateTransformations"] + multiscale.get(
            "coordinateTransformations", []
        )
        sizes = np.prod([step["scale"] for step in steps if step["type"] == "scale"], axis=0)
    elif "transform" in own:
        names, units, sizes = (own["transform"][key] for key in ("axes", "units", "scale"))
    else:
        own = _metadata(array.path.parent) | own
        stated = own.get("pixelResolution", own.get("resolution", own.get("voxel_size", [])))
        unit = stated.get("unit", "pixel") if isinstance(stated, dict) else own.get("unit", "nm")
        sizes = np.array(stated["dimensions"] if isinstance(stated, dict) else stated, dtype=float)
        if "pixelResolution" in own:
            sizes = sizes * own.get("downsamplingFactors", 1)
        sizes, units = sizes[::flip], own.get("units", unit)
        units = [units] * len(sizes) if isinstance(units, str) else units[::flip]
        names = names or own.get("axes", [])[::flip]
    axes = named_axes(names if names and len(names) == len(shape) else None, shape)
    if len(sizes) != len(shape):
        return axes, Calibration()
    stated_units = [Calibration(unit=str(unit)).unit for unit in units]
    unit = stated_units[axes.index("x")]
    known = {
        axis: float(size) * (1 if own_unit == unit else NANOMETRES[own_unit] / NANOMETRES[unit])
        for axis, size, own_unit in zip(axes, sizes, stated_units, strict=True)
        if own_unit == unit or (own_unit in NANOMETRES and unit in NANOMETRES)
    }
    return axes, Calibration(known.get("z"), known.get("y"), known.get("x"), unit)
