"""What is left between neighbours: a plot of all pairs, and the worst of them as pictures."""

from __future__ import annotations

import numpy as np

from .._base.messages import ranges
from .._base.pictures import contrast_of, jpeg
from .._base.work import Work
from .._figures.chart import BLUE, ORANGE, Chart
from .._images.pixels import binned, middle
from .._model.series import Series
from .._results.results import Mending
from .page import Flicker, Part, Picture
from .spacing import order_label

WORST_PAIRS, SIDE_PX = 3, 384


def residual_part(result: Mending) -> Part:
    chart, order = Chart(2, 1, 150), result.order
    panels = (
        ("Misalignment", "pixels", result.misalignment),
        ("Similarity", "correlation", result.similarity),
    )
    for index, (title, unit, values) in enumerate(panels):
        known = np.isfinite(values)
        limits = values.min(where=known, initial=0), 1.1 * values.max(where=known, initial=0.1)
        panel = chart.panel(index, (0, len(order) - 1), limits)
        for line, colour in zip(values.T, (ORANGE, BLUE), strict=True):
            places = np.flatnonzero(np.isfinite(line))
            panel.line(places + 0.5, line[places], colour)
        heading = f"{title} of neighbours, before (orange) and after (blue)"
        panel.frame(heading, order_label(order) * index, unit)
    text = (
        "Measured on the moved sections, by cross-correlation in windows. The misalignment leaves "
        "out the steady flow of oblique tissue. What tissue changes from one section to the next "
        "is in it, so it is never quite 0."
    )
    return Part("What is left", text, [Picture(chart.address(), "Misalignment and similarity")])


def worst_pairs_part(
    result: Mending, before: Series, after: Series, binning: int, work: Work
) -> Part:
    """`before` and `after` hold the input's sections, as imaged and as moved."""
    order, left = result.order, result.misalignment[:, 1]
    shown = ~np.isin(order, result.map.left_out)
    joins = np.flatnonzero(shown[:-1] & shown[1:])
    # A pair that could not be measured is the first to look at.
    joins = joins[np.argsort(-np.nan_to_num(left[joins], nan=np.inf), kind="stable")[:WORST_PAIRS]]
    moves = result.map.alignment.moves(order) if result.map.alignment else np.zeros((len(order), 2))

    def flickers(join: int) -> list[Flicker]:
        pair, offset = order[join : join + 2].tolist(), moves[join : join + 2].mean(axis=0)
        named = " and ".join(ranges([k], names=result.names) for k in pair)
        states = ("as imaged", before, np.zeros(2)), ("as aligned", after, offset)
        found = []
        for (state, series, by), off in zip(states, result.misalignment[join], strict=True):
            images = [_window(series, k, before.shape[1:3], by, binning) for k in pair]
            size = f": {off:.1f} pixels off" if np.isfinite(off) else ""
            found.append(_flicker(images, f"Sections {named}, {state}{size}."))
        return found

    text = (
        "On the left, one section is magenta and the other green, so what lies on itself is grey. "
        "On the right they take turns."
    )
    pairs = work.map(flickers, joins.tolist())
    return Part("The worst pairs", text, flickers=[flicker for pair in pairs for flicker in pair])


def _window(
    series: Series, index: int, size: tuple[int, ...], by: np.ndarray, binning: int
) -> np.ndarray:
    """The middle of a section of this size, which lies `by` so much off in the series."""
    box = []
    for side, shift, limit in zip(size, np.rint(by).astype(int), series.shape[1:3], strict=True):
        part = middle(side, SIDE_PX * binning)
        length = min(part.stop - part.start, limit)
        start = int(np.clip(part.start + shift, 0, limit - length))
        box.append(slice(start, start + length))
    return binned(series.read(slice(index, index + 1), *box)[0].astype(np.float32), binning)


def _flicker(images: list[np.ndarray], caption: str) -> Flicker:
    scaled = []
    for image in images:
        low, high = contrast_of(grey := np.atleast_3d(image).mean(axis=2))
        scaled.append((grey - low) / (high - low))
    overlay, limits = np.dstack([*scaled, scaled[0]]), contrast_of(np.array(images))
    return Flicker(jpeg(overlay, (0, 1)), jpeg(images[0], limits), jpeg(images[1], limits), caption)
