"""The report of `zmend order`."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from .._order.joins import CHECK
from .._results import Ordering
from .._series import Series, grey
from .page import (
    BLUE,
    DPI,
    ORANGE,
    Part,
    Picture,
    grey_limits,
    new_figure,
    page,
    picture,
    small_section,
)

MATRIX_SIDE = 450
WEAKEST = 6


def order_report(result: Ordering, series: Series | None, title: str) -> str:
    view = grey(series, result.options["channel"]) if series else None
    return page(title, result, result._joins.findings, order_parts(result, view))


def order_parts(result: Ordering, series: Series | None) -> list[Part]:
    parts = [_matrices(result), _confidence(result)]
    if series:
        joins = np.lexsort((result._joins.similarity[:-1], result.confidence.round(2)))[:WEAKEST]
        text = "The two sections of each join, as they were imaged. Neighbours show the same cells."
        parts.append(
            Part("The weakest joins", text, [_join(result, series, k) for k in joins], True)
        )
    return parts


def _matrices(result: Ordering) -> Part:
    count, (first, second, values) = len(result.order), result._pairs
    side = min(count, MATRIX_SIDE)
    figure, axes = new_figure(1, 2, 4.6, right=0.9)
    ranks = np.arange(count), np.argsort(result.order)
    for axis, name, rank in zip(axes, ("Before", "After"), ranks, strict=True):
        image = np.full((side, side), np.nan)
        np.fmax.at(image, (rank[first] * side // count, rank[second] * side // count), values)
        shown = axis.imshow(
            np.fmax(image, image.T), "viridis", vmin=0, vmax=values.max(), interpolation="nearest",
            extent=(-0.5, count - 0.5, count - 0.5, -0.5),
        )  # fmt: skip
        axis.set_title(name, loc="left", y=1)
        axis.locator_params(integer=True)
    figure.colorbar(shown, cax=figure.add_axes((0.92, 0.12, 0.015, 0.8)), label="similarity")
    text = (
        "In the right order, the bright values lie along the diagonal. White was not measured: "
        f"{result.pairs_compared:,} of {count * (count - 1) // 2:,} pairs were compared."
    )
    return Part("The similarity matrix", text, [picture(figure, "The matrix before and after")])


def _confidence(result: Ordering) -> Part:
    figure, (axis,) = new_figure(1, 1, 2.2)
    places, weak = np.arange(len(result.confidence)) + 0.5, result.confidence < CHECK
    axis.axhline(CHECK, color="grey", linewidth=0.8)
    axis.plot(places, result.confidence, color=BLUE, linewidth=1.2)
    axis.plot(places[weak], result.confidence[weak], "o", color=ORANGE, markersize=4)
    axis.set(xlabel="place in the corrected order", ylabel="confidence", ylim=(-0.05, 1.05))
    axis.locator_params("x", integer=True)
    text = (
        f"Check the joins under {CHECK}. There another order fits nearly as well, or nothing fits."
    )
    return Part("Confidence of each join", text, [picture(figure, "The confidence of each join")])


def _join(result: Ordering, series: Series, place: int) -> Picture:
    figure = Figure(figsize=(4.2, 2.1), dpi=DPI)
    sections = result.order[place : place + 2].tolist()
    for left, section in zip((0.0, 0.505), sections, strict=True):
        image = small_section(series, section, 230)
        low, high = grey_limits(image)
        axis = figure.add_axes((left, 0, 0.495, 1))
        axis.imshow(image, "gray", vmin=low, vmax=high)
        axis.set_axis_off()
    one, other = (
        f"{k}" + (f" ({result.names[k]})" if result.names[k] != str(k) else "") for k in sections
    )
    return picture(figure, f"Sections {one} and {other}: confidence {result.confidence[place]:.2f}")
