"""Whatever a user names as input, as a series."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from .._base.errors import ZmendError
from .._base.work import available_cores
from .._model.calibration import Calibration
from .._model.series import Series, origin_of, with_origin
from . import folders, volumes
from .arrays import series_of_array
from .chunked import is_store, open_store
from .gatan import open_gatan
from .guard import reading
from .joined import join_files
from .list_files import files_in_list
from .mrc import MRC_SUFFIXES, open_mrc
from .ome_set import open_ome_set
from .pictures import JPEG_MAGIC, PNG_MAGIC, open_picture
from .stamps import Stamp, guarded
from .tiff import open_tiff
from .tile_names import refuse_tiles
from .tile_tables import refuse_coordinates

_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# GIF, WebP, JPEG 2000 and gzip, which may be saved under the name of a format that zmend reads.
_OTHER_MAGIC = (b"GIF8", b"RIFF", b"\0\0\0\x0cjP", b"\x1f\x8b\x08")


@dataclass(frozen=True)
class ReadSettings:
    """The options of these names."""

    dataset: str | None = None
    pad: bool = False
    voxel_size: tuple[float, ...] | None = None
    threads: int | None = None


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def open_series(source: Any, settings: ReadSettings) -> Series:
    """Read headers only."""
    threads = settings.threads or available_cores()
    if isinstance(source, Series):
        series = source
    elif is_path(source):
        series = _open_path(Path(source).expanduser(), settings, threads)
    elif isinstance(source, list | tuple):
        if not source:
            raise ZmendError("The list of sections is empty.")
        if all(map(is_path, source)):
            series = _join([Path(item) for item in source], settings, threads)
        else:
            labels = {Path(f"section {k}"): item for k, item in enumerate(source)}
            series = join_files(
                list(labels), lambda label: series_of_array(labels[label]), settings.pad, threads
            )
            series = with_origin(replace(series, names=()), files=())
    else:
        series = series_of_array(source)
    return with_voxel_size(series, settings)


def with_voxel_size(series: Series, settings: ReadSettings) -> Series:
    if not settings.voxel_size:
        return series
    z, y, x = settings.voxel_size
    return replace(series, calibration=Calibration(z, y, x, "nm"))


def _open_path(path: Path, settings: ReadSettings, threads: int) -> Series:
    # Workers on other machines have another working directory.
    path = path.absolute()
    if is_store(path):
        return open_store(path, settings.dataset)
    if path.is_dir():
        images = folders.images_in_folder(path)
        whole = _ome_set(images[0])
        if whole and set(origin_of(whole).files) == set(images):
            return whole
        files, notes = folders.sections_among(images, path)
    elif not path.exists() and any(mark in str(path) for mark in "*?["):
        files, notes = folders.files_of_glob(str(path))
        refuse_tiles(files, listed=False)
    elif path.suffix.lower() in (".txt", ".csv", ".tsv", ".lst", ".list") and path.exists():
        files, notes = files_in_list(path)
        series = _join(files, settings, threads)
        origin = origin_of(series)
        return with_origin(series, files=(*origin.files, path), notes=(*origin.notes, *notes))
    else:
        if path.suffix.lower() in (".idoc", ".mdoc"):
            refuse_coordinates(path)
        return _ome_set(path) or open_file(path, settings, threads)
    series = _join(files, settings, threads)
    folders.refuse_stacks(files, series)
    return with_origin(series, notes=(*origin_of(series).notes, *notes))


def _ome_set(path: Path) -> Series | None:
    return open_ome_set(path) if path.is_file() and _start(path).startswith(_TIFF_MAGIC) else None


def _join(files: list[Path], settings: ReadSettings, threads: int) -> Series:
    refuse_tiles(files, listed=True)
    open_one = partial(open_file, settings=settings, threads=1)
    return join_files([path.absolute() for path in files], open_one, settings.pad, threads)


def require_file(path: Path) -> None:
    if not path.exists():
        raise ZmendError(f"{path} does not exist. Check the name and the folder.")


def open_file(path: Path, settings: ReadSettings, threads: int = 1) -> Series:
    """One file or store by itself."""
    require_file(path)
    if is_store(path):
        return open_store(path, settings.dataset)
    stamp = Stamp.of(path)
    return guarded(_open_by_format(path, settings, threads), stamp)


def _start(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(212)


def _open_by_format(path: Path, settings: ReadSettings, threads: int) -> Series:
    """The content decides the format, where it has a signature."""
    start, suffix = _start(path), path.suffix.lower()
    if start.startswith((PNG_MAGIC, JPEG_MAGIC)):
        return open_picture(path)
    if start.startswith(_OTHER_MAGIC):
        raise _unknown_format(path)
    if start.startswith(_TIFF_MAGIC) or suffix in (".tif", ".tiff"):
        return open_tiff(path, threads, settings.pad)
    if suffix in (".png", ".jpg", ".jpeg"):
        return open_picture(path)
    if start.startswith(b"\x93NUMPY"):
        return volumes.open_npy(path)
    if start.startswith(b"\x89HDF") or suffix in (".h5", ".hdf5", ".hdf"):
        return volumes.open_hdf5(path, settings.dataset)
    if suffix in (".dm3", ".dm4"):
        return open_gatan(path)
    if start[208:211] == b"MAP" or suffix in MRC_SUFFIXES:
        return open_mrc(path)
    raise _unknown_format(path)


def _unknown_format(path: Path) -> ZmendError:
    return ZmendError(
        f"{path} is in a format that zmend does not read. Convert it to TIFF: open it in Fiji "
        "with Bio-Formats and choose File › Save As › Tiff, or run bfconvert."
    )
