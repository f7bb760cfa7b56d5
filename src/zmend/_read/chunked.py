"""Find the volume in an N5, Zarr, OME-Zarr or precomputed store."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError
from .._model.series import Series, origin_of
from .arrays import arrange
from .guard import check_piece, reading
from .store_attributes import (
    describe_array,
    describe_precomputed,
    finest_scale,
    metadata_of,
    multiscale_of,
)
from .stored_array import GZIP_MAGIC, PRECOMPUTED, GzippedPrecomputed, StoredArray, store_complaint
from .volumes import choose_dataset

_DRIVERS = {"zarr.json": "zarr3", ".zarray": "zarr", ".zgroup": "zarr", "attributes.json": "n5"}
# Decoded chunks are kept in so many bytes, if those hold a layer of chunks and both its neighbours.
# With less, each would be dropped before the margin of another block asks for it.
CACHE_BYTES, MIN_CACHED_LAYERS = 2**27, 3


def is_store(path: Path) -> bool:
    if not path.is_dir():
        return False
    named = path.suffix in (".zarr", ".n5")
    return named or any((path / name).is_file() for name in _DRIVERS) or _is_precomputed(path)


def _is_precomputed(path: Path) -> bool:
    with reading(path):
        return (path / "info").is_file() and b'"scales"' in (path / "info").read_bytes()


def open_store(path: Path, dataset: str | None) -> Series:
    with reading(path):
        array = _precomputed(path) if _is_precomputed(path) else _array_in(path, dataset)
        try:
            chunks = tuple(array.store.chunk_layout.read_chunk.shape)
        except ZmendError:
            raise
        except ValueError as error:
            raise OSError(store_complaint(error)) from error
        check_piece(array.path, chunks, array.dtype)
        if array.driver == PRECOMPUTED:
            described = describe_precomputed(path)
        else:
            described = describe_array(array.path, array.shape, array.driver == "n5")
    origin: dict[str, Any] = {
        "files": (path,),
        "notes": described.notes,
        "corner": described.corner,
    }
    how = described.axes, str(array.path), chunks, described.calibration
    series = arrange(array, *how, **origin)
    layer = origin_of(series).chunks[0] * series.size // len(series) * series.dtype.itemsize
    if MIN_CACHED_LAYERS * layer > CACHE_BYTES:
        return series
    return arrange(replace(array, cache_bytes=CACHE_BYTES), *how, **origin)


def _array_in(path: Path, dataset: str | None) -> StoredArray:
    if dataset and is_store(path / dataset):
        path = path / dataset
    elif dataset or not (_is_array(path) or multiscale_of(path)):
        path = path / choose_dataset(path, _volumes_below(path), dataset)
    if multiscale := multiscale_of(path):
        first, *others = (level["path"] for level in multiscale["datasets"])
        if not _is_array(path / first):
            there = [name for name in others if _is_array(path / name)]
            raise ZmendError(
                f"{path} lacks its first level, {first}, which holds the full resolution. Fetch "
                "that too"
                + (f", or read a smaller one with --dataset {there[0]}." if there else ".")
            )
        path = path / first
    return StoredArray(path, next(d for name, d in _DRIVERS.items() if (path / name).is_file()))


def _precomputed(path: Path) -> StoredArray:
    folder = path / finest_scale(path)[1]["key"]
    first = next((entry for entry in folder.glob("*") if not entry.name.startswith(".")), None)
    if first is None:
        raise ZmendError(f"{path} lacks its finest scale, {folder.name}. Fetch that too.")
    if first.suffix in (".br", ".zstd", ".xz", ".bz2"):
        raise ZmendError(
            f"The chunks in {folder} are packed as {first.suffix} files, as CloudVolume keeps "
            "them on a disk. Unpack them first, or write the volume with gzip."
        )
    with first.open("rb") as file:
        gzipped = first.suffix != ".shard" and file.read(3) == GZIP_MAGIC
    return (GzippedPrecomputed if gzipped else StoredArray)(path, PRECOMPUTED)


def _is_array(path: Path) -> bool:
    metadata = metadata_of(path)
    return "dimensions" in metadata or "shape" in metadata


def _volumes_below(root: Path) -> list[str]:
    names = []
    for folder, children, _ in os.walk(root):
        path = Path(folder)
        if _is_array(path) or multiscale_of(path):
            children.clear()
            metadata = metadata_of(path)
            if len(metadata.get("shape", metadata.get("dimensions", "zyx"))) > 2:
                names.append(path.relative_to(root).as_posix())
    # Of a pyramid s0, s1, … only the full size is a candidate.
    return sorted(
        name
        for name in names
        if re.sub(r"(^|/)s[1-9]\d*$", r"\1s0", name) == name
        or re.sub(r"(^|/)s\d+$", r"\1s0", name) not in names
    )
