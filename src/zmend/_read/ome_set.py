"""An OME-TIFF whose planes lie in several files. Any one of them stands for the whole set."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree

import numpy as np
import tifffile

from .._base.errors import ZmendError
from .._model.series import Series
from .arrays import arrange
from .guard import MAX_SECTIONS, check_piece, reading
from .raw import plane_numbers
from .stamps import Stamp
from .tiff_tags import ome_calibration


@dataclass(frozen=True, eq=False)
class _Planes:
    """An array whose first three axes count `planes`, each a file and a page of it."""

    planes: tuple[tuple[Stamp, int], ...]
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        numbers = plane_numbers(self.shape[:3], index[:3])
        images = [self._plane(number)[index[3:]] for number in numbers.ravel().tolist()]
        return np.stack(images).reshape(*numbers.shape, *images[0].shape)

    def _plane(self, number: int) -> np.ndarray:
        stamp, page = self.planes[number]
        with stamp.unchanged(), reading(stamp.path), tifffile.TiffFile(stamp.path) as file:
            return file.pages[page].asarray().reshape(self.shape[3:])


def open_ome_set(path: Path) -> Series | None:
    """None unless this TIFF is one of a set."""
    with reading(path), tifffile.TiffFile(path) as file:
        pixels = _pixels_element(path, file) if file.pages and file.is_ome else None
        if (
            pixels is None
            or len({element.get("FileName") for element in pixels.iterfind(".//{*}UUID")}) < 2
        ):
            return None
        page = file.pages.first
        check_piece(path, page.shape, np.dtype(page.dtype), path.stat().st_size)
        axes = pixels.attrib["DimensionOrder"][:1:-1]
        counts = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in axes}
        counts["C"] //= page.samplesperpixel
        planes = _planes(path, pixels, counts)
        array = _Planes(planes, (*counts.values(), *page.shape), np.dtype(page.dtype))
        files = tuple(dict.fromkeys(stamp.path for stamp, _ in planes))
        letters, calibration = (axes + page.axes).lower(), ome_calibration(pixels)
    series = arrange(array, letters, str(path), calibration=calibration, files=files)
    if len(files) == len(series) == len(planes) // counts["C"]:
        return replace(series, names=tuple(element.name for element in files))
    return series


def _pixels_element(path: Path, file: tifffile.TiffFile) -> ElementTree.Element | None:
    """Of the first image. Most files of a set only name the one that describes it."""
    try:
        root = ElementTree.fromstring(file.ome_metadata or "")
    except ElementTree.ParseError:
        return None
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        master = _beside(path, pointer.attrib["MetadataFile"])
        if master.suffix.lower() == ".ome":
            root = ElementTree.fromstring(master.read_bytes())
        else:
            root = ElementTree.fromstring(tifffile.tiffcomment(master) or "")
    # A set may hold several images, each in files of its own.
    images = root.findall(".//{*}Pixels")
    named = (
        element
        for element in images
        for name in element.iterfind(".//{*}UUID")
        if name.get("FileName") == path.name
    )
    return next(named, images[0] if images else None)


def _beside(path: Path, name: str) -> Path:
    other = path.with_name(PureWindowsPath(name).name)
    if not other.is_file():
        raise ZmendError(
            f"{path} is one file of an OME-TIFF set, and {other.name} is not beside it. Copy the "
            "whole set, or name the files that you have in a list file."
        )
    return other


def _planes(
    path: Path, pixels: ElementTree.Element, counts: dict[str, int]
) -> tuple[tuple[Stamp, int], ...]:
    total = math.prod(counts.values())
    if not 0 < total <= MAX_SECTIONS:
        raise OSError(f"it claims {total:,} planes")
    found: dict[int, tuple[Stamp, int]] = {}
    for data in pixels.iterfind("{*}TiffData"):
        name = data.find("{*}UUID")
        stamp = Stamp.of(path if name is None else _beside(path, name.get("FileName", path.name)))
        place = [int(data.get(f"First{axis}", 0)) for axis in counts]
        start = int(np.ravel_multi_index(place, tuple(counts.values())))
        # Without a page or a count, the planes run on until the next entry takes over.
        count = int(data.get("PlaneCount", 1 if "IFD" in data.attrib else total))
        first = int(data.get("IFD", 0))
        found |= {start + k: (stamp, first + k) for k in range(min(count, total - start))}
    if len(found) < total:
        raise ZmendError(
            f"{path} describes {total} planes, and names a file for {len(found)}. "
            "Name the files that you have in a list file."
        )
    return tuple(found[number] for number in range(total))
