"""The report of `zmend order`."""

from __future__ import annotations

import numpy as np

from .._base.pictures import RISING, grey_png, png
from .._figures.chart import Chart
from .._figures.plots import confidence_plot
from .._model.series import Series
from .._order.confidence import FIRM_CONFIDENCE
from .._results.outcome import Outcome
from .page import Part, Picture, small_section

MATRIX_SIDE = 450
SHOWN_JOINS = 6


def order_parts(outcome: Outcome, series: Series | None) -> list[Part]:
    """There are none if no order was sought."""
    if outcome.pairs is None:
        return []
    table, order = outcome.table, outcome.table.measured_order
    confidence = table.confidence[order[:-1]]
    parts = [_matrices(order, *outcome.pairs), confidence_part(confidence)]
    if series:
        joins = np.lexsort((table.similarity[order[:-1]], confidence.round(2)))[:SHOWN_JOINS]
        text = "The two sections of each join, as they were imaged. Neighbours show the same cells."
        pictures = [
            _join(series, outcome.result.names, order[k : k + 2].tolist(), confidence[k])
            for k in joins
        ]
        parts.append(Part("The weakest joins", text, pictures, True))
    return parts


def _matrices(order: np.ndarray, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> Part:
    count = len(order)
    side = min(count, MATRIX_SIDE)
    chart, limits = Chart(1, 2, 394), (0, float(values.max()))
    for index, (name, rank) in enumerate(
        (("Before", np.arange(count)), ("After", np.argsort(order)))
    ):
        image = np.full((side, side), np.nan)
        np.fmax.at(image, (rank[first] * side // count, rank[second] * side // count), values)
        panel = chart.panel(index, (-0.5, count - 0.5), (count - 0.5, -0.5))
        panel.image(png(np.fmax(image, image.T), RISING, limits), "image-rendering: pixelated")
        panel.frame(name, "place in the corrected order" if index else "section")
    chart.colour_bar(RISING, limits, "similarity")
    text = (
        "In the right order, the bright values lie along the diagonal. White was not measured: "
        f"{len(values):,} of {count * (count - 1) // 2:,} pairs were compared."
    )
    return Part(
        "The similarity matrix", text, [Picture(chart.address(), "The matrix before and after")]
    )


def confidence_part(confidence: np.ndarray) -> Part:
    text = f"Check the joins under {FIRM_CONFIDENCE}. There another order fits nearly as well."
    return Part(
        "Confidence of each join",
        text,
        [Picture(confidence_plot(confidence), "The confidence of each join")],
    )


def _join(
    series: Series, names: tuple[str, ...], sections: list[int], confidence: float
) -> Picture:
    images = [small_section(series, section, 240) for section in sections]
    pair = np.hstack([images[0], np.full((len(images[0]), 4), np.nan), images[1]])
    one, other = (f"{k}" + (f" ({names[k]})" if names[k] != str(k) else "") for k in sections)
    return Picture(grey_png(pair), f"Sections {one} and {other}: confidence {confidence:.2f}")
