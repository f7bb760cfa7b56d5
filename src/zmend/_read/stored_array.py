"""One array of an N5, Zarr or precomputed store, through tensorstore."""

from __future__ import annotations

import gzip
import importlib
import json
import os
import re
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, one_line
from .guard import reading, remedy
from .store_attributes import finest_scale

PRECOMPUTED = "neuroglancer_precomputed"
HEADERS = {"zarr3": "zarr.json", "zarr": ".zarray", "n5": "attributes.json", PRECOMPUTED: "info"}
GZIP_MAGIC = b"\x1f\x8b\x08"
# The chunks that are decoded at once, as far as a read can be cut.
PIECE_BYTES = 2**26
# Of the settings of an N5's compression, tensorstore takes these and refuses any other.
_N5_SETTINGS = ("type", "cname", "clevel", "shuffle", "useZlib")
# The process in which tensorstore started its threads. A fork has none of them.
_started_in: list[int] = []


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
    """In C order. It opens itself anew in each process, and keeps `cache_bytes` of decoded chunks
    for as long as their files stay the same."""

    path: Path
    driver: str
    writable: bool = False
    cache_bytes: int = 0

    @property
    def spec(self) -> dict[str, Any]:
        # tensorstore takes no ".." in a path. No two writers share a chunk, so it needs no locks,
        # which many cluster file systems lack.
        kvstore = {"driver": "file", "path": str(self.path.resolve())}
        context = {
            "file_io_locking": {"mode": "none"},
            "cache_pool": {"total_bytes_limit": self.cache_bytes},
        }
        scale = {"scale_index": finest_scale(self.path)[0]} if self.driver == PRECOMPUTED else {}
        return {"driver": self.driver, "kvstore": kvstore, "context": context, **scale}

    @property
    def store(self) -> Any:
        load_tensorstore()
        return self._opened

    @cached_property
    def _opened(self) -> Any:
        self._require_header()
        assumed = not (self.writable or self.driver == PRECOMPUTED)
        header = {"metadata": _header_for_reading(self.path, self.driver)} if assumed else {}
        opening = load_tensorstore().open(self.spec | header, open=True, assume_metadata=assumed)
        return self._in_c_order(opening.result())

    def _in_c_order(self, opened: Any) -> Any:
        """All but Zarr list their axes with the fastest first, and may start anywhere."""
        return opened if self.driver.startswith("zarr") else opened.translate_to[0].T

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.store.dtype.numpy_dtype

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getitem__(self, index: Any) -> np.ndarray:
        """A chunk that is not found reads as blank. A sparse store may lack some, but not all."""
        store = self._holding(index)
        try:
            block = _read_in_pieces(store[index])
        except ValueError as error:
            raise ZmendError(
                f"Cannot read a chunk of {self.path}: {store_complaint(error)}. {remedy(error)}"
            ) from error
        self._require_header()
        self._require_chunks()
        return block

    def _holding(self, index: Any) -> Any:
        return self.store

    def _require_header(self) -> None:
        if not (self.path / HEADERS[self.driver]).is_file():
            raise ZmendError(
                f"{self.path} has been moved or deleted since it was opened. "
                "Put it back, or open it where it is now."
            )

    def _require_chunks(self) -> None:
        if not _holds_chunks(self.path):
            raise ZmendError(
                f"{self.path} holds no chunk, so all its pixels would be blank. "
                "Check that it was written or copied whole."
            )


