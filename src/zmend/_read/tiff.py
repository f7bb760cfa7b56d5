"""Read a TIFF: ImageJ, OME, BigTIFF, tiled or compressed, one section or a stack."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.series import Series
from .arrays import arrange, guess_axes
from .guard import check_length, check_piece, check_shape, reading
from .raw import RawArray, plane_numbers
from .tiff_tags import calibration_of, info_bar_rows

# What tifffile logs when it gives up on the rest of a file.
_SIGNS_OF_LOSS = (
    "invalid page offset",
    "corrupted",
    "invalid offset to",
    "missing",
    "failed to read",
)
# ImageJ's calibration for signed 16 bits: a straight line, with this offset and slope.
_SIGNED = [0, -32768, 1]


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect what tifffile logs in this thread, and keep it off the terminal."""
    messages: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


def open_tiff(path: Path, threads: int = 1, pad: bool = False) -> Series:
    with reading(path), _complaints() as complaints, tifffile.TiffFile(path, _multifile=False) as f:
        if not f.pages:
            raise OSError("it holds no image")
        first = f.pages.first
        check_shape(path, (1, first.imagelength, first.imagewidth))
        if f.is_imagej and first.is_final:
            planes = int((f.imagej_metadata or {}).get("images", 1))
            check_length(path, first.dataoffsets[0] + planes * first.nbytes * (len(f.pages) == 1))
        pages, notes = _separate_pages(f, path)
        array, axes = _layout(f, pages, path, threads, pad)
        lost = [text for text in complaints if any(sign in text for sign in _SIGNS_OF_LOSS)]
        lost = [text for text in lost if "OME series" not in text or len(array.shape) > 2]
        if lost:
            raise OSError(f"it is truncated or damaged ({lost[0].split('> ')[-1]})")
        sizes = tuple((page.imagelength, page.imagewidth) for page in pages or ())
        series = arrange(
            _as_meant(array, pages[0] if pages else f.series[0].keyframe, f.imagej_metadata),
            axes,
            str(path),
            calibration=calibration_of(f),
            files=(path,),
            notes=notes,
            info_bar=info_bar_rows(f),
            sizes=sizes if len(set(sizes)) > 1 else (),
        )
        labels = (f.imagej_metadata or {}).get("Labels", ())
    if not isinstance(labels, str) and len(labels) == len(series):
        return replace(series, names=tuple(str(t).split("\n")[0] for t in labels))
    return series


def _as_meant(array: Any, page: Any, imagej: dict[str, Any] | None) -> Any:
    """The grey values that the stored numbers stand for. ImageJ's LUTs are only for display."""
    if imagej is not None:
        if (
            array.dtype.str[1:] == "u2"
            and [imagej.get(key) for key in ("cf", "c0", "c1")] == _SIGNED
        ):
            return _Mapped(array, np.arange(-(2**15), 2**15, dtype=np.int16))
        # zmend widens signed bytes, which ImageJ lacks.
        if imagej.get("widened") == "int8" and array.dtype.str[1:] == "i2":
            return _Mapped(array, np.arange(256, dtype=np.uint8).view(np.int8))
    elif page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and array.dtype.kind == "u":
        if (top := 2**page.bitspersample - 1) < 2**16:
            return _Mapped(array, np.arange(top, -1, -1, dtype=array.dtype))
    elif page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        greys = _palette_greys(page.colormap, array.dtype)
        return array if greys is None else _Mapped(array, greys)
    return array


def _separate_pages(file: Any, path: Path) -> tuple[list[Any] | None, tuple[str, ...]]:
    """The sections of a file that does not describe one stack, with notes. It may have been
    appended to page by page, its pages may differ, and one may be a thumbnail."""
    if len(file.series) == 1:
        return None, ()
    if file.is_ome and any(series.kind == "ome" for series in file.series):
        return None, (f"{path.name} holds {len(file.series)} images. zmend read the first.",)
    file.pages.useframes = False
    every = [page.aspage() for page in file.pages]
    pages = [page for page in every if not (page.is_reduced or page.is_mask)] or every
    for k, page in enumerate(pages[:2]):
        others = pages[:k] + pages[k + 1 :]
        if len({other.shape for other in others}) == 1 and _is_thumbnail(page, others[0]):
            note = f"Page {k} of {path.name} is a thumbnail, and was not read as a section."
            return others, (note,) * (len(others) > 1)
    return pages, ()


