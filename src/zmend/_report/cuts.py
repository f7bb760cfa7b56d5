"""The xz and the yz cut of a mended series, before and after, laid out to match each other."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.pictures import contrast_of, grey_jpeg
from .._base.work import Work
from .._images.pixels import middle
from .._model.map import CoordinateMap
from .._model.series import Series
from .page import Pair, Part

# A cut shows at most so many sections, and so many binned pixels across.
SECTIONS, ACROSS = 200, 400
# Against noise, a cut is binned in y and x by up to this.
THICKEST = 4
# A step is worth about so many of the binned pixels that the spacing was measured at.
STEP = 3
# Pixels of the picture, along z.
WIDTH = 1000


def cut_part(
    before: Series, after: Series, coordinates: CoordinateMap, binning: int, work: Work
) -> Part:
    """Of grey series. `after` has one plane to a nominal step."""
    count = len(before)
    z = _busiest(coordinates, min(count, SECTIONS))
    centre = (np.array(before.shape[1:]) - 1) / 2
    points = np.column_stack([coordinates.order[z], np.tile(centre, (z.stop - z.start, 1))])
    moved = np.median(coordinates.forward(points, before.shape)[:, 1:] - centre, axis=0)
    offset = np.rint(moved).astype(int)
    length = min(ACROSS * binning, *before.shape[1:])
    thickness = min(binning, THICKEST)
    wipes: list[Pair] = []
    for name, line, axis in (("xz", "row", 1), ("yz", "column", 0)):
        work.progress("Drawing the report", len(wipes), 3)
        box = [middle(side, thickness) for side in before.shape[1:]]
        box[axis] = middle(before.shape[1 + axis], length)
        cuts = [
            _cut(own, z, box, by).mean(axis=2 - axis).T
            for own, by in ((before, 0 * offset), (after, offset))
        ]
        limits = contrast_of(cuts[0])
        one, other = (grey_jpeg(_enlarged(cut, thickness), limits) for cut in cuts)
        caption = f"The {name} cut through {line} {box[1 - axis].start}, with z to the right."
        wipes.append(Pair(one, other, caption))
    shown = z.stop - z.start
    text = (
        "Drag the divider. In a mended series, membranes run on smoothly from section to section."
    )
    if shown < count:
        text += f" These are planes {z.start}–{z.stop - 1}, where most was changed."
    shape = float(np.clip(STEP * shown * binning / length, 1, 4))
    return Part("Before and after", text, wipes=wipes, shape=round(shape, 3))


def _busiest(coordinates: CoordinateMap, length: int) -> slice:
    order = coordinates.order
    change = np.abs(np.diff(coordinates.field[order], axis=0) - 1).mean(axis=(1, 2))
    change += np.diff(order) != 1
    if coordinates.alignment:
        change += np.linalg.norm(np.diff(coordinates.alignment.moves(order), axis=0), axis=1) / STEP
    start = int(np.convolve(change, np.ones(length - 1), "valid").argmax())
    return slice(start, start + length)


def _cut(series: Series, z: slice, box: list[slice], offset: np.ndarray) -> np.ndarray:
    """With NaN beyond the series."""
    wanted = np.array([[part.start, part.stop] for part in box]) + offset[:, None]
    inside = np.clip(wanted, 0, np.array(series.shape[1:])[:, None])
    cut = np.full((z.stop - z.start, *np.diff(wanted)[:, 0]), np.nan, dtype=np.float32)
    if np.diff(inside).all():
        rows, columns = (slice(*own) for own in (inside - wanted[:, :1]).tolist())
        cut[:, rows, columns] = series.read(z, *(slice(*own) for own in inside.tolist()))
    return cut


def _enlarged(cut: np.ndarray, binning: int) -> np.ndarray:
    """Sections keep their edges, so that the browser's smoothing hides no jitter."""
    across = cv2.resize(
        cut, (cut.shape[1], min(-(-len(cut) // binning), 2 * ACROSS)), interpolation=cv2.INTER_AREA
    )
    return np.repeat(across, -(-WIDTH // cut.shape[1]), axis=1)
