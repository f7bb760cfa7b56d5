"""Read HDF5 and NPY volumes, and PNG and JPEG sections."""

from __future__ import annotations

import json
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

# A picture's end mark lies within so many bytes of the end of its file.
TAIL = 4096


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
        import h5py

        with reading(self.path), h5py.File(self.path, "r") as file:
            return file[self.name][index]


def open_hdf5(path: Path, dataset: str | None) -> Series:
    import h5py

    with reading(path), h5py.File(path, "r") as file:
        names: list[str] = []
        file.visititems(
            lambda name, item: names.append(name) if getattr(item, "ndim", 0) > 2 else None
        )
        name = choose_dataset(path, names, dataset)
        data = file[name]
        check_piece(path, data.chunks or (1,), data.dtype)
        array = _Hdf5Array(path, name, data.shape, data.dtype)
        axes, chunks = named_axes(_axis_names(data), data.shape), data.chunks
        calibration, notes = _hdf5_calibration(path, data.attrs)
    return arrange(
        array, axes, str(path), chunks, calibration=calibration, files=(path,), notes=notes
    )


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


@dataclass(frozen=True)
class _Picture:
    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        return _decode(self.path)[index]


def open_picture(path: Path) -> Series:
    """The size comes from the header, so a folder opens without decoding every file."""
    from PIL import JpegImagePlugin, PngImagePlugin

    with reading(path), path.open("rb") as file:
        is_png = file.read(4) == b"\x89PNG"
        file.seek(0)
        # The plugins, unlike Image.open, have no size limit of their own.
        image = PngImagePlugin.PngImageFile(file) if is_png else JpegImagePlugin.JpegImageFile(file)
        check_piece(path, (image.height, image.width), np.dtype(np.uint8), path.stat().st_size)
        file.seek(max(0, path.stat().st_size - TAIL))
        if (b"IEND" if is_png else b"\xff\xd9") not in file.read():
            raise OSError("it is truncated")
        plain = {"L": np.uint8, "I;16": np.uint16}.get(image.mode)
    if plain and "transparency" not in image.info:
        array = _Picture(path, (image.height, image.width), np.dtype(plain))
    else:
        pixels = _decode(path)
        array = _Picture(path, pixels.shape, pixels.dtype)
    return arrange(array, "yxs"[: len(array.shape)], str(path), files=(path,))


def _decode(path: Path) -> np.ndarray:
    """Alpha is dropped, and a grey palette gives grey."""
    import imagecodecs

    with reading(path):
        data = path.read_bytes()
        if data[:4] != b"\x89PNG":
            return imagecodecs.jpeg8_decode(data)
        pixels = imagecodecs.png_decode(data)
    if pixels.ndim == 2:
        return pixels
    is_palette = data[25] == 3
    if pixels.shape[2] < 3 or (is_palette and np.all(pixels[..., :3] == pixels[..., :1])):
        return pixels[..., 0]
    return pixels[..., :3]
