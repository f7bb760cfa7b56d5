"""Write a series as one TIFF, streamed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._base.work import Work
from .._model.calibration import NANOMETRES
from .._model.series import Series, batches

# Beyond this, an ImageJ TIFF has one directory, as ImageJ itself writes it.
CLASSIC_LIMIT = 2**32 - 2**26
_IMAGEJ_UNITS = {"µm": "micron", "Å": "\\u00C5"}


def write_tiff(path: Path, series: Series, work: Work) -> None:
    """ImageJ's format for the types that ImageJ has, and OME-TIFF for the others."""
    count, height, width = series.shape[:3]
    planar = series.channels > 1 and not series.rgb
    shape = (count, series.channels, height, width) if planar else series.shape
    dtype = np.dtype(np.uint8) if series.dtype.kind == "b" else series.dtype
    size = math.prod(shape) * dtype.itemsize
    imagej = dtype.char in "BHf" and not (series.rgb and series.channels == 4)
    metadata: dict[str, Any] = {"axes": "ZCYX" if planar else "ZYXS"[: len(shape)]}
    calibration, resolution = series.calibration, None
    if imagej:
        if calibration.x and calibration.y:
            resolution = 1 / calibration.x, 1 / calibration.y
        if calibration.x or calibration.z:
            unit = _IMAGEJ_UNITS.get(calibration.unit, calibration.unit)
            metadata["unit"] = unit.encode("ascii", "ignore").decode().split("\n")[0]
            # ImageJ takes a missing spacing for 1, and reads a spacing of 0 as none.
            metadata["spacing"] = calibration.z or 0
    elif calibration.unit in NANOMETRES:
        for axis in "zyx":
            if length := getattr(calibration, axis):
                metadata[f"PhysicalSize{axis.upper()}"] = length
                metadata[f"PhysicalSize{axis.upper()}Unit"] = calibration.unit

    def planes() -> Iterator[np.ndarray]:
        done = 0
        for block in batches(series, work.memory // 4):
            block = np.moveaxis(block, 3, 1).reshape(-1, height, width) if planar else block
            yield from block.astype(dtype, copy=False)
            done += len(block) // (series.channels if planar else 1)
            work.progress("Writing", done, count)

    large = size + 256 * math.prod(shape[:2] if planar else shape[:1]) > CLASSIC_LIMIT
    with tifffile.TiffWriter(
        path, imagej=imagej, ome=not imagej, bigtiff=large and not imagej
    ) as file:
        file.write(
            planes(),
            shape=shape,
            dtype=dtype,
            resolution=resolution,
            metadata=metadata,
            photometric="rgb" if series.rgb else "minisblack",
            truncate=large and imagej,
        )


def write_field(path: Path, field: np.ndarray) -> None:
    # With every axis spelt out, a grid that is one cell wide is not taken for a single image.
    planes = field.astype(np.float32)[None, :, None, :, :, None]
    tifffile.imwrite(path, planes, imagej=True, metadata={"axes": "TZCYXS"})
