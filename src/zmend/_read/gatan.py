"""Read DigitalMicrograph's DM3 and DM4.

A file is a tree of tags. Its structure is big-endian, with counts of 4 bytes in DM3 and 8 in DM4,
and its values have the byte order that the header names. The MIT library dm4 reads no DM3.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._base.errors import ZmendError
from .._model.calibration import Calibration, in_one_unit
from .._model.series import Series
from .arrays import arrange
from .guard import check_length, reading
from .raw import RawArray

_GROUP, _VALUE = 20, 21
_STRUCT, _STRING, _ARRAY = 15, 18, 20
_NUMBERS = dict(enumerate(["i2", "i4", "u2", "u4", "f4", "f8", "u1", "i1", "u1", "i8", "u8"], 2))
_PIXELS = {1: "i2", 2: "f4", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 14: "u1"}
_PIXELS |= {39: "i8", 40: "u8"}
# These hold thousands of tags on the instrument. DM4 allows stepping over them.
_UNUSED = ("ImageTags", "DocumentObjectList", "DocumentTags")
MAX_DEPTH, MAX_FIELDS, MAX_UNIT = 64, 4096, 64


@dataclass(frozen=True)
class _Span:
    """Bytes of the file that were not read."""

    offset: int
    size: int


class _Parser:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self.file, self.length = path, file, path.stat().st_size
        self.word = {3: 4, 4: 8}.get(self._whole(4), 0)
        if not self.word:
            raise OSError("it does not start as a DM3 or DM4 file does")
        self._whole(self.word)
        self.order = "<" if self._whole(4) else ">"

    def _bytes(self, count: int) -> bytes:
        data = self.file.read(count)
        if len(data) < count:
            raise OSError("it is truncated")
        return data

    def _whole(self, size: int) -> int:
        return int.from_bytes(self._bytes(size), "big")

    def _skip(self, size: int) -> _Span:
        span = _Span(self.file.tell(), size)
        if span.offset + size > self.length:
            check_length(self.path, span.offset + size)
        self.file.seek(size, 1)
        return span

    def group(self, depth: int = 0) -> dict[str | int, Any]:
        """Tags without a name go by their place."""
        if depth > MAX_DEPTH:
            raise OSError("its tags are nested without end")
        self._bytes(2)
        tags: dict[str | int, Any] = {}
        for place in range(self._whole(self.word)):
            kind, name = self._whole(1), self._bytes(self._whole(2)).decode("latin-1")
            size = self._whole(8) if self.word == 8 else 0
            if kind not in (_GROUP, _VALUE):
                raise OSError(f"a tag before byte {self.file.tell()} is damaged")
            if size and name in _UNUSED:
                self._skip(size)
            else:
                tags[name or place] = self.group(depth + 1) if kind == _GROUP else self._value()
        return tags

    def _value(self) -> Any:
        """A number, or the span of anything else."""
        if self._bytes(4) != b"%%%%" or not 0 < (count := self._whole(self.word)) <= MAX_FIELDS:
            raise OSError(f"a tag before byte {self.file.tell()} is damaged")
        layout = [self._whole(self.word) for _ in range(count)]
        if layout[0] not in _NUMBERS:
            return self._skip(_size_of(layout))
        return np.frombuffer(self._bytes(_size_of(layout)), self.order + _NUMBERS[layout[0]]).item()

    def text(self, span: _Span) -> str:
        self.file.seek(span.offset)
        data = self._bytes(min(span.size, MAX_UNIT))
        return data.decode("utf-16-le" if self.order == "<" else "utf-16-be", "replace")


def _size_of(layout: list[int]) -> int:
    if layout[0] == _ARRAY:
        return _size_of(layout[1:-1]) * layout[-1]
    if layout[0] == _STRUCT:
        return sum(_size_of([field]) for field in layout[4::2])
    return layout[1] if layout[0] == _STRING else int(_NUMBERS[layout[0]][1])


def open_gatan(path: Path) -> Series:
    with reading(path), path.open("rb") as file:
        parser = _Parser(path, file)
        tags = parser.group()
        thumbnails = {entry.get("ImageIndex") for entry in tags.get("Thumbnails", {}).values()}
        images = [
            entry for k, entry in enumerate(tags["ImageList"].values()) if k not in thumbnails
        ]
        if not images:
            raise ZmendError(f"{path} holds only a thumbnail. Save the image itself.")
        data = images[0]["ImageData"]
        if data["DataType"] not in _PIXELS:
            raise ZmendError(
                f"{path} holds colours or complex numbers, which zmend does not read from this "
                "format. In DigitalMicrograph, change the data type to integer or real."
            )
        dtype = np.dtype(parser.order + _PIXELS[data["DataType"]])
        shape = tuple(map(int, data["Dimensions"].values()))[::-1]
        if data["Data"].size != math.prod(shape) * dtype.itemsize:
            raise OSError(f"its {data['Data'].size:,} bytes of pixels do not fit the size {shape}")
        array = RawArray(path, data["Data"].offset, shape, dtype, len(shape) - 2)
        calibration = _calibration(parser, data.get("Calibrations", {}).get("Dimension", {}))
    notes = (f"{path.name} holds {len(images)} images. zmend read the first.",) * (len(images) > 1)
    axes = "zyx"[-len(shape) :].rjust(len(shape), "t")
    return arrange(array, axes, str(path), calibration=calibration, files=(path,), notes=notes)


def _calibration(parser: _Parser, dimensions: dict[Any, Any]) -> Calibration:
    stated = {
        axis: (float(f"{dimension['Scale']:.7g}"), parser.text(dimension["Units"]))
        for axis, dimension in zip("xyz", dimensions.values(), strict=False)
        if "Scale" in dimension and isinstance(dimension.get("Units"), _Span)
    }
    calibration = in_one_unit(stated)
    # A diffraction pattern has 1/nm, and an image that was not calibrated has no unit.
    return calibration if calibration.nanometres("x") else Calibration()
