"""The report's figures of a non-planar field."""

from __future__ import annotations

import numpy as np

from .._base.pictures import DIVERGING, grey_png, png
from .._figures.chart import Chart
from .._images.pixels import middle
from .._model.map import resample_grid
from .._model.series import Series
from .._results.outcome import Outcome
from .page import MAX_SIDE_PX, Part, Picture, small_section

SHOWN_SECTIONS = 3


def wave_parts(outcome: Outcome, series: Series) -> list[Part]:
    steps = np.diff(outcome.wave_fields[-1], axis=0)
    overlays = local_spacing(series, steps, outcome.result.order)
    return [overlays, _stages(outcome, series, _reach(steps))]


def _reach(steps: np.ndarray) -> float:
    return max(0.2, float(np.percentile(np.abs(steps - 1), 99.5)))


def local_spacing(series: Series, steps: np.ndarray, sections: np.ndarray) -> Part:
    """`steps[k]` is drawn over the section `sections[k]`."""
    reach = _reach(steps)
    spread, places = steps.std(axis=(1, 2)), []
    for _ in range(SHOWN_SECTIONS):
        places.append(int(spread.argmax()))
        spread[max(0, places[-1] - 5) : places[-1] + 6] = -1
    # Of a huge section only the middle is shown.
    height, width = series.shape[1:]
    rows, columns = (middle(size, MAX_SIDE_PX) for size in (height, width))
    shown = tuple(
        slice(96 * part.start // size, 96 * part.stop // size)
        for part, size in ((rows, height), (columns, width))
    )
    aspect = (rows.stop - rows.start) / (columns.stop - columns.start)
    chart, limits = (
        Chart(1, SHOWN_SECTIONS, float(np.clip(245 * aspect, 80, 400))),
        (1 - reach, 1 + reach),
    )
    for index, place in enumerate(sorted(places)):
        section = int(sections[place])
        panel = chart.panel(
            index, (columns.start, columns.stop), (rows.stop, rows.start), min(245, 400 / aspect)
        )
        panel.image(grey_png(small_section(series, section, 300)))
        local = resample_grid(steps[place : place + 1], (96, 96))[0]
        panel.image(png(local[shown], DIVERGING, limits), "opacity: 0.6")
        panel.frame(f"Section {section}")
    chart.colour_bar(DIVERGING, limits, "local spacing")
    text = (
        "The step to the next section, where it differs most across one. Red is thick, blue thin."
    )
    return Part(
        "Local spacing", text, [Picture(chart.address(), "Local spacing over three sections")]
    )


def _stages(outcome: Outcome, series: Series, reach: float) -> Part:
    fields = [np.sort(outcome.result.positions)[:, None, None], *outcome.wave_fields]
    chart, limits = Chart(len(fields), 1, 90), (1 - reach, 1 + reach)
    for index, field in enumerate(fields):
        panel = chart.panel(index, (0, len(field) - 1), (series.shape[2], 0))
        panel.image(png(resample_grid(np.diff(field, axis=0), (1, 64))[:, 0].T, DIVERGING, limits))
        panel.frame(
            f"{field.shape[2]}×{field.shape[1]} cells", "section" * (field is fields[-1]), "x"
        )
    chart.colour_bar(DIVERGING, limits, "local spacing")
    text = "An xz cut of the local spacing through the middle row, after each stage."
    return Part("The stages", text, [Picture(chart.address(), "Local spacing after each stage")])
