"""The formats of a corrected series: their writers and what they need."""

from __future__ import annotations

import math
import shutil
from pathlib import Path

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.series import Series
from .._write.folder import write_folder
from .._write.mrc import check_mrc, write_mrc
from .._write.store import write_store
from .._write.tiff import write_tiff

UNPACKED = {"tif": write_tiff, "mrc": write_mrc, "folder": write_folder}


def check_writable(series: Series, format: str, folder: Path) -> None:
    """Refuse at the start what would fail at the end."""
    if format == "mrc":
        check_mrc(series)
    needed, free = math.prod(series.shape) * series.dtype.itemsize, shutil.disk_usage(folder).free
    # Some network drives report no free space at all.
    if format in UNPACKED and needed > free > 0:
        raise ZmendError(
            f"The corrected series of {'×'.join(map(str, series.shape))} needs "
            f"{needed / 1e9:,.1f} GB, and the disk has {free / 1e9:,.1f} GB free. Choose another "
            "folder, or a packed format such as ome-zarr, or do not save the series."
        )


def write_series(path: Path, series: Series, format: str, labels: bool, work: Work) -> None:
    if format in UNPACKED:
        work.progress("Writing", 0, len(series))
        UNPACKED[format](path, series, work)
    else:
        write_store(path, series, format, labels, work)
