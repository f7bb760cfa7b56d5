"""The report of `zmend order`."""

from __future__ import annotations

import numpy as np

from .._base.pictures import RISING, grey_png, png
from .._figures.chart import Chart
from .._figures.plots import confidence_plot
from .._model.series import Series
from .._model.views import grey
from .._order.confidence import FIRM_CONFIDENCE
from .._results.outcomes import OrderOutcome
from .._results.results import Ordering
from .page import Part, Picture, page, small_section

MATRIX_SIDE = 450
WEAKEST = 6


def order_report(outcome: OrderOutcome, series: Series | None, title: str) -> str:
    view = grey(series, outcome.result.options["channel"]) if series else None
    return page(title, outcome.result, order_parts(outcome, view))


def order_parts(outcome: OrderOutcome, series: Series | None) -> list[Part]:
    result = outcome.result
    parts = [_matrices(outcome), _confidence(result)]
    if series:
        joins = np.lexsort((outcome.joins.similarity[:-1], result.confidence.round(2)))[:WEAKEST]
        text = "The two sections of each join, as they were imaged. Neighbours show the same cells."
        parts.append(
            Part("The weakest joins", text, [_join(result, series, k) for k in joins], True)
        )
    return parts


def _matrices(outcome: OrderOutcome) -> Part:
    result = outcome.result
    count, (first, second, values) = len(result.order), outcome.pairs
    side = min(count, MATRIX_SIDE)
    chart, limits = Chart(1, 2, 394), (0, float(values.max()))
    for index, (name, rank) in enumerate(
        (("Before", np.arange(count)), ("After", np.argsort(result.order)))
    ):
        image = np.full((side, side), np.nan)
        np.fmax.at(image, (rank[first] * side // count, rank[second] * side // count), values)
        panel = chart.panel(index, (-0.5, count - 0.5), (count - 0.5, -0.5))
        panel.image(png(np.fmax(image, image.T), RISING, limits), "image-rendering: pixelated")
        panel.frame(name, "place in the corrected order" if index else "section")
    chart.colour_bar(RISING, limits, "similarity")
    text = (
        "In the right order, the bright values lie along the diagonal. White was not measured: "
        f"{result.pairs_compared:,} of {count * (count - 1) // 2:,} pairs were compared."
    )
    return Part(
        "The similarity matrix", text, [Picture(chart.address(), "The matrix before and after")]
    )


def _confidence(result: Ordering) -> Part:
    text = f"Check the joins under {FIRM_CONFIDENCE}. There another order fits nearly as well."
    return Part(
        "Confidence of each join",
        text,
        [Picture(confidence_plot(result.confidence), "The confidence of each join")],
    )


def _join(result: Ordering, series: Series, place: int) -> Picture:
    sections = result.order[place : place + 2].tolist()
    images = [small_section(series, section, 240) for section in sections]
    pair = np.hstack([images[0], np.full((len(images[0]), 4), np.nan), images[1]])
    one, other = (
        f"{k}" + (f" ({result.names[k]})" if result.names[k] != str(k) else "") for k in sections
    )
    return Picture(
        grey_png(pair), f"Sections {one} and {other}: confidence {result.confidence[place]:.2f}"
    )
