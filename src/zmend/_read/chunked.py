"""Read N5, Zarr v2, Zarr v3, OME-Zarr and precomputed volumes through tensorstore."""

from __future__ import annotations

import importlib
import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, one_line
from .._model.series import Series
from .arrays import arrange
from .guard import check_piece, reading, remedy
from .store_attributes import (
    describe_array,
    describe_precomputed,
    finest_scale,
    metadata_of,
    multiscale_of,
)
from .volumes import choose_dataset

_DRIVERS = {"zarr.json": "zarr3", ".zarray": "zarr", ".zgroup": "zarr", "attributes.json": "n5"}
_PRECOMPUTED = "neuroglancer_precomputed"
# The process in which tensorstore started its threads. A fork has none of them.
_started_in: list[int] = []


def is_store(path: Path) -> bool:
    named = path.is_dir() and path.suffix in (".zarr", ".n5")
    return named or any((path / name).is_file() for name in _DRIVERS) or _is_precomputed(path)


def _is_precomputed(path: Path) -> bool:
    with reading(path):
        return (path / "info").is_file() and b'"scales"' in (path / "info").read_bytes()


def load_tensorstore() -> Any:
    """The module, unless it would hang."""
    if _started_in and _started_in[0] != os.getpid():
        raise ZmendError(
            "Zarr and N5 cannot be used in a process that was forked after one was opened. "
            'Start workers with multiprocessing.get_context("spawn"), or use threads.'
        )
    _started_in[:] = [os.getpid()]
    return importlib.import_module("tensorstore")


@dataclass(frozen=True)
class StoredArray:
    """One array of a store, in C order. It opens itself anew in each process."""

    path: Path
    driver: str

    @property
    def spec(self) -> dict[str, Any]:
        # tensorstore takes no ".." in a path.
        kvstore = {"driver": "file", "path": str(self.path.resolve())}
        scale = {"scale_index": finest_scale(self.path)[0]} if self.driver == _PRECOMPUTED else {}
        return {"driver": self.driver, "kvstore": kvstore, **scale}

    @property
    def store(self) -> Any:
        load_tensorstore()
        return self._opened

    @cached_property
    def _opened(self) -> Any:
        tensorstore = load_tensorstore()
        try:
            opened = tensorstore.open(self.spec, open=True).result()
        except ValueError:
            if not self.driver.startswith("zarr"):
                raise
            spec = self.spec | {"metadata": _strict_header(self.path, self.driver)}
            opened = tensorstore.open(spec, open=True, assume_metadata=True).result()
        # The others list their axes with the fastest first, and may start anywhere.
        return opened if self.driver.startswith("zarr") else opened.translate_to[0].T

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.store.dtype.numpy_dtype

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path, "driver": self.driver}

    def __getitem__(self, index: Any) -> np.ndarray:
        store = self.store
        try:
            return store[index].read().result()
        except ValueError as error:
            raise ZmendError(
                f"Cannot read a chunk of {self.path}: {store_complaint(error)}. {remedy(error)}"
            ) from error


def store_complaint(error: Exception) -> str:
    """tensorstore's message, without the places in its source code."""
    return one_line(
        ValueError(re.split(r" \[(source locations|tensorstore_spec)", str(error))[0]), 600
    )


def _strict_header(path: Path, driver: str) -> dict[str, Any]:
    """Without what only a writer needs. Java's writers record settings that tensorstore refuses."""
    file = path / (".zarray" if driver == "zarr" else "zarr.json")
    header = json.loads(file.read_text(encoding="utf-8"))
    if driver == "zarr":
        codec = header.get("compressor")
        return header | {
            "compressor": codec and {"id": codec["id"]},
            "filters": header.get("filters") or None,
        }

    def plain(codec: dict[str, Any]) -> dict[str, Any]:
        settings = codec.get("configuration", {})
        if "codecs" in settings:
            settings["codecs"] = [plain(inner) for inner in settings["codecs"]]
        return {"name": "gzip", "configuration": {"level": 6}} if codec["name"] == "gzip" else codec

    return header | {"codecs": [plain(codec) for codec in header["codecs"]]}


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
        if array.driver == _PRECOMPUTED:
            own = describe_precomputed(path)
        else:
            own = describe_array(array.path, array.shape, array.driver == "n5")
    origin: dict[str, Any] = {"files": (path,), "notes": own.notes, "corner": own.corner}
    return arrange(array, own.axes, str(array.path), chunks, own.calibration, **origin)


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
    """A chunk that tensorstore does not find would be read as blank."""
    folder = path / finest_scale(path)[1]["key"]
    chunks = (own for own in folder.glob("*") if not own.name.startswith("."))
    first = next(chunks, None)
    if first is None:
        raise ZmendError(f"{path} lacks its finest scale, {folder.name}. Fetch that too.")
    if first.suffix in (".gz", ".br", ".zstd", ".xz", ".bz2"):
        raise ZmendError(
            f"The chunks in {folder} are packed as {first.suffix} files, as CloudVolume keeps "
            "them on a disk. Unpack them first, or write the volume with compress=False."
        )
    return StoredArray(path, _PRECOMPUTED)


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
