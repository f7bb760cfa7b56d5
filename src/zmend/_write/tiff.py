"""Write a series as one TIFF, streamed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._base.work import Work
from .._model.series import Series, batches

# Beyond this, an ImageJ TIFF has one directory, as ImageJ itself writes it.
CLASSIC_LIMIT = 2**32 - 2**26
_IMAGEJ_UNITS = {"µm": "micron", "Å": "\\u00C5"}


def stored_type(series: Series) -> np.dtype:
    """Few readers know bits and half floats, so those are widened."""
    return np.dtype({"?": np.uint8, "e": np.float32}.get(series.dtype.char, series.dtype))


def write_tiff(path: Path, series: Series, work: Work) -> None:
    """ImageJ's format for the types that ImageJ has, else OME-TIFF, and else a plain one."""
    count, height, width = series.shape[:3]
    planar = series.channels > 1 and not series.rgb
    shape = (count, series.channels, height, width) if planar else series.shape
    axes = "ZCYX" if planar else "ZYXS"[: len(shape)]
    dtype = stored_type(series)
    size = math.prod(shape) * dtype.itemsize
    imagej = dtype.char in "BHf" and not (series.rgb and series.channels == 4)
    ome = not imagej and not (dtype.kind in "iu" and dtype.itemsize == 8)
    if count == 1 and not (imagej or ome):
        shape, axes = shape[1:], axes[1:]
    metadata: dict[str, Any] = {"axes": axes}
    calibration, resolution = series.calibration, None
    if imagej:
        if calibration.x and calibration.y:
            resolution = 1 / calibration.x, 1 / calibration.y
        if calibration.x or calibration.z:
            unit = _IMAGEJ_UNITS.get(calibration.unit, calibration.unit)
            metadata["unit"] = unit.encode("ascii", "ignore").decode().split("\n")[0]
            # ImageJ takes a missing spacing for 1, and reads a spacing of 0 as none.
            metadata["spacing"] = calibration.z or 0
    elif not ome:
        metadata["calibration"] = asdict(calibration)
    else:
        for axis in "zyx":
            # In nm, because some versions of tifffile garble a unit that is not ASCII.
            if length := calibration.nanometres(axis):
                metadata[f"PhysicalSize{axis.upper()}"] = length
                metadata[f"PhysicalSize{axis.upper()}Unit"] = "nm"

    def planes() -> Iterator[np.ndarray]:
        done = 0
        for block in batches(series, work.memory // 4):
            block = np.moveaxis(block, 3, 1).reshape(-1, height, width) if planar else block
            yield from block.astype(dtype, copy=False)
            done += len(block) // (series.channels if planar else 1)
            work.progress("Writing", done, count)

    large = size + 256 * count * (series.channels if planar else 1) > CLASSIC_LIMIT
    with tifffile.TiffWriter(path, imagej=imagej, ome=ome, bigtiff=large and not imagej) as file:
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
