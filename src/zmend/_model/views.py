"""Lazy views of a series: one channel, a rectangle, another order."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.errors import ZmendError
from .series import Series, binner_through, derived, origin_of, with_origin


def grey(series: Series, channel: int | None = None) -> Series:
    """One channel of the series, or the mean of all."""
    if channel is not None and channel >= series.channels:
        raise ZmendError(
            f"There is no channel {channel}: the series has {series.channels}, counted from 0."
        )
    if len(series.shape) == 3:
        return series
    dtype = series.dtype if channel is not None else np.result_type(series.dtype, np.float32)
    reader = partial(_read_grey, series, channel, dtype)
    binner = binner_through(series, partial(grey, channel=channel))
    return derived(series, reader, binner, shape=series.shape[:3], dtype=dtype, rgb=False)


def _read_grey(series: Series, channel: int | None, dtype: np.dtype, *where: slice) -> np.ndarray:
    block = series.read(*where)
    if channel is not None:
        return block[..., channel]
    return np.einsum("zyxc->zyx", block, dtype=dtype) / series.channels


def as_floats(series: Series) -> Series:
    return derived(series, series.read, dtype=np.dtype(np.float32))


def cropped(series: Series, rows: slice, columns: slice) -> Series:
    """A rectangle of every section. The slices have explicit bounds inside the section."""
    size = rows.stop - rows.start, columns.stop - columns.start
    reader = partial(_read_cropped, series, rows.start, columns.start)
    return derived(series, reader, shape=(len(series), *size, *series.shape[3:]))


def _read_cropped(series: Series, top: int, left: int, z: slice, y: slice, x: slice) -> np.ndarray:
    return series.read(z, slice(top + y.start, top + y.stop), slice(left + x.start, left + x.stop))


def filtered_in_plane(
    series: Series,
    function: Callable[[np.ndarray], np.ndarray],
    reach: tuple[int, int],
    dtype: np.dtype,
) -> Series:
    """Each section through a filter that reads so many pixels (y, x) around each."""
    return derived(series, partial(_read_filtered, series, function, reach, dtype), dtype=dtype)


def _read_filtered(
    series: Series,
    function: Callable[[np.ndarray], np.ndarray],
    reach: tuple[int, int],
    dtype: np.dtype,
    z: slice,
    y: slice,
    x: slice,
) -> np.ndarray:
    top, left = max(0, y.start - reach[0]), max(0, x.start - reach[1])
    block = series.read(z, slice(top, y.stop + reach[0]), slice(left, x.stop + reach[1]))
    out = np.empty((len(block), y.stop - y.start, x.stop - x.start), dtype)
    for section, target in zip(block, out, strict=True):
        target[:] = function(section)[y.start - top : y.stop - top, x.start - left : x.stop - left]
    return out


def held(series: Series, z: slice, y: slice, x: slice) -> Series:
    """The series for reads within this block, which is read now and kept.

    A store decodes whole chunks, so many small reads would decode each again and again.
    """
    reader = partial(_read_held, series.read(z, y, x), (z.start, y.start, x.start))
    return with_origin(derived(series, reader), chunks=(1, 1, 0))


def _read_held(block: np.ndarray, starts: tuple[int, ...], *where: slice) -> np.ndarray:
    box = (slice(part.start - k, part.stop - k) for part, k in zip(where, starts, strict=True))
    return block[tuple(box)]


def reordered(series: Series, order: np.ndarray) -> Series:
    """The sections `order[0]`, `order[1]`, … of the series."""
    if np.array_equal(order, np.arange(len(series))):
        return series
    sizes = origin_of(series).sizes
    return derived(
        with_origin(series, sizes=tuple(sizes[index] for index in order)) if sizes else series,
        partial(_read_reordered, series, np.asarray(order)),
        binner_through(series, partial(reordered, order=order)),
        shape=(len(order), *series.shape[1:]),
        names=tuple(series.names[index] for index in order),
    )


def _read_reordered(series: Series, order: np.ndarray, z: slice, y: slice, x: slice) -> np.ndarray:
    """Sections that lie together are read together, since a store decodes whole chunks."""
    wanted = order[z]
    if np.all(np.diff(wanted) == 1):
        return series.read(slice(int(wanted[0]), int(wanted[-1]) + 1), y, x)
    shape = len(wanted), y.stop - y.start, x.stop - x.start, *series.shape[3:]
    out, places = np.empty(shape, series.dtype), np.argsort(wanted)
    # To read across one section that is not wanted takes at most twice the memory.
    for run in np.split(places, np.flatnonzero(np.diff(wanted[places]) > 2) + 1):
        first, last = wanted[run[[0, -1]]].tolist()
        block = series.read(slice(first, last + 1), y, x)
        for place in run:
            out[place] = block[wanted[place] - first]
    return out


def flipped(series: Series, axes: np.ndarray) -> Series:
    """Each section mirrored along its axis of the series: 1 for y, 2 for x, and 0 for none."""
    return derived(series, partial(_read_flipped, series, axes)) if axes.any() else series


def _read_flipped(series: Series, axes: np.ndarray, z: slice, *where: slice) -> np.ndarray:
    block = series.read(z, *where)
    block = block.copy() if axes[z].any() else block
    for index in (np.flatnonzero(axes[z]) + z.start).tolist():
        axis, window = axes[index] - 1, list(where)
        side = series.shape[axis + 1]
        window[axis] = slice(side - where[axis].stop, side - where[axis].start)
        block[index - z.start] = np.flip(series.read(slice(index, index + 1), *window)[0], axis)
    return block


def upright(
    series: Series, axes: np.ndarray, inverted: np.ndarray, intensity_range: tuple[float, float]
) -> Series:
    """`flipped`, and with the contrast of the `inverted` sections, a mask, like that of the
    rest."""
    series = flipped(series, axes)
    reader = partial(_read_inverted, series, inverted, sum(intensity_range))
    dtype = np.result_type(series.dtype, np.float32)
    return derived(series, reader, dtype=dtype) if inverted.any() else series


def _read_inverted(
    series: Series, sections: np.ndarray, total: float, z: slice, *where: slice
) -> np.ndarray:
    block = series.read(z, *where).astype(np.result_type(series.dtype, np.float32))
    block[sections[z]] = total - block[sections[z]]
    return block


def placed(series: Series, corners: np.ndarray) -> Series:
    """Each section of a padded series moved to its corner (y, x), with 0 around it."""
    return derived(with_origin(series, sizes=()), partial(_read_placed, series, corners))


def _read_placed(series: Series, corners: np.ndarray, z: slice, y: slice, x: slice) -> np.ndarray:
    shape = [part.stop - part.start for part in (z, y, x)]
    out = np.zeros((*shape, *series.shape[3:]), series.dtype)
    high, low = corners[z].max(axis=0), corners[z].min(axis=0)
    top, left = np.maximum([y.start, x.start] - high, 0).tolist()
    block = series.read(
        z, slice(top, max(y.stop - low[0], 0)), slice(left, max(x.stop - low[1], 0))
    )
    for section, target, (down, right) in zip(block, out, corners[z].tolist(), strict=True):
        # From the first pixel of the block to that of the target.
        row, column = top + down - y.start, left + right - x.start
        target, section = (
            target[max(row, 0) :, max(column, 0) :],
            section[max(-row, 0) :, max(-column, 0) :],
        )
        height, width = np.minimum(target.shape[:2], section.shape[:2])
        target[:height, :width] = section[:height, :width]
    return out
