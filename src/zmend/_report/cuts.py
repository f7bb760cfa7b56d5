"""The xz and the yz cut of a mended series, before and after, laid out to match each other."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from .._base.pictures import contrast_of, jpeg
from .._base.work import Work
from .._images.pixels import middle
from .._model.layout import nearest_plane
from .._model.map import CoordinateMap
from .._model.series import Series
from .._model.views import grey, reordered
from .._render.resample import rendered
from .._render.settings import Settings
from .page import Pair, Part

# A cut shows at most so many sections, and so many binned pixels across.
MAX_SECTIONS, MAX_ACROSS_PX = 200, 400
# Against noise, a cut is binned in y and x by up to this.
MAX_THICKNESS_PX = 4
# A step is worth about so many of the binned pixels that the spacing was measured at.
STEP_PX = 3
# Pixels of the picture, along z.
WIDTH = 1000


def before_and_after(
    coordinates: CoordinateMap, settings: Settings, channel: int | None, work: Work
) -> tuple[Series, Series]:
    """In grey or in colour: the input, laid out as it was measured, and the output with one plane a
    step."""
    series = settings.appearance.series
    after = rendered(
        series, coordinates, replace(settings, upsample=1, output_voxel_size=None), work.quiet()
    )
    return as_shown(settings.appearance.centred, channel), as_shown(after, channel)


def as_shown(series: Series, channel: int | None) -> Series:
    return series if series.rgb and series.channels == 3 else grey(series, channel)


def cut_part(
    before: Series, after: Series, coordinates: CoordinateMap, binning: int, work: Work
) -> Part:
    """Of the series of `before_and_after`."""
    count = len(before)
    z = _busiest(coordinates, min(count, MAX_SECTIONS))
    sections, alignment = coordinates.order[z], coordinates.alignment
    moves = alignment.moves(sections) if alignment else np.zeros((1, 2))
    offset = np.rint(np.median(moves, axis=0)).astype(int)
    ends = nearest_plane(coordinates.mean_depths[sections[[0, -1]]])
    planes = slice(max(int(ends[0]), 0), min(int(ends[1]) + 1, len(after)))
    length = min(MAX_ACROSS_PX * binning, *before.shape[1:3])
    thickness = min(binning, MAX_THICKNESS_PX)
    wipes: list[Pair] = []
    imaged = reordered(before, np.sort(sections))
    for name, line, axis in (("xz", "row", 1), ("yz", "column", 0)):
        work.progress("Drawing the report", len(wipes), 3)
        box = [middle(side, thickness) for side in before.shape[1:3]]
        box[axis] = middle(before.shape[1 + axis], length)
        cuts = [
            _cut(volume, along, box, by).mean(axis=2 - axis).swapaxes(0, 1)
            for volume, along, by in (
                (imaged, slice(0, len(imaged)), 0 * offset),
                (after, planes, offset),
            )
        ]
        limits = contrast_of(cuts[0])
        one, other = (jpeg(_enlarged(cut, thickness), limits) for cut in cuts)
        caption = f"The {name} cut through {line} {box[1 - axis].start}, with z to the right."
        wipes.append(Pair(one, other, caption))
    shown = z.stop - z.start
    text = "Drag the divider. In a mended series, membranes are continuous from section to section."
    if shown < count:
        text += f" These are planes {planes.start}–{planes.stop - 1}, where most was changed."
    shape = float(np.clip(STEP_PX * shown * binning / length, 1, 4))
    return Part("Before and after", text, wipes=wipes, shape=round(shape, 3))


def _busiest(coordinates: CoordinateMap, length: int) -> slice:
    order = coordinates.order
    change = np.abs(np.diff(coordinates.depths[order], axis=0) - 1).mean(axis=(1, 2))
    change += np.diff(order) != 1
    if coordinates.alignment:
        change += (
            np.linalg.norm(np.diff(coordinates.alignment.moves(order), axis=0), axis=1) / STEP_PX
        )
    start = int(np.convolve(change, np.ones(length - 1), "valid").argmax())
    return slice(start, start + length)


def _cut(series: Series, z: slice, box: list[slice], offset: np.ndarray) -> np.ndarray:
    """With NaN beyond the series."""
    wanted = np.array([[part.start, part.stop] for part in box]) + offset[:, None]
    inside = np.clip(wanted, 0, np.array(series.shape[1:3])[:, None])
    cut = np.full(
        (z.stop - z.start, *np.diff(wanted)[:, 0], *series.shape[3:]), np.nan, dtype=np.float32
    )
    if np.diff(inside).all():
        rows, columns = (slice(*bounds) for bounds in (inside - wanted[:, :1]).tolist())
        cut[:, rows, columns] = series.read(z, *(slice(*bounds) for bounds in inside.tolist()))
    return cut


def _enlarged(cut: np.ndarray, binning: int) -> np.ndarray:
    """Sections keep their edges, so that the browser's smoothing hides no jitter."""
    across = cv2.resize(
        cut,
        (cut.shape[1], min(-(-len(cut) // binning), 2 * MAX_ACROSS_PX)),
        interpolation=cv2.INTER_AREA,
    )
    return np.repeat(across, -(-WIDTH // cut.shape[1]), axis=1)
