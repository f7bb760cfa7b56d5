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
        array, axes, notes = _layout(f, path, threads, pad)
        lost = [text for text in complaints if any(sign in text for sign in _SIGNS_OF_LOSS)]
        lost = [text for text in lost if "OME series" not in text or len(array.shape) > 2]
        if lost:
            raise OSError(f"it is truncated or damaged ({lost[0].split('> ')[-1]})")
        if first.photometric == tifffile.PHOTOMETRIC.MINISWHITE and array.dtype.kind == "u":
            top = 2**first.bitspersample - 1
            array = _Mapped(
                array, np.arange(top, -1, -1, dtype=array.dtype) if top < 2**16 else None
            )
        elif first.photometric == tifffile.PHOTOMETRIC.PALETTE and not f.is_imagej:
            array = _Mapped(array, _palette_greys(first.colormap, array.dtype))
        series = arrange(
            array,
            axes,
            str(path),
            calibration=calibration_of(f),
            files=(path,),
            notes=notes,
            info_bar=info_bar_rows(f),
        )
        labels = (f.imagej_metadata or {}).get("Labels", ())
    if not isinstance(labels, str) and len(labels) == len(series):
        return replace(series, names=tuple(str(t).split("\n")[0] for t in labels))
    return series


def _layout(file: Any, path: Path, threads: int, pad: bool) -> tuple[Any, str, tuple[str, ...]]:
    notes: tuple[str, ...] = ()
    main, first = file.series[0], file.pages.first
    if len(file.series) > 1 and not file.is_ome:
        # Stacks that were appended page by page, and stacks whose pages differ.
        file.pages.useframes = False
        pages = [page.aspage() for page in file.pages]
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)]
        piece = _common_shape(path, pages, pad)
        shape, axes = (len(pages), *piece), "z" + first.axes.lower()
    else:
        shape, axes, piece, pages = main.shape, main.axes.lower(), first.shape, None
        if len(file.series) > 1:
            notes = (f"{path.name} holds {len(file.series)} images. zmend read the first.",)
        if any(page is None for page in main.pages) and file.is_ome:
            # One file of an OME series that is spread over many.
            pages = list(file.pages)
            shape, axes = (len(pages), *piece), "z" + first.axes.lower()
        elif axes == "qqyx":
            axes = guess_axes(shape)
    if pages is None and main.dataoffset is not None and "ys" not in axes:
        dtype = np.dtype(main.dtype).newbyteorder(file.byteorder)
        return RawArray(path, main.dataoffset, shape, dtype, axes.index("y")), axes, notes
    pages = pages or list(main.pages)
    ends = (max(np.add(page.dataoffsets, page.databytecounts)) for page in pages)
    check_length(path, int(max(ends)))
    check_piece(path, piece, first.dtype, path.stat().st_size)
    if len(pages) * math.prod(piece) != math.prod(shape):
        raise OSError(f"it is truncated: it has {len(pages)} pages for the size {shape}")
    depth = next(k for k in range(len(shape), -1, -1) if math.prod(shape[k:]) == math.prod(piece))
    offsets = tuple(page.offset for page in pages)
    return _Pages(path, offsets, shape, np.dtype(first.dtype), depth, threads), axes, notes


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
            plane, [(0, full - own) for full, own in zip(piece, plane.shape, strict=True)]
        )


class _Mapped:
    """An array seen through a table of grey values."""

    def __init__(self, array: Any, table: np.ndarray | None) -> None:
        self.array, self.table, self.shape, self.dtype = array, table, array.shape, array.dtype

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        return self.array[index] if self.table is None else self.table[self.array[index]]
