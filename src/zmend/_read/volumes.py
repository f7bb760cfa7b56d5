"""Read HDF5 and NPY volumes."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._model.calibration import Calibration
from .._model.series import Series
from .arrays import arrange, guess_axes, named_axes
from .guard import check_piece, reading
from .raw import RawArray

# BigDataViewer's datasets, by time point, setup and level.
_BDV_CELLS = re.compile(r"t\d+/(s\d+)/(\d+)/cells")


def npy_array(path: Path) -> Any:
    """The array in an NPY file, unread. It is never unpickled."""
    with reading(path), path.open("rb") as file:
        version = np.lib.format.read_magic(file)
        read = np.lib.format.read_array_header_1_0
        shape, fortran, dtype = (
            read if version == (1, 0) else np.lib.format.read_array_header_2_0
        )(file)
        if dtype.kind not in "buif" or len(shape) < 2:
            raise ZmendError(f"{path} is not an image: it holds {dtype} in the shape {shape}.")
        raw = RawArray(path, file.tell(), shape, dtype, guess_axes(shape).index("y"))
        return np.load(path, mmap_mode="r") if fortran else raw


def open_npy(path: Path) -> Series:
    array = npy_array(path)
    return arrange(array, guess_axes(array.shape), str(path), files=(path,))


@dataclass(frozen=True)
class _Hdf5Array:
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        with reading(self.path), _open_hdf5(self.path) as file:
            return file[self.name][index].astype(self.dtype, copy=False)


def _open_hdf5(path: Path) -> Any:
    """Without a lock, which many cluster file systems lack."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        # This process has the file open already, and with a lock.
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def open_hdf5(path: Path, dataset: str | None) -> Series:
    with reading(path), _open_hdf5(path) as file:
        names: list[str] = []
        file.visititems(
            lambda name, item: names.append(name) if getattr(item, "ndim", 0) > 2 else None
        )
        # Of a pyramid only the full size is a candidate.
        full = [
            candidate
            for candidate in names
            if not (cells := _BDV_CELLS.fullmatch(candidate)) or cells[2] == "0"
        ]
        name = choose_dataset(path, names if dataset else full, dataset)
        data = file[name]
        check_piece(path, data.chunks or (1,), data.dtype)
        array = _Hdf5Array(path, name, data.shape, _meant_type(file, name))
        axes, chunks = named_axes(_axis_names(data), data.shape), data.chunks
        calibration, notes = _hdf5_calibration(path, data.attrs)
    return arrange(
        array, axes, str(path), chunks, calibration=calibration, files=(path,), notes=notes
    )


def _meant_type(file: Any, name: str) -> np.dtype:
    """Before BigDataViewer named a setup's type, it kept unsigned 16 bits as signed ones."""
    dtype, cells = file[name].dtype, _BDV_CELLS.fullmatch(name)
    if (
        cells
        and dtype.str[1:] == "i2"
        and cells[1] in file
        and "dataType" not in file[cells[1]].attrs
    ):
        return np.dtype(np.uint16)
    return dtype


def _axis_names(data: Any) -> list[str]:
    """From ilastik's tags, or HDF5's own labels."""
    if "axistags" not in data.attrs:
        return [axis.label for axis in data.dims]
    names = [axis["key"] for axis in json.loads(data.attrs["axistags"])["axes"]]
    if len(names) != data.ndim:
        raise ZmendError(
            f"{data.file.filename} has axistags for {len(names)} axes, and an array of "
            f"{data.ndim}. Export it again."
        )
    return names


def _hdf5_calibration(path: Path, attributes: Any) -> tuple[Calibration, tuple[str, ...]]:
    for key, unit in (("resolution", "nm"), ("element_size_um", "µm")):
        if np.shape(attributes.get(key)) == (3,):
            z, y, x = map(float, attributes[key])
            return Calibration(z, y, x, unit), (assumed_unit(path),) * (unit == "nm")
    return Calibration(), ()


def assumed_unit(path: Path) -> str:
    return (
        f"{path.name} states a resolution without a unit, which was taken as nm. "
        "--voxel-size replaces it."
    )


def choose_dataset(path: Path, names: list[str], wanted: str | None) -> str:
    """The named volume in a container, or its only one."""
    if wanted is not None and wanted.strip("/") in names:
        return wanted.strip("/")
    if wanted is None and len(names) == 1:
        return names[0]
    if not names:
        raise ZmendError(f"{path} holds no array with 3 or more axes.")
    problem = f"has no volume named {wanted}" if wanted else f"holds {len(names)} volumes"
    raise ZmendError(f"{path} {problem}. Choose with --dataset: {', '.join(names[:12])}")
