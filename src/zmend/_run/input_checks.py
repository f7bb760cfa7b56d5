"""Ordinary mistakes in naming a series and a map, which would give a wrong result in silence."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.sampling_grid import SamplingGrid
from .._model.series import Series
from .._model.views import reordered
from .._render.settings import Settings
from .run import Run

# Positions in steps span about as many as there are sections. These ratios mean another unit.
MIN_SPAN_RATIO, MAX_SPAN_RATIO = 0.2, 2.5


def check_run(run: Run, count: int, least: int) -> None:
    """All that would else be refused only after the estimate."""
    _check_sections(count, least, run.options)
    if run.series:
        SamplingGrid.of(run.series.calibration, 1, run.options.output_voxel_size)
    if run.options.destripe:
        _check_destripe(run.settings, run.options.channel)


def _check_sections(count: int, least: int, options: Options) -> None:
    """That a command has enough sections, and that the options name none beyond them."""
    if count < least:
        what = "is one 2D image" if count == 1 else f"has only {count} sections"
        matrix = Message(" For a similarity matrix, use {--matrix}." * (count == 1 and least > 2))
        text = "The input {what}, and this needs a stack of at least {least}.{matrix}"
        raise ZmendError(Message(text, what=what, least=least, matrix=matrix))
    for name, named in (
        ("leave_out", options.leave_out),
        ("redo", options.redo),
        ("reference", [options.reference or 0]),
    ):
        if named and max(named) >= count:
            text = "{name:option} names {named:sections}, but the last is {last:number}."
            raise ZmendError(Message(text, name=name, named=max(named), last=count - 1))
    if options.given_order and sorted(options.given_order) != list(range(count)):
        missing = sorted(set(range(count)) - set(options.given_order))
        fault = (
            Message("lacks {k:sections}", k=missing[0])
            if missing
            else f"has {len(options.given_order)}"
        )
        text = "The given order must name each of the {count} sections once, but {fault}."
        raise ZmendError(Message(text, count=count, fault=fault))
    if count - len(set(options.leave_out or ())) < least:
        raise ZmendError(f"leave_out leaves fewer than the {least} sections that this needs.")


def matched_by_name(series: Series, names: list[str]) -> Series:
    """The series as it was listed when a map was made. Other names, such as those of labels, go
    by their place."""
    listed = [name.strip() for name in series.names]
    moved = {a for a, b in zip(listed, names, strict=False) if a != b} & set(names)
    if not moved or len(listed) != len(names) or listed == list(map(str, range(len(listed)))):
        return series
    if sorted(listed) != sorted(names) or len(set(listed)) < len(listed):
        name = min(moved)
        text = (
            "{name} is {now:sections} of this series, and was {then:sections} when the map was "
            "made. List the same files in the same order."
        )
        raise ZmendError(Message(text, name=name, now=listed.index(name), then=names.index(name)))
    place = {name: index for index, name in enumerate(listed)}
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


def _check_destripe(settings: Settings, channel: int | None) -> None:
    series = settings.appearance.series
    if series.channels > 1 and not series.rgb and channel is None:
        raise ZmendError(Message("{--destripe} works on one channel. Name it with {--channel}."))
    if "nearest" in settings.interpolations(True)[channel or 0 :][:1]:
        raise ZmendError(
            Message("{--destripe} changes values, so it cannot go with labels or with nearest.")
        )
