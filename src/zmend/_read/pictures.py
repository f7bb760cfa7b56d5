"""Read PNG and JPEG sections."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._inspect.labels import shows_labels
from .._model.series import Series
from .arrays import arrange
from .guard import check_piece, reading

PNG_MAGIC, JPEG_MAGIC = b"\x89PNG", b"\xff\xd8\xff"
# The end mark of most pictures lies within so many bytes of the end of the file.
TAIL = 4096
# EXIF's tag, and for each of its values: whether rows become columns, then the steps along y and x.
ORIENTATION_TAG = 274
_ORIENTATIONS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_UPRIGHT = False, 1, 1


@dataclass(frozen=True)
class _Picture:
    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        return _decode(self.path)[index]


def open_picture(path: Path) -> Series:
    """The size comes from the header, so a folder opens without decoding every file."""
    with reading(path), path.open("rb") as file:
        image = _header(file)
        check_piece(path, (image.height, image.width), np.dtype(np.uint8), path.stat().st_size)
        _require_end(file, b"IEND" if image.format == "PNG" else b"\xff\xd9")
        size = image.size if _orientation(image)[0] else image.size[::-1]
    plain = {"L": np.uint8, "I;16": np.uint16}.get(image.mode)
    if plain and "transparency" not in image.info:
        array = _Picture(path, size, np.dtype(plain))
    elif (image.format, image.mode) == ("JPEG", "RGB"):
        array = _Picture(path, (*size, 3), np.dtype(np.uint8))
    else:
        pixels = _decode(path)
        array = _Picture(path, pixels.shape, pixels.dtype)
    return arrange(array, "yxs"[: len(array.shape)], str(path), files=(path,))


def _header(file: BinaryIO) -> Any:
    """The plugins, unlike Image.open, have no size limit of their own."""
    from PIL import JpegImagePlugin, PngImagePlugin

    is_png = file.read(4) == PNG_MAGIC
    file.seek(0)
    return PngImagePlugin.PngImageFile(file) if is_png else JpegImagePlugin.JpegImageFile(file)


def _require_end(file: BinaryIO, mark: bytes) -> None:
    """From the start of the pixels on. Cameras may add much after the end mark."""
    start = file.tell()
    file.seek(max(start, file.seek(0, 2) - TAIL))
    if mark not in file.read():
        file.seek(start)
        if mark not in file.read():
            raise OSError("it is truncated")


def _orientation(image: Any) -> tuple[bool, int, int]:
    stated = image.getexif().get(ORIENTATION_TAG) if image.format == "JPEG" else None
    return _ORIENTATIONS.get(stated or 1, _UPRIGHT)


def _decode(path: Path) -> np.ndarray:
    """As a viewer shows it, but without alpha."""
    import imagecodecs

    with reading(path), path.open("rb") as file:
        image = _header(file)
        if image.mode == "P":
            return _through_palette(image)
        if image.mode == "CMYK":
            pixels = np.asarray(image.convert("RGB"))
        elif image.format == "PNG":
            pixels = imagecodecs.png_decode(path.read_bytes())
        else:
            pixels = imagecodecs.jpeg8_decode(path.read_bytes())
        transposed, down, across = _orientation(image)
    if pixels.ndim == 3:
        pixels = pixels[..., 0] if pixels.shape[2] < 3 else pixels[..., :3]
    return (pixels.swapaxes(0, 1) if transposed else pixels)[::down, ::across]


def _through_palette(image: Any) -> np.ndarray:
    """A grey palette gives greys. One of colours only displays labels, whose ids are the indices,
    unless the picture is a photograph with few colours."""
    indices, palette = np.asarray(image), np.zeros((256, 3), np.uint8)
    listed = np.reshape(image.getpalette(), (-1, 3))
    palette[: len(listed)] = listed
    if np.all(listed == listed[:, :1]):
        return palette[indices, 0]
    return palette[indices] if shows_labels(indices) is False else indices