def _read_in_pieces(view: Any) -> np.ndarray:
    """tensorstore takes in all chunks of a read at once, however little of each is wanted."""
    sides = np.maximum(view.chunk_layout.read_chunk_template.shape, 1)
    counts = np.array(view.shape) // sides + 1
    pieces = -(-int(np.prod(counts * sides)) * view.dtype.numpy_dtype.itemsize // PIECE_BYTES)
    if pieces == 1:
        return view.read().result()
    tensorstore, axis = load_tensorstore(), int(counts.argmax())
    out = np.empty(view.shape, view.dtype.numpy_dtype)
    target = tensorstore.array(out, copy=False, write=True).translate_to[view.origin]
    span, step = view.domain[axis], int(sides[axis] * max(counts[axis] // pieces, 1))
    for start in range(span.inclusive_min // step * step, span.exclusive_max, step):
        part = slice(max(start, span.inclusive_min), min(start + step, span.exclusive_max))
        piece = tensorstore.d[axis][part]
        target[piece].write(view[piece]).result()
    return out


def _holds_chunks(folder: Path | str) -> bool:
    """It stops at the first, however many a folder has."""
    with os.scandir(folder) as entries:
        return any(
            _holds_chunks(entry.path)
            if entry.is_dir()
            else re.match(r"(c\.|-)?[\da-f]", entry.name)
            for entry in entries
            if entry.name not in HEADERS.values()
        )


class GzippedPrecomputed(StoredArray):
    """A precomputed volume with gzipped chunks, as a web server or CloudVolume keeps them."""

    def _holding(self, index: Any) -> Any:
        """A store in memory, with the chunks that the index (channel, z, y, x) needs."""
        tensorstore, scale = load_tensorstore(), finest_scale(self.path)[1]
        memory = tensorstore.KvStore.open("memory://").result()
        offsets, sides = scale.get("voxel_offset", [0, 0, 0]), scale["chunk_sizes"][0]
        spans = map(_chunk_spans, index[:0:-1], offsets, scale["size"], sides)
        with reading(self.path):
            memory["info"] = (self.path / "info").read_bytes()
            for name in map("_".join, product(*spans)):
                key = f"{scale['key']}/{name}"
                for file in filter(Path.is_file, (self.path / key, self.path / f"{key}.gz")):
                    data = file.read_bytes()
                    memory[key] = gzip.decompress(data) if data.startswith(GZIP_MAGIC) else data
        spec = {key: self.spec[key] for key in ("driver", "scale_index")}
        return self._in_c_order(tensorstore.open(spec, kvstore=memory, open=True).result())


def _chunk_spans(part: slice | int, offset: int, size: int, side: int) -> list[str]:
    """Along one axis, as the names of the chunks have them."""
    wanted = range(size)[part if isinstance(part, slice) else slice(part, part + 1)]
    starts = range(wanted.start // side * side, wanted.stop, side)
    return [f"{offset + start}-{offset + min(start + side, size)}" for start in starts]


def store_complaint(error: Exception) -> str:
    """tensorstore's message, without the places in its source code."""
    return one_line(
        ValueError(re.split(r" \[(source locations|tensorstore_spec)", str(error))[0]), 600
    )


def _header_for_reading(path: Path, driver: str) -> dict[str, Any]:
    """Without what only a writer or a viewer needs. Other programs record settings and attributes
    that tensorstore refuses."""
    header = json.loads((path / HEADERS[driver]).read_bytes())
    if driver == "n5":
        codec = header.get("compression") or {"type": header.get("compressionType", "raw")}
        return {key: header[key] for key in ("dimensions", "blockSize", "dataType")} | {
            "compression": {key: codec[key] for key in _N5_SETTINGS if key in codec}
        }
    if driver == "zarr3":
        return header | {"codecs": [_zarr3_codec(codec) for codec in header["codecs"]]}
    codec = header.get("compressor")
    # NGFF 0.2 nests its chunks in folders, and its header need not say so.
    separator = header.get("dimension_separator") or ("/" if _is_nested(path) else ".")
    return header | {
        "compressor": codec and {"id": codec["id"]},
        "filters": header.get("filters") or None,
        "dimension_separator": separator,
    }


def _is_nested(path: Path) -> bool:
    with os.scandir(path) as entries:
        return next((entry.is_dir() for entry in entries if entry.name[0].isdigit()), False)


def _zarr3_codec(codec: dict[str, Any]) -> dict[str, Any]:
    settings = dict(codec.get("configuration", {}))
    if codec["name"] == "gzip":
        settings = {"level": 6}
    if "codecs" in settings:
        settings["codecs"] = [_zarr3_codec(inner) for inner in settings["codecs"]]
    for key in ("nthreads", "nbWorkers"):
        settings.pop(key, None)
    return codec | {"configuration": settings} if settings else codec
