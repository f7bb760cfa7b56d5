"""The part of a series that is measured: one grey channel, inside the mask and the rectangle."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._base.errors import ZmendError
from .._model.options import Options
from .._model.series import Series, derived, origin_of
from .._model.views import cropped, grey

MIN_SIDE = 16


def measured_view(series: Series, mask: Series | None, options: Options, least: int) -> Series:
    """A field covers the whole section, so for one the rectangle is masked out and not cut out."""
    count, height, width = series.shape[:3]
    if count < least:
        what = "is one 2D image" if count == 1 else f"has only {count} sections"
        matrix = " If it is a similarity matrix, add --matrix." if count == 1 and least > 2 else ""
        raise ZmendError(f"The input {what}, and this needs a stack of at least {least}.{matrix}")
    left, top, across, down = options.roi or (0, 0, width, height - origin_of(series).info_bar)
    for name, named in (("leave_out", options.leave_out), ("reference", [options.reference or 0])):
        if named and max(named) >= count:
            raise ZmendError(
                f"{name} names section {max(named)}, but they run from 0 to {count - 1}."
            )
    if options.given_order and sorted(options.given_order) != list(range(count)):
        missing = sorted(set(range(count)) - set(options.given_order))
        fault = f"lacks section {missing[0]}" if missing else f"has {len(options.given_order)}"
        raise ZmendError(f"given_order must name each of the {count} sections once, but {fault}.")
    if count - len(set(options.leave_out or ())) < least:
        raise ZmendError(f"leave_out leaves fewer than the {least} sections that this needs.")
    if left + across > width or top + down > height:
        raise ZmendError(
            f"The roi {left},{top},{across},{down} leaves the section, which is {width}×{height}. "
            "Give it as x,y,width,height."
        )
    if min(across, down) // (options.binning or 1) < MIN_SIDE:
        raise ZmendError(
            f"The measured area is {across}×{down} with a binning of {options.binning or 1}. "
            f"It needs {MIN_SIDE} binned pixels a side. The axes of an array must be (z, y, x)."
        )
    view = grey(series, options.channel)
    mask = grey(mask) if mask else None
    if mask and (mask.shape[1:] != (height, width) or len(mask) not in (1, count)):
        raise ZmendError(
            f"The mask has the shape {mask.shape}, and the series {view.shape}. "
            "A mask is one image of the sections' size, or one for each section."
        )
    box = slice(top, top + down), slice(left, left + across)
    whole = (down, across) == (height, width)
    if mask or (options.non_planar and not whole):
        dtype = np.result_type(view.dtype, np.float32)
        view = derived(view, partial(_read_masked, view, mask, box, dtype), dtype=dtype)
    if options.leave_out:
        dtype = np.result_type(view.dtype, np.float32)
        view = derived(view, partial(_read_without, view, options.leave_out, dtype), dtype=dtype)
    return view if whole or options.non_planar else cropped(view, *box)


def _read_without(
    series: Series, sections: tuple[int, ...], dtype: np.dtype, z: slice, y: slice, x: slice
) -> np.ndarray:
    block = series.read(z, y, x).astype(dtype)
    block[np.isin(np.arange(z.start, z.stop), sections)] = np.nan
    return block


def _read_masked(
    series: Series,
    mask: Series | None,
    box: tuple[slice, slice],
    dtype: np.dtype,
    z: slice,
    y: slice,
    x: slice,
) -> np.ndarray:
    rows, columns = (np.arange(part.start, part.stop) for part in (y, x))
    inside = np.outer(
        (rows >= box[0].start) & (rows < box[0].stop),
        (columns >= box[1].start) & (columns < box[1].stop),
    )
    if mask:
        inside = inside & (mask.read(z if len(mask) > 1 else slice(0, 1), y, x) != 0)
    return np.where(inside, series.read(z, y, x), dtype.type("nan"))
