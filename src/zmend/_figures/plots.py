"""The plots that both the report and a notebook show. Arrays run along the corrected order."""

from __future__ import annotations

import numpy as np

from .._order.confidence import FIRM_CONFIDENCE
from .chart import Chart, Panel


def confidence_plot(confidence: np.ndarray) -> str:
    chart = Chart(1, 1, 140)
    places, weak = np.arange(len(confidence)) + 0.5, confidence < FIRM_CONFIDENCE
    panel = chart.panel(0, (0, len(places)), (-0.05, 1.05))
    panel.level(FIRM_CONFIDENCE)
    panel.line(places, confidence)
    panel.dots(places[weak], confidence[weak])
    panel.frame("", "place in the corrected order", "confidence")
    return chart.address()


def spacing_panel(chart: Chart, steps: np.ndarray, errors: np.ndarray, xlabel: str = "") -> Panel:
    """The steps with two standard errors, as the chart's first panel."""
    panel = chart.panel(0, (0, len(steps)), (0, max(2.0, 1.25 * steps.max())))
    panel.level(1)
    stairs = np.repeat(np.arange(len(steps) + 1), 2)[1:-1]
    if np.isfinite(errors).all():
        panel.band(stairs, np.repeat(steps - 2 * errors, 2), np.repeat(steps + 2 * errors, 2))
    panel.line(stairs, np.repeat(steps, 2))
    panel.frame("", xlabel, "spacing (nominal steps)")
    return panel
