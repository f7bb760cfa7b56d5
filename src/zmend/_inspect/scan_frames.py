"""The frame around a scan: black from ImageJ's Images to Stack, or white from a slide scanner."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.work import Work
from .._model.mask import Mask
from .._model.series import Series

# Pixels that are read at once.
PIECE_PIXELS = 2**24

Box = tuple[slice, slice]


def without_frame(sample: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The part of some rows (n, x, channel) of a series of this type that lies inside its frame."""
    return sample[_inside(sample.__getitem__, sample.shape, dtype)]


def scan_frames(series: Series, work: Work) -> Mask | None:
    """None if no section has one."""
    height, width = series.shape[1:3]

    def rectangle(index: int) -> np.ndarray:
        section = np.atleast_3d(series[index]) if height * width <= PIECE_PIXELS else None

        def read(box: Box) -> np.ndarray:
            return np.atleast_3d(series[index, box[0], box[1]]) if section is None else section[box]

        box = _inside(read, (height, width), series.dtype)
        return np.transpose([(part.start, part.stop) for part in box])

    affordable = work.affording(16 * min(height * width, PIECE_PIXELS))
    found = np.array(affordable.map(rectangle, range(len(series)), "Looking for padding"))
    return None if np.all(found == [[0, 0], [height, width]]) else Mask(found)


def _inside(read: Callable[[Box], np.ndarray], shape: tuple[int, ...], dtype: np.dtype) -> Box:
    """White is a frame only if it ends along straight lines. Overexposed glass reaches further."""
    box = _without(0, read, (slice(0, shape[0]), slice(0, shape[1])))
    if dtype.kind != "u":
        return box
    white = np.iinfo(dtype).max
    rows, columns = _without(white, read, box)
    rim = [(slice(y, y + 1), columns) for y in (rows.start, rows.stop - 1)]
    rim += [(rows, slice(x, x + 1)) for x in (columns.start, columns.stop - 1)]
    glass = np.mean([np.all(read(side) == white, axis=2).mean() for side in rim]) > 0.5
    return box if glass else (_narrowed(rows, box[0]), _narrowed(columns, box[1]))


def _narrowed(part: slice, whole: slice) -> slice:
    """In a scan that was scaled or compressed, the line next to the frame is mixed with it."""
    start, stop = part.start + (part.start > whole.start), part.stop - (part.stop < whole.stop)
    return slice(start, stop) if start < stop else part


def _without(value: int, read: Callable[[Box], np.ndarray], box: Box) -> Box:
    """Less the lines at its rim that hold only this value. All of it, if all do."""
    (rows, columns), width = box, box[1].stop - box[1].start
    step, down, across = max(1, PIECE_PIXELS // width), [], np.zeros(width, dtype=bool)
    for top in range(rows.start, rows.stop, step):
        other = read((slice(top, min(top + step, rows.stop)), columns)) != value
        down.append(other.any(axis=(1, 2)))
        across |= other.any(axis=0).any(axis=1)
    return _span(np.concatenate(down), rows), _span(across, columns)


def _span(lines: np.ndarray, part: slice) -> slice:
    """From the first of a mask of lines to the last."""
    return slice(part.start + int(lines.argmax()), part.stop - int(lines[::-1].argmax()))
