"""Changed sections get their places along z between those that stay."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._spacing.estimate import MIN_STEP
from .stretches import Stretch


def _runs(stretch: Stretch) -> Iterator[tuple[slice, int | None, int | None]]:
    """Of changed places, each with the places before and after it."""
    edges = np.flatnonzero(np.diff(np.pad(stretch.changed, 1))).reshape(-1, 2).tolist()
    for start, stop in edges:
        last = stop == len(stretch.changed)
        yield slice(start, stop), start - 1 if start else None, None if last else stop


def set_depths(field: np.ndarray, local: np.ndarray, stretch: Stretch, kept: np.ndarray) -> None:
    """In place. Both are (z, gy, gx). Between two sections the local steps keep their ratios. At an
    end they get the unit of the sections that are `kept`, a mask of the stretch, and reach a whole
    plane."""
    ours, theirs = field[stretch.sections], local.astype(float)
    for run, before, after in _runs(stretch):
        if before is not None and after is not None:
            ratio = (ours[after] - ours[before]) / np.maximum(
                theirs[after] - theirs[before], MIN_STEP
            )
            side = before
        else:
            side, end = (before, run.stop - 1) if before is not None else (after or 0, 0)
            spans = [np.ptp(each[kept].mean(axis=(1, 2))) for each in (ours, theirs)]
            length, start = (theirs[end] - theirs[side]).mean(), ours[side].mean()
            last = np.rint(start + length * (spans[0] / spans[1] if min(spans) > 0 else 1))
            ratio = (last - start) / length if (last - start) * length > 0 else np.ones(1)
        field[stretch.sections[run]] = np.round(
            ours[side] + (theirs[run] - theirs[side]) * ratio, 9
        )


def set_planes(planes: np.ndarray, local: np.ndarray, stretch: Stretch) -> None:
    """In place, for sections that are kept whole. A duplicate has its original's plane."""
    ours = planes[stretch.sections]
    for run, before, after in _runs(stretch):
        side = before if before is not None else after or 0
        found = local[run] - local[side]
        if before is not None and after is not None:
            steps = np.diff(local[before : after + 1])
            needed = np.minimum(steps, 1)
            if (spare := ours[after] - ours[before] - needed.sum()) < 0:
                text = (
                    "The base has no free plane between {pair:sections}, and its sections are kept "
                    "whole. Run without {--base}."
                )
                raise ZmendError(Message(text, pair=stretch.sections[[before, after]]))
            # Spare planes go to the gaps that were found again, and else to the last join.
            gaps = np.cumsum(
                steps - needed if np.any(steps > 1) else np.arange(len(steps)) == len(steps) - 1
            )
            found = (np.cumsum(needed) + np.rint(spare * gaps / gaps[-1]))[:-1]
        planes[stretch.sections[run]] = ours[side] + found
