"""A series that Python reads or renders, as a temporary file of planes for `PlaneFile.java`."""

from __future__ import annotations

import math
import shutil
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Progress, Work
from .._images.stitched import stitched_of
from .._java.jvm import Packet
from .._model.map import CoordinateMap
from .._model.mosaic import Tiles
from .._model.options import parse_options
from .._model.series import Series, origin_of
from .._read.sources import ReadSettings
from .._read.tiles import open_input
from .._run.base import Base
from .._run.mosaic import stitched, tiled_alike
from .._run.progress import Forward
from .._run.run import Caller
from ._apply import packed, unpacked
from ._reply import voxel
from ._request import entries

# Java counts the bytes of a plane with an int.
MAX_PLANE_BYTES = 2**31 - 9


def read_folder(request: Packet, caller: Caller) -> Packet:
    """Tiles are stitched, and Java keeps their "mosaic" for the command that follows."""
    options = parse_options("mend", entries(request, "option."))
    base = Base.of(options.base) if options.base else None
    options = base.completed(options) if base else options
    series = open_input(request["path"], ReadSettings(pad=True), options.tile_grid)
    if isinstance(series, Tiles):
        work = Work(progress=Forward(caller.progress))
        series = stitched(series, base.result.map.mosaic if base else None, options, work)
    origin = origin_of(series)
    answer = as_planes(series, Path(request["scratch"]), "Reading", caller.progress)
    if tiles := stitched_of(series):
        answer["mosaic"] = packed(CoordinateMap(np.arange(len(series)), mosaic=tiles.mosaic))
    sizes = " ".join(str(side) for size in origin.sizes for side in size)
    return answer | {"verdict": "", "sizes": sizes, "notes": "\n".join(map(str, origin.notes))}


def from_tiles(request: Packet) -> Series:
    """The sections of an image that `read_folder` has stitched."""
    mosaic = unpacked(request["mosaic"]).mosaic
    if mosaic is None:
        raise TypeError("The map has no tiles.")
    return tiled_alike(request["opened from"], mosaic, ReadSettings(pad=True))


def as_planes(series: Series, folder: Path, stage: str, progress: Progress) -> Packet:
    """Types that ImageJ lacks become 32-bit floats, as they do when it opens them itself."""
    dtype = np.dtype({"B": "u1", "?": "u1", "H": "<u2"}.get(series.dtype.char, "<f4"))
    rgb = series.rgb and series.channels == 3 and dtype.itemsize == 1
    if math.prod(series.shape[1:]) * dtype.itemsize > MAX_PLANE_BYTES:
        raise ZmendError("A section is larger than 2 GB. Use the zmend command line.")
    needed, room = math.prod(series.shape) * dtype.itemsize, shutil.disk_usage(folder).free
    if needed > room:
        raise ZmendError(
            f"ImageJ needs a temporary copy of {needed / 1e9:.1f} GB, and its temporary folder has "
            f"room for {room / 1e9:.1f}. The zmend command line needs none."
        )
    with (folder / "planes").open("wb") as file:
        for k in range(len(series)):
            progress(stage, k, len(series))
            planes = series[k] if rgb else np.moveaxis(np.atleast_3d(series[k]), 2, 0)
            converted = np.ascontiguousarray(planes, dtype)
            if series.dtype.kind in "iu" and dtype.kind == "f" and np.any(converted != planes):
                raise ZmendError(
                    f"Section {series.names[k]} has whole numbers that ImageJ's 32-bit floats "
                    "cannot hold, so labels would merge. Use the zmend command line."
                )
            file.write(converted.data)
    channels, bits = (1, 24) if rgb else (series.channels, 8 * dtype.itemsize)
    answer: Packet = {"planes": str(folder / "planes"), "labels": "\n".join(series.names)}
    answer["plane shape"] = np.array([len(series), channels, *series.shape[1:3], bits])
    calibration = series.calibration
    return answer | (voxel(calibration) if calibration.x or calibration.z else {})
