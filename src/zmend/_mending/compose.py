"""One coordinate map from all that was found. Up to here, sections were counted along the order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._align.canvas import Rectangle, canvas_of
from .._align.find import Aligned
from .._align.geometry import alignment_of, counted_from, restricted
from .._align.lighting import find_lighting
from .._base.work import Work
from .._model.alignment import Alignment
from .._model.lighting import Lighting, signature
from .._model.map import CoordinateMap, cells_at
from .._model.options import Options
from .._model.series import Series
from .._model.views import flipped, grey
from .._order.given import Ordered
from .._spacing.placement import Placement
from .._survey.ruined import padding_value
from .._survey.sample import Sample


def compose_map(
    series: Series,
    ordered: Ordered,
    aligned: Aligned | None,
    placed: Placement,
    window: Rectangle,
    lighting: Lighting,
    options: Options,
) -> CoordinateMap:
    """`window` is the part of the common frame that the cells of `placed.field` cover."""
    rank, kept = np.argsort(placed.measured_order), ~placed.findings.flagged("left-out")
    corner, canvas = np.zeros(2), series.shape[1:3]
    alignment = _alignment(aligned, canvas, rank, options) if aligned else None
    lighting = lighting.select(rank)
    if ordered.axes.any():
        alignment = _turned_back(alignment, ordered, canvas, options)
        offsets = flipped(Series.of(lighting.offsets), ordered.axes)[:]
        lighting = replace(lighting, offsets=offsets)
    if alignment:
        corner, canvas = canvas_of(alignment.select(np.flatnonzero(kept)), options.canvas)
        alignment = alignment.on_canvas(corner, canvas)
    return CoordinateMap(
        _on_canvas(placed.field, (window[0] + view_corner(options), window[1]), (corner, canvas)),
        left_out=tuple(np.flatnonzero(~kept).tolist()),
        blank=placed.blank,
        alignment=alignment,
        lighting=lighting,
    )


def view_corner(options: Options) -> np.ndarray:
    """Where, as (y, x), the measured view starts in a section."""
    return np.array(options.roi[1::-1] if options.roi else (0, 0), dtype=float)


def _alignment(
    aligned: Aligned, size: tuple[int, ...], rank: np.ndarray, options: Options
) -> Alignment | None:
    deformation = restricted(aligned.deformation(), options.align)
    if not deformation.coefficients.any():
        return None
    alignment = alignment_of(deformation, aligned.sections.size, aligned.reference)
    return counted_from(alignment, view_corner(options), size).select(rank)


def _turned_back(
    alignment: Alignment | None, ordered: Ordered, size: tuple[int, ...], options: Options
) -> Alignment | None:
    """From an alignment of the sections as they were matched to one of the input."""
    if options.align == "none":
        return alignment
    if alignment is None:
        matrices = np.tile(np.eye(2, 3), (len(ordered.axes), 1, 1))
        bends = np.zeros((len(matrices), 1, 1, 2), dtype=np.float32)
        alignment = Alignment(matrices, np.zeros_like(matrices), bends, size, size)
    middle = view_corner(options) + (np.array(ordered.sections.size) - 1) / 2
    for section in np.flatnonzero(ordered.axes).tolist():
        axis = ordered.axes[section] - 1
        alignment.mirror(section, axis, middle[axis])
    return alignment


def _on_canvas(field: np.ndarray, window: Rectangle, canvas: Rectangle) -> np.ndarray:
    """Every section is resampled alike, so the field keeps its order."""
    for axis in (0, 1):
        cells, start, side = field.shape[axis + 1], window[0][axis], window[1][axis]
        count = max(1, round(cells * canvas[1][axis] / side)) if cells > 1 else 1
        centres = canvas[0][axis] + (np.arange(count) + 0.5) * canvas[1][axis] / count - 0.5
        field = cells_at(field, axis + 1, centres - start, side)
    return field


def lighting_of(
    series: Series,
    sample: Sample,
    aligned: Aligned | None,
    strata: bool,
    options: Options,
    work: Work,
) -> Lighting:
    """Along the order. Of channels that are no colours, only one that is named changes."""
    channel = -1 if options.channel is None else options.channel
    view = grey(series, options.channel)
    lighting = Lighting(
        np.ones(len(series)),
        np.zeros((len(series), 1, 1)),
        padding_value(view),
        channel,
        signature(series),
    )
    if not (
        aligned and options.brightness and (series.channels == 1 or series.rgb or channel >= 0)
    ):
        return lighting
    (gains, offsets), (low, high) = find_lighting(aligned, strata, work), sample.grey_range
    offsets = offsets * (high - low) + (low * (1 - gains))[:, None, None]
    section = np.zeros(2), series.shape[1:3]
    offsets = _on_canvas(offsets, (view_corner(options), aligned.sections.size), section)
    found = replace(lighting, gains=gains, offsets=offsets.astype(np.float32))
    return found if found.changed().any() else lighting
