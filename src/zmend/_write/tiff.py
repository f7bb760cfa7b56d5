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
from .._model.calibration import NANOMETRES, Calibration
from .._model.series import Series, batches

# Beyond this, an ImageJ TIFF has one directory, as ImageJ itself writes it.
CLASSIC_LIMIT = 2**32 - 2**26
# In the tag Software, and in a store's attributes.
WRITER = "zmend"
_IMAGEJ_UNITS = {"µm": "micron", "Å": "\\u00C5"}


def stored_type(series: Series) -> np.dtype:
    """Few readers know bits and half floats, so those are widened."""
    return np.dtype({"?": np.uint8, "e": np.float32}.get(series.dtype.char, series.dtype))


def plane_names(series: Series) -> list[str]:
    """With "" for a name that is only the number of a section in an array or a stack."""
    return ["" if name.isdigit() else name for name in series.names]


def write_tiff(path: Path, series: Series, work: Work) -> None:
    """ImageJ's format for the types that ImageJ opens, else OME-TIFF, and else a plain one.

    ImageJ hands a file to Bio-Formats only if it is named .ome.tif. That is always OME-TIFF.
    """
    count, height, width = series.shape[:3]
    planar = series.channels > 1 and not series.rgb
    pages = count * (series.channels if planar else 1)
    shape = (count, series.channels, height, width) if planar else series.shape
    axes = "ZCYX" if planar else "ZYXS"[: len(shape)]
    dtype = stored_type(series)
    for_imagej = not (".ome.tif" in path.name.lower() or (series.rgb and series.channels == 4))
    dtype = np.dtype(np.int16) if for_imagej and dtype == np.int8 else dtype
    large = math.prod(shape) * dtype.itemsize + 256 * pages > CLASSIC_LIMIT
    settings: dict[str, Any] = {}
    if imagej := for_imagej and dtype.char in "BHhf":
        stated = imagej_metadata(series) | _slice_labels(series, pages // count)
        settings = {"metadata": {"axes": axes, **stated}, "truncate": large}
    elif for_imagej and dtype.kind in "iu" and dtype.itemsize == 4 and not large:
        # ImageJ opens these as floats, though tifffile does not count them among its types.
        text = tifffile.imagej_description(shape, axes, **imagej_metadata(series))
        tags = tifffile.imagej_metadata_tag(_slice_labels(series, pages // count), "<")
        settings = {"description": text, "metadata": None, "extratags": tags}
    if ome := not settings and not (dtype.kind in "iu" and dtype.itemsize == 8):
        settings = {"metadata": {"axes": axes, **_ome_metadata(series.calibration)}}
    elif not settings:
        shape, axes = (shape[1:], axes[1:]) if count == 1 else (shape, axes)
        settings = {"metadata": {"axes": axes, "calibration": asdict(series.calibration)}}
    elif series.calibration.x and series.calibration.y:
        settings["resolution"] = 1 / series.calibration.x, 1 / series.calibration.y
        settings["resolutionunit"] = "NONE"

    def planes() -> Iterator[np.ndarray]:
        done = 0
        for block in batches(series, work.memory // 4):
            done += len(block)
            block = np.moveaxis(block, 3, 1).reshape(-1, height, width) if planar else block
            yield from block.astype(dtype, copy=False)
            work.progress("Writing", done, count)

    kind: dict[str, Any] = {"imagej": imagej, "ome": ome, "bigtiff": large and not imagej}
    with tifffile.TiffWriter(path, byteorder="<", **kind) as file:
        photometric = "rgb" if series.rgb else "minisblack"
        file.write(
            planes(), shape=shape, dtype=dtype, photometric=photometric, software=WRITER, **settings
        )


def imagej_metadata(series: Series) -> dict[str, Any]:
    calibration = series.calibration
    stated: dict[str, Any] = {"widened": "int8"} if series.dtype == np.int8 else {}
    if calibration.x or calibration.z:
        unit = _IMAGEJ_UNITS.get(calibration.unit, calibration.unit)
        stated["unit"] = unit.encode("ascii", "ignore").decode().split("\n")[0]
        # ImageJ divides by the spacing, and takes a missing one for 1 of the unit. So an unknown
        # one is given as that of cubic voxels, in a unit that claims nothing.
        stated["spacing"] = calibration.z or calibration.x
        if not calibration.z and calibration.unit in NANOMETRES:
            stated["zunit"] = "pixel"
    return stated


def _slice_labels(series: Series, channels: int) -> dict[str, list[str]]:
    """Each starts with its slice's number, as in Fiji, so that they differ and sort."""
    names = plane_names(series)
    if len(names) == 1 or not any(names):
        return {}
    digits = max(4, len(str(len(names))))
    return {
        "Labels": [
            "_".join(filter(None, [f"z{z + 1:0{digits}}", f"c{c + 1}" * (channels > 1), name]))
            .encode(errors="replace")
            .decode()
            for z, name in enumerate(names)
            for c in range(channels)
        ]
    }


def _ome_metadata(calibration: Calibration) -> dict[str, Any]:
    """In nm, because some versions of tifffile garble a unit that is not ASCII."""
    stated: dict[str, Any] = {}
    for axis in "zyx":
        if length := calibration.nanometres(axis):
            stated[f"PhysicalSize{axis.upper()}"] = length
            stated[f"PhysicalSize{axis.upper()}Unit"] = "nm"
    return stated


def written_by_zmend(path: Path) -> bool:
    try:
        with tifffile.TiffFile(path) as file:
            return bool(file.pages and file.pages.first.software == WRITER)
    except (OSError, ValueError):
        return False


def write_field(path: Path, field: np.ndarray) -> None:
    # With every axis spelt out, a grid that is one cell wide is not taken for a single image.
    planes = field.astype(np.float32)[None, :, None, :, :, None]
    tifffile.imwrite(path, planes, imagej=True, metadata={"axes": "TZCYXS"})
