"""The part of a series that is measured: one grey channel, inside the user's mask and rectangle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.errors import ZmendError
from .._model.mask import Mask
from .._model.read_ahead import buffered
from .._model.series import Series, origin_of
from .._model.views import cropped, grey, placed

MIN_SIDE = 16


@dataclass(frozen=True)
class ViewSettings:
    """The options of these names."""

    channel: int | None
    roi: tuple[int, ...] | None
    leave_out: tuple[int, ...] | None
    binning: int | None
    non_planar: bool


def measured_view(
    series: Series,
    corners: np.ndarray | None,
    frames: Mask | None,
    user_mask: Series | None,
    settings: ViewSettings,
) -> Series:
    """With sections of unequal size at their `corners`, and without their `frames`. A field of
    positions covers the whole section, so for one the rectangle is masked out and not cut out."""
    (count, height, width), series = series.shape[:3], buffered(series)
    left, top, across, down = settings.roi or (0, 0, width, height - origin_of(series).info_bar)
    if left + across > width or top + down > height:
        raise ZmendError(
            f"The roi {left},{top},{across},{down} leaves the section, which is {width}×{height}. "
            "Give it as x,y,width,height."
        )
    if min(across, down) // (binning := settings.binning or 1) < MIN_SIDE:
        raise ZmendError(
            f"The measured area is {across}×{down} with a binning of {binning}. It needs "
            f"{MIN_SIDE} binned pixels a side, and z must be the first axis."
        )
    view, user = grey(series, settings.channel), user_mask and grey(user_mask)
    if user and (user.shape[1:] != (height, width) or len(user) not in (1, count)):
        raise ZmendError(
            f"The mask has the shape {user.shape}, and the series {view.shape}. "
            "A mask is one image of the sections' size, or one for each section."
        )
    if corners is not None:
        view, user = (
            grey(placed(series, corners), settings.channel),
            placed(user, corners) if user and len(user) == count else user,
        )
    if frames and frames.rectangles is not None:
        view = Mask(frames.rectangles + (0 if corners is None else corners[:, None])).applied(view)
    whole = (down, across) == (height, width)
    rectangles = np.broadcast_to([[top, left], [top + down, left + across]], (count, 2, 2))
    mask = Mask(
        None if whole or not settings.non_planar else rectangles, user, settings.leave_out or ()
    )
    box = slice(top, top + down), slice(left, left + across)
    return mask.applied(view) if whole or settings.non_planar else cropped(mask.applied(view), *box)