def _is_thumbnail(page: Any, image: Any) -> bool:
    return 2 * page.imagewidth <= image.imagewidth and 2 * page.imagelength <= image.imagelength


def _layout(
    file: Any, pages: list[Any] | None, path: Path, threads: int, pad: bool
) -> tuple[Any, str]:
    main = file.series[0]
    first = pages[0] if pages else main.keyframe
    if pages:
        piece = _common_shape(path, pages, pad)
        shape, axes = (len(pages), *piece), "z" + first.axes.lower()
    else:
        shape, axes, piece = main.shape, main.axes.lower(), first.shape
        if any(page is None for page in main.pages) and file.is_ome:
            # One file of an OME series that is spread over many.
            pages = list(file.pages)
            shape, axes = (len(pages), *piece), "z" + first.axes.lower()
        elif axes == "qqyx":
            axes = guess_axes(shape)
    if pages is None and main.dataoffset is not None and "ys" not in axes:
        dtype = np.dtype(main.dtype).newbyteorder(file.byteorder)
        return RawArray(path, main.dataoffset, shape, dtype, axes.index("y")), axes
    pages = pages or list(main.pages)
    ends = (max(np.add(page.dataoffsets, page.databytecounts)) for page in pages)
    check_length(path, int(max(ends)))
    check_piece(path, piece, first.dtype, path.stat().st_size)
    if len(pages) * math.prod(piece) != math.prod(shape):
        raise OSError(f"it is truncated: it has {len(pages)} pages for the size {shape}")
    depth = next(k for k in range(len(shape), -1, -1) if math.prod(shape[k:]) == math.prod(piece))
    offsets = tuple(page.offset for page in pages)
    return _Pages(path, offsets, shape, np.dtype(first.dtype), depth, threads), axes


def _common_shape(path: Path, pages: list[Any], pad: bool) -> tuple[int, ...]:
    first = pages[0]
    for index, page in enumerate(pages):
        if (page.dtype, page.axes) != (first.dtype, first.axes):
            raise ZmendError(
                f"Section {index} of {path} is {page.dtype} ({page.axes}), but the first is "
                f"{first.dtype} ({first.axes}). Convert all to one type."
            )
        if page.shape != first.shape and not pad:
            raise ZmendError(
                f"Section {index} of {path} is {page.imagewidth}×{page.imagelength}, but the first "
                f"is {first.imagewidth}×{first.imagelength}. Crop them to one size, or pass --pad."
            )
    return tuple(int(size) for size in np.max([page.shape for page in pages], axis=0))


def _palette_greys(colormap: Any, dtype: np.dtype) -> np.ndarray | None:
    """The grey of each index. A coloured palette is only a display, so its indices are kept."""
    colours = np.asarray(colormap)
    if np.mean(np.ptp(colours, axis=0) > 0) > 0.1:
        return None
    greys = np.median(colours, axis=0).astype(np.uint16)
    return (greys >> 8 if dtype.itemsize == 1 and greys.max() > 255 else greys).astype(dtype)


@dataclass(frozen=True, eq=False)
class _Pages:
    """An array whose first `depth` axes count pages. No file stays open between reads."""

    path: Path
    offsets: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    depth: int
    threads: int

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        numbers = plane_numbers(self.shape[: self.depth], index[: self.depth])
        work = Work(self.threads)

        def decode(part: tuple[int, int]) -> list[np.ndarray]:
            with reading(self.path), _complaints(), tifffile.TiffFile(self.path) as file:
                chosen = numbers.ravel()[slice(*part)]
                return [self._page(file, k)[index[self.depth :]].copy() for k in chosen]

        planes = [plane for part in work.map(decode, work.split(numbers.size)) for plane in part]
        return np.stack(planes).reshape(*numbers.shape, *planes[0].shape)

    def _page(self, file: Any, number: int) -> np.ndarray:
        file.filehandle.seek(self.offsets[number])
        plane = tifffile.TiffPage(file, index=int(number)).asarray(maxworkers=1)
        piece = self.shape[self.depth :]
        if plane.size == math.prod(piece):
            return plane.reshape(piece)
        return np.pad(
            plane, [(0, full - side) for full, side in zip(piece, plane.shape, strict=True)]
        )


class _Mapped:
    """An array seen through a table of grey values."""

    def __init__(self, array: Any, table: np.ndarray) -> None:
        self.array, self.table, self.shape, self.dtype = array, table, array.shape, table.dtype

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        return self.table[self.array[index]]
