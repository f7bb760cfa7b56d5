"""Ordinary slips in naming a series and a map, which would give a wrong result in silence."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._model.map import CoordinateMap
from .._model.series import Series
from .._model.views import reordered

# Positions in steps span about as many as there are sections. These ratios mean another unit.
MIN_SPAN_RATIO, MAX_SPAN_RATIO = 0.2, 2.5


def matched_by_name(series: Series, names: list[str]) -> Series:
    """The series as it was listed when a map was made. Other names, such as those of labels, go
    by their place."""
    own = [name.strip() for name in series.names]
    moved = {a for a, b in zip(own, names, strict=False) if a != b} & set(names)
    if not moved or len(own) != len(names) or own == list(map(str, range(len(own)))):
        return series
    if sorted(own) != sorted(names) or len(set(own)) < len(own):
        name = min(moved)
        raise ZmendError(
            f"{name} is section {own.index(name)} of this series, and was section "
            f"{names.index(name)} when the map was made. List the same files in the same order."
        )
    place = {name: index for index, name in enumerate(own)}
    return reordered(series, np.array([place[name] for name in names]))


def check_unit(coordinates: CoordinateMap) -> None:
    span, steps = float(np.ptp(coordinates.positions)), len(coordinates) - 1
    # mend has added a plane for each section that was lost.
    if (
        steps > 1
        and not coordinates.layout
        and not MIN_SPAN_RATIO * steps <= span <= MAX_SPAN_RATIO * steps
    ):
        raise ZmendError(
            f"The positions of these {steps + 1} sections span {span:.6g}, so they are not in "
            f"steps, which span about {steps}. Divide them by the thickness of a section."
        )
    if coordinates.count > 2 * MAX_SPAN_RATIO * len(coordinates) + span:
        raise ZmendError(
            f"The positions start at {coordinates.positions.min():.6g}, far from the first plane, "
            "which is at 0. Subtract the position of the first section."
        )


def refuse_order(positions: Any) -> None:
    """An order lists sections by place, and positions list places by section."""
    given = np.asarray(positions)
    if given.ndim != 1 or given.dtype.kind not in "iu":
        return
    inverse = np.argsort(given)
    if np.array_equal(given[inverse], np.arange(len(given))) and np.any(inverse != given):
        raise ZmendError(
            "These whole numbers could be an order or positions, and the two give different "
            "series. In place of result.order, pass result.map. Pass positions as floats."
        )
