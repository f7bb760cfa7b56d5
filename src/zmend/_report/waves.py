"""The report's figures of a non-planar field."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from .._map import resample_grid
from .._results import Correction
from .._series import Series
from .page import Part, grey_limits, new_figure, picture, small_section

COLOURS = "RdBu_r"
SHOWN = 3


def wave_parts(result: Correction, series: Series) -> list[Part]:
    steps = np.diff(result._fields[-1], axis=0)
    reach = max(0.2, float(np.percentile(np.abs(steps - 1), 99.5)))
    return [_overlays(result, series, steps, reach), _stages(result, series, reach)]


def _colour_bar(figure: Figure, shown: object) -> None:
    axis = figure.add_axes((0.92, 0.15, 0.015, 0.75))
    figure.colorbar(shown, cax=axis, label="local spacing")  # type: ignore[arg-type]


def _overlays(result: Correction, series: Series, steps: np.ndarray, reach: float) -> Part:
    spread, places = steps.std(axis=(1, 2)), []
    for _ in range(SHOWN):
        places.append(int(spread.argmax()))
        spread[max(0, places[-1] - 5) : places[-1] + 6] = -1
    height, width = series.shape[1:]
    figure, axes = new_figure(1, SHOWN, float(np.clip(0.9 + 2.5 * height / width, 2, 5)), right=0.9)
    extent = (0, width, height, 0)
    for axis, place in zip(axes, sorted(places), strict=True):
        section = int(result.order[place])
        image = small_section(series, section, 300)
        low, high = grey_limits(image)
        top, left = (max(0, size - 8192) // 2 for size in (height, width))
        axis.imshow(
            image, "gray", vmin=low, vmax=high, extent=(left, width - left, height - top, top)
        )
        shown = axis.imshow(
            resample_grid(steps[place : place + 1], (96, 96))[0], COLOURS, alpha=0.6,
            vmin=1 - reach, vmax=1 + reach, extent=extent,
        )  # fmt: skip
        axis.set_title(f"Section {section}", loc="left", y=1)
    _colour_bar(figure, shown)
    text = (
        "The step to the next section, where it differs most across one. Red is thick, blue thin."
    )
    return Part("Local spacing", text, [picture(figure, "Local spacing over three sections")])


def _stages(result: Correction, series: Series, reach: float) -> Part:
    fields = [np.sort(result.positions)[:, None, None], *result._fields]
    figure, axes = new_figure(len(fields), 1, 0.8 + 1.25 * len(fields), right=0.9)
    for axis, field in zip(axes, fields, strict=True):
        cut = resample_grid(np.diff(field, axis=0), (1, 96))[:, 0].T
        shown = axis.imshow(
            cut, COLOURS, aspect="auto", vmin=1 - reach, vmax=1 + reach,
            extent=(0, len(field) - 1, series.shape[2], 0), interpolation_stage="data",
        )  # fmt: skip
        axis.set_title(
            f"{field.shape[2]}×{field.shape[1]} cells", loc="left", y=1, pad=3, fontsize=10
        )
        axis.set_ylabel("x")
        axis.tick_params(labelbottom=axis is axes[-1])
    axes[-1].set_xlabel("section")
    _colour_bar(figure, shown)
    text = "An xz cut of the local spacing through the middle row, after each stage."
    return Part("The stages", text, [picture(figure, "Local spacing after each stage")])
