"""map.npz, the whole map of a run. Format 2 has no layout, layers, sizes or measured series."""

from __future__ import annotations

import json
import os
import struct
from pathlib import Path
from typing import BinaryIO
from zipfile import ZIP_STORED, ZipInfo

import numpy as np

from .._base.errors import ZmendError, one_line
from .._model.alignment import Alignment
from .._model.chunks import MAX_BYTES_IN_MEMORY, Chunks
from .._model.intensity import IntensityCorrection
from .._model.layer import Layer
from .._model.layout import Layout
from .._model.map import CoordinateMap
from .._model.mask import Mask
from .._model.measured import MeasuredSeries
from .._model.mosaic import Mosaic
from .guard import check_piece, check_shape, reading

MAP_FORMAT = 3
_LOCAL_HEADER = 30
_Arrays = dict[str, np.ndarray]


def read_archive(path: Path) -> CoordinateMap:
    with reading(path), path.open("rb") as file, np.load(file) as stored:
        items = {item.filename.removesuffix(".npy"): item for item in stored.zip.infolist()}
        arrays = {name: _mapped(file, item) for name, item in items.items() if _stays(name, item)}
        size = sum(item.file_size for name, item in items.items() if name not in arrays)
        check_piece(path, (size,), np.dtype("u1"))
        arrays |= {name: stored[name] for name in items if name not in arrays}
    try:
        if int(arrays["format_version"]) > MAP_FORMAT:
            raise ZmendError(f"its format is newer than {MAP_FORMAT}, so update zmend")
        count, left_out = len(arrays["field"]), tuple(sorted(set(map(int, arrays["left_out"]))))
        if len(left_out) >= count or not set(left_out) <= set(range(count)):
            raise ZmendError("it leaves out sections that it does not have, or all")
        measured = json.loads(str(arrays["measured"])) if "measured" in arrays else None
        map_ = CoordinateMap(
            arrays["field"],
            left_out=left_out,
            unblended=tuple(k for k in map(int, arrays.get("blank", ())) if 0 <= k < count),
            alignment=_alignment(path, arrays, count) if "matrices" in arrays else None,
            intensity=_intensity(arrays, count) if "gains" in arrays else None,
            mask=_mask(arrays["imaged"], count) if "imaged" in arrays else None,
            layout=_layout(path, arrays, count) if "count" in arrays else None,
            measured=measured and MeasuredSeries.from_record(measured),
            artifacts=_layer(arrays, "artifacts", count, "u1", 1),
            fills_by_mean=bool(arrays.get("fills_by_mean", False)),
            mosaic=_mosaic(path, arrays, count) if "tile_names" in arrays else None,
        )
        if np.any(np.diff(map_.depths[map_.order], axis=0) < 0):
            raise ZmendError("its planes are not in the order of its sections")
        return map_
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ZmendError(
            f"{path} is not a map that this zmend can use: {one_line(error)}."
        ) from error


def _stays(name: str, item: ZipInfo) -> bool:
    """Whether these are many chunks, which are read from the file when they are needed."""
    large = item.file_size > MAX_BYTES_IN_MEMORY
    return large and name.endswith("_data") and item.compress_type == ZIP_STORED


def _mapped(file: BinaryIO, item: ZipInfo) -> np.ndarray:
    """They follow the local header of the zip entry, its name and extras, and numpy's header."""
    file.seek(item.header_offset + _LOCAL_HEADER - 4)
    file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)
    np.lib.format.read_magic(file)
    shape = np.lib.format.read_array_header_1_0(file)[0]
    return np.memmap(file, np.uint8, "r", file.tell(), shape)


def _layer(arrays: _Arrays, name: str, count: int, dtype: str, depth: int) -> Layer | None:
    if f"{name}_data" not in arrays:
        return None
    shapes, lengths, images = (
        arrays[f"{name}_{part}"].astype(np.int64, casting="same_kind")
        for part in ("shapes", "lengths", "images")
    )
    data = arrays[f"{name}_data"].astype(np.uint8, casting="no", copy=False).ravel()
    to_cells, largest = (arrays[f"{name}_{part}"].astype(float) for part in ("to_cells", "largest"))
    layer = Layer(Chunks(shapes, lengths, data, np.dtype(dtype), depth), images, to_cells, largest)
    layer.check(count)
    return layer


def _alignment(path: Path, arrays: _Arrays, count: int) -> Alignment:
    size, canvas = (tuple(map(int, arrays[name])) for name in ("size", "canvas"))
    check_shape(path, (count, *canvas))
    matrices, to_knots = (arrays[name].astype(float) for name in ("matrices", "to_knots"))
    sizes = arrays["sizes"].astype(np.intp) if "sizes" in arrays else None
    alignment = Alignment(
        matrices,
        to_knots,
        arrays["bends"].astype(np.float32),
        size,
        canvas,
        sizes,
        _layer(arrays, "fine", count, "<f4", 2),
    )
    alignment.check(count)
    return alignment


def _intensity(arrays: _Arrays, count: int) -> IntensityCorrection:
    numbers = float(arrays["padding"]), int(arrays["channel"]), int(arrays["signature"])
    intensity = IntensityCorrection(
        arrays["gains"].astype(float),
        arrays["offsets"].astype(np.float32),
        *numbers,
        _layer(arrays, "stripes", count, "<f4", 1),
        arrays["thumbnail"].astype(float) if "thumbnail" in arrays else None,
    )
    intensity.check(count)
    return intensity


def _mosaic(path: Path, arrays: _Arrays, count: int) -> Mosaic:
    names, section_names = (
        tuple(map(str, arrays[f"tile_{k}"])) for k in ("names", "section_names")
    )
    size = tuple(map(int, arrays["tile_size"]))
    check_shape(path, (count, *size))
    kinds = dict.fromkeys(("sections", "sizes", "overlaps"), np.intp) | dict.fromkeys(
        ("centres", "moves", "gains", "residuals", "holes"), float
    )
    parts = {k: arrays[f"tile_{k}"].astype(kind, casting="same_kind") for k, kind in kinds.items()}
    mosaic = Mosaic(names, section_names, size, **parts)
    mosaic.check(count)
    return mosaic


def _mask(rectangles: np.ndarray, count: int) -> Mask:
    if rectangles.shape != (count, 2, 2):
        raise ZmendError("it lacks the imaged rectangle of some sections")
    return Mask(rectangles.astype(np.int32))


def _layout(path: Path, arrays: _Arrays, count: int) -> Layout:
    check_shape(path, (int(arrays["count"]), 1))
    planes, filled, breaks, gap_sides = (
        arrays[name].astype(np.intp, casting="same_kind")
        for name in ("planes", "filled", "breaks", "bridges")
    )
    layout = Layout(
        int(arrays["count"]), planes, filled, breaks, gap_sides, arrays["flows"].astype(np.float32)
    )
    layout.check(count)
    return layout
