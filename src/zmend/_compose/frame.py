"""Where the input's sections lie in the output. Up to here, they were counted along the order, and
seen centred, mirrored back and cut to the measured view."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from .._model.alignment import Alignment, unmoved
from .._model.intensity import IntensityCorrection
from .._model.map import cells_at
from .._model.options import Options
from .._model.series import Series, origin_of
from .._order.given import Ordered
from .._register.canvas import Rectangle, canvas_of
from .._register.geometry import alignment_of, counted_from, restricted
from .._register.registration import Registration


@dataclass(frozen=True, eq=False)
class Frame:
    """The output is the rectangle `canvas` of the common frame. The measured view starts at
    `view_corner`, and `corners` are those of sections of unequal size."""

    alignment: Alignment | None
    canvas: Rectangle
    view_corner: np.ndarray
    corners: np.ndarray | None

    def field_on_canvas(self, field: np.ndarray, window: Rectangle) -> np.ndarray:
        """Of one whose cells cover this `window` of the measured view."""
        return on_rectangle(field, (window[0] + self.view_corner, window[1]), self.canvas)

    def on_own_pixels(self, intensity: IntensityCorrection) -> IntensityCorrection:
        """With cells that start at the first pixel of each section."""
        if self.corners is None or self.alignment is None or intensity.offsets[0].size == 1:
            return intensity
        size = self.alignment.size
        offsets = [
            on_rectangle(own[None], (np.zeros(2), size), (corner, size))
            for own, corner in zip(intensity.offsets, self.corners, strict=True)
        ]
        return replace(intensity, offsets=np.concatenate(offsets).astype(np.float32))


def frame_of(
    series: Series,
    corners: np.ndarray | None,
    ordered: Ordered,
    registration: Registration | None,
    left_out: Collection[int],
    options: Options,
) -> Frame:
    size, rank = series.shape[1:3], np.argsort(ordered.order)
    alignment = _alignment(registration, size, rank, options) if registration else None
    if ordered.axes.any() and options.align != "none":
        alignment = _mirrored_back(alignment or unmoved(len(series), size), ordered, options)
    if corners is not None:
        alignment = centring(series, corners, alignment)
    canvas = np.zeros(2), size
    if alignment:
        kept = np.setdiff1d(rank, list(left_out))
        canvas = canvas_of(alignment.select(kept), options.canvas)
        alignment = alignment.on_canvas(*canvas)
    return Frame(alignment, canvas, view_corner(options), corners)


def centring(series: Series, corners: np.ndarray, alignment: Alignment | None = None) -> Alignment:
    """Of the sections' own pixels, from an `alignment` of them as they lay at these corners."""
    alignment = alignment or unmoved(len(series), series.shape[1:3])
    return alignment.of_own_pixels(corners, np.array(origin_of(series).sizes))


def view_corner(options: Options) -> np.ndarray:
    """Where, as (y, x), the measured view starts in a section."""
    return np.array(options.roi[1::-1] if options.roi else (0, 0), dtype=float)


def _alignment(
    registration: Registration, size: tuple[int, ...], rank: np.ndarray, options: Options
) -> Alignment | None:
    deformation = restricted(registration.deformation(), options.align)
    if not deformation.coefficients.any():
        return None
    alignment = alignment_of(deformation, registration.sections.size, registration.reference)
    return counted_from(alignment, view_corner(options), size).select(rank)


def _mirrored_back(alignment: Alignment, ordered: Ordered, options: Options) -> Alignment:
    """From an alignment of the sections as they were matched to one of the input."""
    middle = view_corner(options) + (np.array(ordered.sections.size) - 1) / 2
    for section in np.flatnonzero(ordered.axes).tolist():
        axis = ordered.axes[section] - 1
        alignment.mirror(section, axis, middle[axis])
    return alignment


def on_rectangle(field: np.ndarray, window: Rectangle, target: Rectangle) -> np.ndarray:
    """With cells over `target` instead of `window`. Every section is resampled alike, so a field
    of positions keeps its order."""
    for axis in (0, 1):
        cells, start, side = field.shape[axis + 1], window[0][axis], window[1][axis]
        count = max(1, round(cells * target[1][axis] / side)) if cells > 1 else 1
        centres = target[0][axis] + (np.arange(count) + 0.5) * target[1][axis] / count - 0.5
        field = cells_at(field, axis + 1, centres - start, side)
    return field
