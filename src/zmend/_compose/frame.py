"""Where the input's sections lie in the output. Up to here, they were counted along the order, and
seen centred, mirrored back and cut to the measured view."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._inspect.appearance import Appearance
from .._model.alignment import Alignment, unmoved
from .._model.intensity import IntensityCorrection
from .._model.layer import Layer
from .._model.map import cells_at
from .._model.series import Series, origin_of
from .._model.table import SectionTable
from .._register.canvas import Rectangle, canvas_of
from .._register.geometry import counted_from
from .._register.registration import Registration
from .settings import ComposeSettings


@dataclass(frozen=True, eq=False)
class Frame:
    """The output is the rectangle `canvas` of the common frame, and the spacing was measured in its
    rectangle `window`. `corners` are those of sections of unequal size. `to_view` (z, 3, 3) leads
    from each section's own pixels to those that were measured."""

    alignment: Alignment | None
    canvas: Rectangle
    window: Rectangle
    corners: np.ndarray | None
    to_view: np.ndarray

    def field_on_canvas(self, field: np.ndarray) -> np.ndarray:
        return on_rectangle(field, self.window, self.canvas)

    def on_input(self, layer: Layer | None, table: SectionTable) -> Layer | None:
        """From one that lies on the measured sections, along their order."""
        return layer and layer.select(np.argsort(table.measured_order)).seen_through(self.to_view)

    def from_first_pixels(self, intensity: IntensityCorrection) -> IntensityCorrection:
        """With cells that start at the first pixel of each section."""
        if self.corners is None or self.alignment is None or intensity.offsets[0].size == 1:
            return intensity
        size = self.alignment.size
        offsets = [
            on_rectangle(cells[None], (np.zeros(2), size), (corner, size))
            for cells, corner in zip(intensity.offsets, self.corners, strict=True)
        ]
        return replace(intensity, offsets=np.concatenate(offsets).astype(np.float32))


def aligned_input(
    appearance: Appearance,
    table: SectionTable,
    view_size: tuple[int, ...],
    registration: Registration | None,
    settings: ComposeSettings,
) -> Alignment | None:
    """Of the input's own pixels, in the common frame. None if nothing moves."""
    series, corners, corner = appearance.series, appearance.corners, settings.view_corner
    size, alignment = series.shape[1:3], None
    if registration and (found := registration.alignment(settings.align)):
        alignment = counted_from(found, corner, size).select(np.argsort(table.measured_order))
    if table.mirror.any() and settings.align != "none":
        alignment = alignment or unmoved(len(series), size)
        middle = corner + (np.array(view_size) - 1) / 2
        for section in np.flatnonzero(table.mirror).tolist():
            axis = table.mirror[section] - 1
            alignment.mirror(section, axis, middle[axis])
    if corners is not None:
        alignment = centring(series, corners, alignment)
    if alignment and alignment.fine:
        to_view = _to_view(table, corners, corner, view_size)
        return replace(alignment, fine=alignment.fine.seen_through(to_view))
    return alignment


def frame_of(
    appearance: Appearance,
    table: SectionTable,
    view_size: tuple[int, ...],
    registration: Registration | None,
    alignment: Alignment | None,
    settings: ComposeSettings,
) -> Frame:
    """The `alignment` is as from `aligned_input`."""
    corners, corner = appearance.corners, settings.view_corner
    canvas, window = (np.zeros(2), appearance.series.shape[1:3]), (corner, view_size)
    if registration and registration.moves_for_measuring:
        start, sides = registration.for_measuring[1]
        window = start + corner, sides
    if alignment:
        kept = np.setdiff1d(table.order, list(table.left_out))
        canvas = canvas_of(alignment.select(kept), settings.canvas)
        alignment = alignment.on_canvas(*canvas)
    return Frame(alignment, canvas, window, corners, _to_view(table, corners, corner, view_size))


def _to_view(
    table: SectionTable,
    corners: np.ndarray | None,
    view_corner: np.ndarray,
    view_size: tuple[int, ...],
) -> np.ndarray:
    matrices = np.tile(np.eye(3), (len(table), 1, 1))
    matrices[:, :2, 2] = (0 if corners is None else corners) - view_corner
    for section in np.flatnonzero(table.mirror).tolist():
        axis = table.mirror[section] - 1
        matrices[section, axis] *= -1
        matrices[section, axis, 2] += view_size[axis] - 1
    return matrices


def centring(series: Series, corners: np.ndarray, alignment: Alignment | None = None) -> Alignment:
    """Of the sections' own pixels, from an `alignment` of them as they lay at these corners."""
    alignment = alignment or unmoved(len(series), series.shape[1:3])
    return alignment.of_own_pixels(corners, np.array(origin_of(series).sizes))


def on_rectangle(field: np.ndarray, window: Rectangle, target: Rectangle) -> np.ndarray:
    """With cells over `target` instead of `window`. Every section is resampled alike, so a field
    of positions keeps its order."""
    for axis in (0, 1):
        cells, start, side = field.shape[axis + 1], window[0][axis], window[1][axis]
        count = max(1, round(cells * target[1][axis] / side)) if cells > 1 else 1
        centres = target[0][axis] + (np.arange(count) + 0.5) * target[1][axis] / count - 0.5
        field = cells_at(field, axis + 1, centres - start, side)
    return field
