"""The report of `zmend correct`."""

from __future__ import annotations

import numpy as np

from .._base.pictures import RISING, grey_png, png
from .._base.work import Work
from .._figures.chart import Chart
from .._figures.plots import spacing_panel
from .._images.pixels import middle
from .._inspect.appearance import Appearance
from .._model.band import SimilarityBand, look_up, pairs_of
from .._model.calibration import Calibration
from .._model.findings import Findings
from .._model.map import CoordinateMap, resample_grid
from .._model.series import Series
from .._render.resample import rendered
from .._render.settings import Settings
from .._results.outcome import Outcome
from .._results.results import Correction
from .page import Part, Picture
from .waves import wave_parts

# The cut shows at most this many sections, around the most uneven place. A step is worth a few
# binned pixels, so as many of those as there are sections keep structures near their true shape.
CUT_SECTIONS, MIN_CUT_COLUMNS = 400, 96


def spacing_parts(outcome: Outcome, result: Correction, view: Series | None) -> list[Part]:
    parts = [_cut(result, view)] if view else []
    parts += [
        band_part(result, outcome.table.measured_order),
        spacing_part(result, outcome.calibration),
    ]
    return parts + (wave_parts(outcome, view) if view and outcome.wave_fields else [])


def _cut(result: Correction, series: Series) -> Part:
    count, height, width = series.shape
    field, order = result.map.field, result.order
    uneven = np.abs(np.diff(field[order], axis=0) - 1).mean(axis=(1, 2))
    length = min(count, CUT_SECTIONS)
    start = int(np.convolve(uneven, np.ones(length - 1), "valid").argmax())
    chosen, stop = order[start : start + length], start + length
    first, last = min(start, chosen.min()), max(stop, chosen.max() + 1)
    row, columns = (
        height // 2,
        middle(width, max(length, MIN_CUT_COLUMNS) * (result.options["binning"] or 1)),
    )
    rows = series.read(slice(first, last), slice(row, row + 1), columns).astype(np.float32)
    along = field[chosen]
    if along[0].size > 1:
        along = resample_grid(resample_grid(along, (1, along.shape[2])), (1, width))[..., columns]
    ends = along.mean(axis=(1, 2))[[0, -1]]
    scaled = CoordinateMap((along - ends[0]) * (length - 1) / (ends[1] - ends[0]))
    strip = Series.of(rows[chosen - first])
    after = np.asarray(rendered(strip, scaled, Settings(Appearance(strip), upsample=3), Work(1)))

    chart = Chart(2, 1, 280)
    views = (
        ("Before", rows[start - first : stop - first], (start, stop - 1)),
        ("After", after, ends),
    )
    for index, (name, cut, (left, right)) in enumerate(views):
        panel = chart.panel(index, (left - 0.5, right + 0.5), (columns.stop, columns.start))
        panel.image(grey_png(cut[:, 0, :: max(1, cut.shape[2] // 400)].T, rows))
        panel.frame(name, "z (nominal steps)" * index, "x (pixels)")
    part = "" if length == count else f" It shows the {length} sections that were most uneven."
    text = (
        f"A cut along z through row {row}. Where the spacing was wrong, structures look stretched "
        f"or squeezed before, and even after.{part}"
    )
    return Part("The xz cut", text, [Picture(chart.address(), "The xz cut before and after")])


def _warped(band: SimilarityBand, positions: np.ndarray, top: float) -> np.ndarray:
    """The band as an image (distance, position), with the sections at these positions.

    A pair is drawn above the point midway between its sections. `top` is a section with itself.
    """
    order = np.argsort(positions, kind="stable")
    places = np.linspace(0, positions.max(), min(8 * len(band), 1000))
    distances = np.linspace(0, band.range, 40)
    image = np.full((len(distances), len(places)), np.nan)
    reach = min(band.range, len(band) - 1)
    # For each lag, the distance and the similarity of the pair that is centred on each place.
    along = np.zeros((2, reach + 1, len(places)))
    along[1, 0] = top
    for lag in range(1, reach + 1):
        first, second = order[:-lag], order[lag:]
        centres = (positions[first] + positions[second]) / 2
        along[0, lag] = np.interp(places, centres, positions[second] - positions[first])
        along[1, lag] = np.interp(places, centres, look_up(band, first, second))
    for column in range(len(places)):
        image[:, column] = np.interp(
            distances, along[0, :, column], along[1, :, column], right=np.nan
        )
    return image


def band_part(result: Correction, measured_order: np.ndarray) -> Part:
    band, count = result.band, len(result.band)
    positions = result.positions[measured_order]
    values = pairs_of(band)[2]
    top = float(max(values.max(initial=0.1), 0.1))
    chart = Chart(2, 1, 120)
    for index, (name, places) in enumerate((("Before", np.arange(count)), ("After", positions))):
        panel = chart.panel(index, (0, places.max()), (0, band.range))
        panel.image(png(_warped(band, places, top)[::-1], RISING, (0, top)))
        panel.frame(name, "z (nominal steps)" * index, "distance")
    chart.colour_bar(RISING, (0, top), "similarity")
    text = (
        "How alike sections are, by their place and their distance. With the right positions, the "
        "colours run in level stripes. White was not measured."
    )
    return Part(
        "The similarity band", text, [Picture(chart.address(), "The band before and after")]
    )


def order_label(order: np.ndarray) -> str:
    """For an axis that runs along the order."""
    return "section" if np.all(np.diff(order) > 0) else "place in the corrected order"


def spacing_part(result: Correction, calibration: Calibration) -> Part:
    order = result.order
    places = np.arange(len(order))
    spacing, error = result.spacing[order][:-1], result.spacing_error[order][:-1]
    chart, span = Chart(2, 1, 170), (0, len(order) - 1)
    upper = spacing_panel(chart, spacing, error)
    if step := calibration.nanometres("z"):
        upper.scale("nm", 1, step)
    quality = result.quality[order]
    lower = chart.panel(1, span, (-0.05, max(1.2, 1.1 * quality.max())))
    lower.line(places, quality)
    # A flag that most sections have would hide the line.
    marks = [
        mark[order]
        for mark in Findings.from_flags(result.flags).marks.values()
        if mark.mean() < 0.5
    ]
    flagged = np.any([np.zeros(len(order), dtype=bool), *marks], axis=0)
    lower.dots(places[flagged], quality[flagged])
    lower.frame("", order_label(order), "quality")
    text = (
        "The step from each section to the next. The shaded band is two standard errors, and holds "
        "the truth for about 19 steps in 20. Quality is 1 for a usual section. Dots are flags."
    )
    return Part(
        "Spacing and quality",
        text,
        [Picture(chart.address(), "Spacing with its error, and quality")],
    )
