"""A series that Python reads or renders, as a temporary file of planes for `PlaneFile.java`."""

from __future__ import annotations

import math
import shutil
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Progress
from .._java.jvm import Packet
from .._model.series import Series, origin_of
from .._read.sources import ReadSettings, open_series
from .._run.run import Caller
from ._reply import voxel

# Java counts the bytes of a plane with an int.
MAX_PLANE_BYTES = 2**31 - 9


def read_folder(request: Packet, caller: Caller) -> Packet:
    series = open_series(request["path"], ReadSettings(pad=True))
    origin = origin_of(series)
    answer = as_planes(series, Path(request["scratch"]), "Reading", caller.progress)
    sizes = " ".join(str(side) for size in origin.sizes for side in size)
    return answer | {"verdict": "", "sizes": sizes, "notes": "\n".join(map(str, origin.notes))}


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
