"""The report of `zmend correct`."""

from __future__ import annotations

import numpy as np

from .._band import SimilarityBand, look_up, pairs_of
from .._map import CoordinateMap, resample_grid
from .._render.resample import rendered
from .._results import Correction
from .._series import Series, grey
from .._similarity.images import middle
from .._work import Work
from .order import order_parts
from .page import BLUE, ORANGE, Part, grey_limits, new_figure, page, picture
from .waves import wave_parts

# The cut shows at most this many sections, around the most uneven place. A step is worth a few
# binned pixels, so as many of those as there are sections keep structures near their true shape.
CUT_SECTIONS, MIN_CUT_COLUMNS = 400, 96


def spacing_report(result: Correction, series: Series | None, title: str, work: Work) -> str:
    view = grey(series, result.options["channel"]) if series else None
    work.progress("Drawing the report", 0, 1)
    parts = [_cut(result, view)] if view else []
    parts += [_bands(result), _spacing(result)]
    if view and result._fields:
        parts += wave_parts(result, view)
    if result._ordering:
        parts += order_parts(result._ordering, view)
    return page(title, result, result._findings, parts)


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
    after = np.asarray(rendered(Series.of(rows[chosen - first]), scaled, upsample=3))

    figure, axes = new_figure(2, 1, 6.6)
    low, high = grey_limits(rows)
    views = (
        ("Before", rows[start - first : stop - first], (start, stop - 1)),
        ("After", after, ends),
    )
    for axis, (name, cut, (left, right)) in zip(axes, views, strict=True):
        extent = (left - 0.5, right + 0.5, columns.stop, columns.start)
        axis.imshow(
            cut[:, 0].T, "gray", aspect="auto", vmin=low, vmax=high, extent=extent,
            interpolation="bilinear", interpolation_stage="data",
        )  # fmt: skip
        axis.set_title(name, loc="left", y=1)
        axis.set_ylabel("x (pixels)")
    axes[1].set_xlabel("z (nominal steps)")
    part = "" if length == count else f" It shows the {length} sections that were most uneven."
    text = (
        f"A cut along z through row {row}. Where the spacing was wrong, structures look stretched "
        f"or squeezed before, and even after.{part}"
    )
    return Part("The xz cut", text, [picture(figure, "The xz cut before and after")])


def _warped(band: SimilarityBand, positions: np.ndarray, top: float) -> np.ndarray:
    """The band as an image (distance, position), with the sections at these positions.

    A pair is drawn above the point midway between its sections. `top` is a section with itself.
    """
    order = np.argsort(positions, kind="stable")
    places = np.linspace(0, len(band) - 1, min(8 * len(band), 1000))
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
        image[:, column] = np.interp(distances, *along[:, :, column], right=np.nan)
    return image


def _bands(result: Correction) -> Part:
    band, count = result.band, len(result.band)
    positions = result.positions[result._ordering.order] if result._ordering else result.positions
    values = pairs_of(band)[2]
    top = float(max(values.max(initial=0.1), 0.1))
    figure, axes = new_figure(2, 1, 3.8, right=0.9)
    for axis, name, places in zip(
        axes, ("Before", "After"), (np.arange(count), positions), strict=True
    ):
        image = _warped(band, places, top)
        shown = axis.imshow(
            image, "viridis", aspect="auto", vmin=0, vmax=top, origin="lower",
            extent=(0, count - 1, 0, band.range), interpolation_stage="data",
        )  # fmt: skip
        axis.set_title(name, loc="left", y=1)
        axis.set_ylabel("distance")
    axes[0].tick_params(labelbottom=False)
    axes[1].set_xlabel("z (nominal steps)")
    figure.colorbar(shown, cax=figure.add_axes((0.92, 0.13, 0.015, 0.79)), label="similarity")
    text = (
        "How alike sections are, by their place and their distance. With the right positions, the "
        "colours run in level stripes. White was not measured."
    )
    return Part("The similarity band", text, [picture(figure, "The band before and after")])


def _spacing(result: Correction) -> Part:
    order = result.order
    places = np.arange(len(order))
    spacing, error = result.spacing[order][:-1], result.spacing_error[order][:-1]
    figure, (upper, lower) = new_figure(2, 1, 4.6, right=0.93)
    upper.axhline(1, color="grey", linewidth=0.8)
    if np.isfinite(error).all():
        low, high = (np.append(spacing + k * error, np.nan) for k in (-2, 2))
        low[-1], high[-1] = low[-2], high[-2]
        upper.fill_between(
            places, np.maximum(low, 0), high, step="post", color=BLUE, alpha=0.25, linewidth=0
        )
    upper.plot(
        places, np.append(spacing, spacing[-1]), drawstyle="steps-post", color=BLUE, linewidth=1.2
    )
    upper.set(ylabel="spacing (nominal steps)", ylim=(0, max(2.0, 1.25 * spacing.max())))
    if step := result._calibration.nanometres("z"):
        upper.secondary_yaxis(
            "right", functions=(lambda s: s * step, lambda s: s / step)
        ).set_ylabel("nm")
    quality = result.quality[order]
    lower.plot(places, quality, color=BLUE, linewidth=1.2)
    # A flag that most sections have would hide the line.
    marks = [mark[order] for mark in result._findings.marks.values() if mark.mean() < 0.5]
    flagged = np.any([np.zeros(len(order), dtype=bool), *marks], axis=0)
    lower.plot(places[flagged], quality[flagged], "o", color=ORANGE, markersize=4)
    label = "section" if np.all(order == places) else "place in the corrected order"
    lower.set(xlabel=label, ylabel="quality", ylim=(-0.05, max(1.2, 1.1 * quality.max())))
    for axis in (upper, lower):
        axis.set_xlim(0, len(order) - 1)
    text = (
        "The step from each section to the next. The shaded band is two standard errors, and holds "
        "the truth for about 19 steps in 20. Quality is 1 for a usual section. Dots are flags."
    )
    return Part(
        "Spacing and quality", text, [picture(figure, "Spacing with its error, and quality")]
    )
