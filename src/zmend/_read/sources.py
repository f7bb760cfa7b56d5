"""Whatever a user names as input, as a series."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError
from .._base.work import available_cores
from .._model.calibration import Calibration
from .._model.options import Options
from .._model.series import Series, origin_of, with_origin
from . import folders, volumes
from .arrays import series_of_array
from .chunked import is_store, open_store
from .gatan import open_gatan
from .guard import reading
from .mrc import open_mrc
from .tiff import open_tiff

_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def open_series(source: Any, options: Options) -> Series:
    """Read headers only. Of the options, `dataset`, `pad`, `voxel_size` and `threads` count."""
    threads = options.threads or available_cores()
    if isinstance(source, Series):
        series = source
    elif is_path(source):
        series = _open_path(Path(source).expanduser(), options, threads)
    elif isinstance(source, list | tuple):
        if not source:
            raise ZmendError("The list of sections is empty.")
        if all(map(is_path, source)):
            series = _join([Path(item) for item in source], options, threads)
        else:
            labels = {Path(f"section {k}"): item for k, item in enumerate(source)}
            series = folders.join_files(
                list(labels), lambda label: series_of_array(labels[label]), options.pad, threads
            )
            series = with_origin(replace(series, names=()), files=())
    else:
        series = series_of_array(source)
    if options.voxel_size:
        z, y, x = options.voxel_size
        series = replace(series, calibration=Calibration(z, y, x, "nm"))
    return series


def _open_path(path: Path, options: Options, threads: int) -> Series:
    # Workers on other machines have another working directory.
    path = path.absolute()
    if is_store(path):
        return open_store(path, options.dataset)
    if path.is_dir():
        files, notes = folders.files_in_folder(path)
    elif not path.exists() and any(mark in str(path) for mark in "*?["):
        files, notes = folders.files_of_glob(str(path))
    elif path.suffix.lower() in (".txt", ".csv", ".tsv", ".lst", ".list") and path.exists():
        series = _join(folders.files_in_list(path), options, threads)
        return with_origin(series, files=(*origin_of(series).files, path))
    else:
        return open_file(path, options, threads)
    series = _join(files, options, threads)
    folders.refuse_stacks(files, series)
    return with_origin(series, notes=(*origin_of(series).notes, *notes))


def _join(files: list[Path], options: Options, threads: int) -> Series:
    open_one = partial(open_file, options=options, threads=1)
    return folders.join_files([path.absolute() for path in files], open_one, options.pad, threads)


def require_file(path: Path) -> None:
    if not path.exists():
        raise ZmendError(f"{path} does not exist. Check the name and the folder.")


def open_file(path: Path, options: Options, threads: int = 1) -> Series:
    """The content decides the format, where it has a signature."""
    require_file(path)
    with reading(path), path.open("rb") as file:
        start = file.read(212)
    suffix = path.suffix.lower()
    if start.startswith(_TIFF_MAGIC) or suffix in (".tif", ".tiff"):
        return open_tiff(path, threads, options.pad)
    if start.startswith((b"\x89PNG", b"\xff\xd8\xff")) or suffix in (".png", ".jpg", ".jpeg"):
        return volumes.open_picture(path)
    if start.startswith(b"\x93NUMPY"):
        return volumes.open_npy(path)
    if start.startswith(b"\x89HDF") or suffix in (".h5", ".hdf5", ".hdf"):
        return volumes.open_hdf5(path, options.dataset)
    if suffix in (".dm3", ".dm4"):
        return open_gatan(path)
    if start[208:211] == b"MAP" or suffix in (".mrc", ".mrcs", ".rec", ".st", ".ali"):
        return open_mrc(path)
    raise ZmendError(
        f"{path} is in a format that zmend does not read. Convert it to TIFF: open it in Fiji "
        "with Bio-Formats and choose File › Save As › Tiff, or run bfconvert."
    )
