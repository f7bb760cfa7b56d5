"""Write a series as OME-Zarr or N5, block by block, with a pyramid."""

from __future__ import annotations

import errno
import json
import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.calibration import NANOMETRES
from .._model.series import Series, origin_of
from .._read.stamps import Stamp
from .._read.stored_array import StoredArray, load_tensorstore, store_complaint
from .tiff import WRITER, stored_type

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

_BEGUN = "store-begun"

_Region = tuple[slice, slice]


def write_store(path: Path, series: Series, format: str, labels: bool, work: Work) -> None:
    """The pyramid of `labels` takes the commonest value, and not the mean."""
    driver, factors = _DRIVERS[format], _pyramid(series)
    levels = [StoredArray(path / f"s{k}", driver, writable=True) for k in range(len(factors))]
    shapes = [
        [-(-size // f) for size, f in zip(series.shape, level_factors, strict=False)]
        for level_factors in factors
    ]
    # What a run with another map, or of another release, has left would not fit.
    if not (work.store and work.store.has(_BEGUN)):
        shutil.rmtree(path, ignore_errors=True)
    with _writing():
        for level, shape in zip(levels, shapes, strict=True):
            _create(level, shape, series)
    if work.store:
        work.store.save(_BEGUN, {})
    row_bytes = series.shape[2] * series.channels * series.dtype.itemsize
    regions = _regions(shapes[0], row_bytes, origin_of(series).chunks, work.memory)
    copies = {_key(0, region): (series, levels[0], region) for region in regions}
    written = _write_level("Writing", _copy, copies, work)
    for k in range(1, len(levels)):
        step = [1] * (series.channels > 1) + [
            a // b for a, b in zip(factors[k], factors[k - 1], strict=True)
        ]
        regions = _regions(
            shapes[k], row_bytes // factors[k][2] * math.prod(step), (1, 1, 0), work.memory
        )
        method = "mode" if labels else "mean"
        shrinks = {_key(k, r): (levels[k - 1], levels[k], r, step, method) for r in regions}
        written += _write_level(f"Writing pyramid level {k}", _shrink, shrinks, work)
    if any(_stored_bytes(level, region) != size for level, region, size in written):
        raise OSError("chunks were deleted while the others were written")
    # Without this description, which comes last, no reader takes the store for an image.
    (_describe_n5 if format == "n5" else _describe_ome)(path, series, factors, driver)


def _write_level(
    stage: str, write: Callable[[Any, Work], Any], blocks: dict[str, Any], work: Work
) -> list[tuple[StoredArray, _Region, int]]:
    """Each block starts with its source, its level and its region. One that an earlier try has
    finished is written again if its chunks are no longer all there."""
    written = []
    for block, result in work.blocks(stage, write, blocks):
        if _stored_bytes(*block[1:3]) != result.get("bytes"):
            result = write(block, work.quiet())
        written.append((block[1], block[2], int(result["bytes"])))
    return written


def _stored_bytes(level: StoredArray, region: _Region) -> int:
    """Of the chunks of a region. A chunk that is all 0 has no file."""
    *channels, _, _, width = level.shape
    spans = (
        range(part.start // side, -(-part.stop // side))
        for part, side in zip((*region, slice(0, width)), CHUNK, strict=True)
    )
    flip, folder = -1 if level.driver == "n5" else 1, level.path / ("c" * (level.driver == "zarr3"))
    places = product(*map(range, channels), *spans)
    states = (Stamp.of(folder.joinpath(*map(str, place[::flip]))).state for place in places)
    return sum(state[0] for state in states if state)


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
    return [tuple(map(int, level_factors)) for level_factors in factors]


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
    return {"bytes": np.array(_stored_bytes(target, region))}


def _shrink(
    block: tuple[StoredArray, StoredArray, _Region, list[int], Any], work: Work
) -> dict[str, np.ndarray]:
    tensorstore = load_tensorstore()
    source, target, region, step, method = block
    with _writing():
        pixels = tensorstore.downsample(source.store, step, method)[..., *region, :].read().result()
        target.store[..., *region, :].write(pixels).result()
    return {"bytes": np.array(_stored_bytes(target, region))}


def _describe_ome(path: Path, series: Series, factors: list[tuple[int, ...]], driver: str) -> None:
    calibration, channel = series.calibration, [1.0] * (series.channels > 1)
    voxel = [getattr(calibration, axis) for axis in "zyx"]
    axes = [{"name": "c", "type": "channel"}] * len(channel)
    for name, size in zip("zyx", voxel, strict=True):
        unit = {"unit": _UNITS[calibration.unit]} if size and calibration.unit in _UNITS else {}
        axes.append({"name": name, "type": "space", **unit})
    datasets = []
    for k, level_factors in enumerate(factors):
        sizes = np.array([size or 1.0 for size in voxel])
        centre = sizes * (np.add(origin_of(series).corner, np.subtract(level_factors, 1) / 2))
        steps = [
            {"type": "scale", "scale": channel + (sizes * level_factors).tolist()},
            {"type": "translation", "translation": [0.0] * len(channel) + centre.tolist()},
        ]
        datasets.append({"path": f"s{k}", "coordinateTransformations": steps})
    multiscale = {"name": "corrected", "axes": axes, "datasets": datasets}
    if driver == "zarr3":
        ome = {"version": "0.5", "multiscales": [multiscale]}
        attributes = {"ome": ome, "written_by": WRITER}
        _dump(
            path / "zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        )
    else:
        _dump(path / ".zgroup", {"zarr_format": 2})
        _dump(
            path / ".zattrs",
            {"multiscales": [{"version": "0.4", **multiscale}], "written_by": WRITER},
        )


def _describe_n5(path: Path, series: Series, factors: list[tuple[int, ...]], driver: str) -> None:
    """Neuroglancer reads the root, and Fiji's viewers each level."""
    calibration, channel = series.calibration, [1] * (series.channels > 1)
    # Neuroglancer knows SI units only, and "" for none.
    unit = calibration.unit if calibration.unit in _UNITS and calibration.unit != "Å" else "nm"
    lengths = [calibration.nanometres(axis) for axis in "xyz"]
    voxel = [
        float(f"{(entry or lengths[0] or NANOMETRES[unit]) / NANOMETRES[unit]:.12g}")
        for entry in lengths
    ]
    unit = unit.replace("µ", "u") if any(lengths) else ""
    shared = {
        "axes": ["x", "y", "z", "c^"][: 3 + len(channel)],
        "units": [unit if entry else "" for entry in lengths] + [""] * len(channel),
        "pixelResolution": {"dimensions": voxel + channel, "unit": unit},
    }
    scales = [[*entry[::-1], *channel] for entry in factors]
    for k, entry in enumerate(scales):
        file = path / f"s{k}" / "attributes.json"
        stated = {key: shared[key] for key in ("axes", "pixelResolution")[: 1 + bool(unit)]}
        _dump(file, json.loads(file.read_bytes()) | stated | {"downsamplingFactors": entry})
    _dump(
        path / "attributes.json", {"n5": "2.5.0", **shared, "scales": scales, "written_by": WRITER}
    )


def _dump(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=1), encoding="utf-8")
