"""Write a series as OME-Zarr or N5, block by block, with a pyramid."""

from __future__ import annotations

import errno
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.series import Series, origin_of
from .._read.stored_array import StoredArray, load_tensorstore, store_complaint
from .tiff import stored_type

CHUNK = (64, 128, 128)
# The pyramid ends with the first level that has no longer side.
TOP_SIDE = 128
_DRIVERS = {"ome-zarr": "zarr3", "ome-zarr-v2": "zarr", "n5": "n5"}
_UNITS = {
    "pm": "picometer",
    "Å": "angstrom",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
}

_Region = tuple[slice, slice]


def write_store(path: Path, series: Series, format: str, labels: bool, work: Work) -> None:
    """The pyramid of `labels` takes the commonest value, and not the mean."""
    driver, factors = _DRIVERS[format], _pyramid(series)
    levels = [StoredArray(path / f"s{k}", driver, writable=True) for k in range(len(factors))]
    shapes = [
        [-(-size // f) for size, f in zip(series.shape, own, strict=False)] for own in factors
    ]
    with _writing():
        for level, shape in zip(levels, shapes, strict=True):
            _create(level, shape, series)
    row_bytes = series.shape[2] * series.channels * series.dtype.itemsize
    regions = _regions(shapes[0], row_bytes, origin_of(series).chunks, work.memory)
    copies = {_key(0, region): (series, levels[0], region) for region in regions}
    for _ in work.blocks("Writing", _copy, copies):
        pass
    for k in range(1, len(levels)):
        step = [1] * (series.channels > 1) + [
            a // b for a, b in zip(factors[k], factors[k - 1], strict=True)
        ]
        regions = _regions(
            shapes[k], row_bytes // factors[k][2] * math.prod(step), (1, 1, 0), work.memory
        )
        method = "mode" if labels else "mean"
        shrinks = {_key(k, r): (levels[k - 1], levels[k], r, step, method) for r in regions}
        for _ in work.blocks(f"Writing pyramid level {k}", _shrink, shrinks):
            pass
    # Without this description, which comes last, no reader takes the store for an image.
    (_describe_n5 if format == "n5" else _describe_ome)(path, series, factors, driver)


def _key(level: int, region: _Region) -> str:
    return f"written-{level}-" + "-".join(f"{part.start}-{part.stop}" for part in region)


@contextmanager
def _writing() -> Iterator[None]:
    """tensorstore reports a failed write as a ValueError."""
    try:
        yield
    except ZmendError:
        raise
    except ValueError as error:
        for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if os.strerror(code) in str(error) or f"os_error_code='{code}'" in str(error):
                raise OSError(code, os.strerror(code)) from error
        raise OSError(store_complaint(error)) from error


def _pyramid(series: Series) -> list[tuple[int, ...]]:
    """Each level halves the axes that are not already twice as coarse as the finest."""
    known = [getattr(series.calibration, axis) for axis in "zyx"]
    voxel, factors = np.array(known if all(known) else [1, 1, 1]), [np.ones(3, dtype=int)]
    while len(factors) < 2 or max(series.shape[:3] / factors[-1]) > TOP_SIDE:
        size = np.where(series.shape[:3] / factors[-1] > 1, voxel * factors[-1], np.inf)
        factors.append(factors[-1] * np.where(size < 2 * size.min(), 2, 1))
    return [tuple(map(int, own)) for own in factors]


def _regions(
    shape: list[int], row_bytes: int, chunks: tuple[int, ...], memory: int
) -> list[_Region]:
    """Whole output chunks. They are deep if the source's are, which cuts the rereading of those."""
    budget = max(1, memory // 6 // max(row_bytes, 1))
    rows = -(-min(chunks[1] or shape[1], shape[1]) // CHUNK[1]) * CHUNK[1]
    wanted = -(-4 * chunks[0] // CHUNK[0])
    depth = CHUNK[0] * max(1, min(wanted, budget // (rows * CHUNK[0])))
    rows = CHUNK[1] * max(1, budget // (min(depth, shape[0]) * CHUNK[1]))
    return [
        (slice(z, min(z + depth, shape[0])), slice(y, min(y + rows, shape[1])))
        for z in range(0, shape[0], depth)
        for y in range(0, shape[1], rows)
    ]


def _create(level: StoredArray, shape: list[int], series: Series) -> None:
    tensorstore = load_tensorstore()
    chunk = [min(side, size) for side, size in zip(CHUNK, shape, strict=True)]
    names = ["z", "y", "x"]
    if series.channels > 1:
        shape, chunk, names = [series.channels, *shape], [1, *chunk], ["c", *names]
    blosc = {"cname": "zstd", "clevel": 1}
    metadata = {
        "zarr3": {
            "dimension_names": names,
            "codecs": [
                {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "blosc", "configuration": blosc},
            ],
        },
        "zarr": {
            "dimension_separator": "/",
            "dtype": stored_type(series).str,
            "fill_value": 0,
            "compressor": {"id": "blosc", **blosc, "shuffle": 1},
        },
        "n5": {"compression": {"type": "blosc", "shuffle": 1, **blosc}},
    }[level.driver]
    flip = -1 if level.driver == "n5" else 1
    tensorstore.open(
        {**level.spec, "metadata": metadata},
        create=True,
        open=True,
        shape=shape[::flip],
        dtype=stored_type(series),
        chunk_layout=tensorstore.ChunkLayout(chunk_shape=chunk[::flip]),
    ).result()


def _copy(block: tuple[Series, StoredArray, _Region], work: Work) -> dict[str, np.ndarray]:
    series, target, region = block
    pixels = series.read(*region).astype(stored_type(series), copy=False)
    pixels = np.moveaxis(pixels, 3, 0) if series.channels > 1 else pixels
    with _writing():
        target.store[..., *region, :].write(
            pixels, can_reference_source_data_indefinitely=True
        ).result()
    return {}


def _shrink(
    block: tuple[StoredArray, StoredArray, _Region, list[int], Any], work: Work
) -> dict[str, np.ndarray]:
    tensorstore = load_tensorstore()
    source, target, region, step, method = block
    with _writing():
        pixels = tensorstore.downsample(source.store, step, method)[..., *region, :].read().result()
        target.store[..., *region, :].write(pixels).result()
    return {}


def _describe_ome(path: Path, series: Series, factors: list[tuple[int, ...]], driver: str) -> None:
    calibration, channel = series.calibration, [1.0] * (series.channels > 1)
    voxel = [getattr(calibration, axis) for axis in "zyx"]
    axes = [{"name": "c", "type": "channel"}] * len(channel)
    for name, size in zip("zyx", voxel, strict=True):
        unit = {"unit": _UNITS[calibration.unit]} if size and calibration.unit in _UNITS else {}
        axes.append({"name": name, "type": "space", **unit})
    datasets = []
    for k, own in enumerate(factors):
        sizes = np.array([size or 1.0 for size in voxel])
        centre = sizes * (np.add(origin_of(series).corner, np.subtract(own, 1) / 2))
        steps = [
            {"type": "scale", "scale": channel + (sizes * own).tolist()},
            {"type": "translation", "translation": [0.0] * len(channel) + centre.tolist()},
        ]
        datasets.append({"path": f"s{k}", "coordinateTransformations": steps})
    multiscale = {"name": "corrected", "axes": axes, "datasets": datasets}
    if driver == "zarr3":
        ome = {"version": "0.5", "multiscales": [multiscale]}
        _dump(
            path / "zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": {"ome": ome}}
        )
    else:
        _dump(path / ".zgroup", {"zarr_format": 2})
        _dump(path / ".zattrs", {"multiscales": [{"version": "0.4", **multiscale}]})


def _describe_n5(path: Path, series: Series, factors: list[tuple[int, ...]], driver: str) -> None:
    calibration, channel = series.calibration, [1] * (series.channels > 1)
    voxel = [getattr(calibration, axis) for axis in "xyz"]
    for k, own in enumerate(factors):
        file = path / f"s{k}" / "attributes.json"
        attributes = json.loads(file.read_text(encoding="utf-8"))
        attributes["axes"] = list("xyzc")[: 3 + len(channel)]
        attributes["downsamplingFactors"] = [*own[::-1], *channel]
        if all(voxel):
            unit = calibration.unit.replace("µ", "u")
            attributes["pixelResolution"] = {"dimensions": voxel + channel, "unit": unit}
        _dump(file, attributes)
    _dump(path / "attributes.json", {"n5": "2.5.0"})


def _dump(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=1), encoding="utf-8")
