"""What two tiles show in their overlap: pairs of points, and pairs of grey values."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from .._images.pixels import as_image, intensity_range_of
from .._match import grids
from .._match.fit import Fit, converged
from .._match.patch_peaks import chance_height
from .._match.pyramid import Pyramid
from .._match.sections import MIN_PEAK_RATIO
from .._model.series import Series
from .shifts import best_shift
from .stage import STAGE_TOLERANCE

# Two tiles are neighbours if they share this much of a side.
MIN_SHARED_FRACTION = 0.3
# The shift is sought with the overlap binned to this length, as long as it keeps this width.
SEARCH_LENGTH_PX, MIN_WIDTH_PX = 512, 12
# Grey values are compared in so many cells, across the overlap and along it.
CELLS = 4, 16
# A cell has about so many binned pixels a side.
CELL_SIDE_PX = 4
# The columns of a row: the pixel (y, x) in each tile, and the weight. Cells then have the log of
# the ratio of their grey values, by channel.
FIRST, SECOND, WEIGHT, RATIOS = slice(0, 2), slice(2, 4), 4, slice(5, None)


def overlapping(centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The pairs (n, 2) of one section's tiles that may overlap along a side, or at a corner that
    no third tile links."""
    sides: list[set[int]] = []
    corners = []
    for first, (centre, size) in enumerate(zip(centres, sizes, strict=True)):
        least, most = np.sort(1 - 2 * np.abs(centres - centre) / (sizes + size), axis=1).T
        along = (most > MIN_SHARED_FRACTION) & (least > -STAGE_TOLERANCE)
        sides.append(set(np.flatnonzero(along).tolist()))
        corners += [(first, k) for k in np.flatnonzero(~along & (least > 0)).tolist()]
    pairs = [(first, k) for first, others in enumerate(sides) for k in others]
    pairs += [(first, k) for first, k in corners if sides[first].isdisjoint(sides[k])]
    return np.array(sorted(pair for pair in pairs if pair[0] < pair[1]), np.intp).reshape(-1, 2)


def measure_overlap(
    tiles: Series, pair: np.ndarray, centres: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of points and rows of cells, for a `pair` with these centres and sizes (2, 2). There are
    no points if nothing matched, and the cells then lie as the stage has them."""
    expected = np.rint(np.diff(centres - sizes / 2, axis=0)[0]).astype(int)
    radius = int(STAGE_TOLERANCE * sizes.min())
    starts, stops = _shared(expected, sizes, radius)
    strips = [
        np.atleast_3d(tiles.read(slice(tile, tile + 1), *map(slice, start, stop))[0])
        for tile, start, stop in zip(pair.tolist(), starts.tolist(), stops.tolist(), strict=True)
    ]
    greys = [
        each[..., 0] if each.shape[2] == 1 else each.mean(axis=2, dtype="f4") for each in strips
    ]
    limits = intensity_range_of([each[::4, ::4] for each in greys])
    width = int(np.diff(_shared(expected, sizes, 0), axis=0).min())
    shift = _rough_shift(greys, limits, expected + starts[1] - starts[0], radius, width)
    found = shift is not None
    shift = expected + starts[1] - starts[0] if shift is None else shift
    low, high = _shared(shift, stops - starts, 0)
    points, cells = np.zeros((0, WEIGHT + 1)), np.zeros((0, RATIOS.start + tiles.channels))
    if (high - low).min() < max(CELLS[0], 1):
        return points, cells
    boxes = [tuple(map(slice, *ends)) for ends in zip(low.tolist(), high.tolist(), strict=True)]
    if found and (high - low).min() >= MIN_WIDTH_PX:
        images = (
            as_image(each[box], limits, 1, False) for each, box in zip(greys, boxes, strict=True)
        )
        points = _points(*images)
    cells = _cells(*(each[box] for each, box in zip(strips, boxes, strict=True)))
    for rows in (points, cells):
        rows[:, :WEIGHT] += (starts + low + (high - low - 1) / 2).ravel()
    return points, cells


def _shared(shift: np.ndarray, sizes: np.ndarray, margin: int) -> tuple[np.ndarray, np.ndarray]:
    """The first pixel (2, 2) of the overlap in each of two images, and its end."""
    shifts = np.array([shift, -shift])
    return np.clip(shifts - margin, 0, sizes), np.clip(shifts + sizes[::-1] + margin, 0, sizes)


def _rough_shift(
    strips: list[np.ndarray],
    limits: tuple[float, float],
    expected: np.ndarray,
    radius: int,
    width: int,
) -> np.ndarray | None:
    """A coarser binning is quicker, and may find it where pixels are finer than what they show."""
    finest = max(1, min(-(-max(strips[0].shape) // SEARCH_LENGTH_PX), width // MIN_WIDTH_PX))
    binnings = sorted((finest, 2 * finest), reverse=width >= 2 * finest * MIN_WIDTH_PX)

    def at(binning: int) -> Iterator[np.ndarray]:
        def near(y: np.ndarray, x: np.ndarray) -> np.ndarray:
            off = np.abs(y * binning - expected[0]), np.abs(x * binning - expected[1])
            return (off[0] <= radius) & (off[1] <= radius)

        first, second = (as_image(strip, limits, binning, False) for strip in strips)
        if found := best_shift(first, second, near):
            yield found[0] * binning

    return next((shift for binning in binnings for shift in at(binning)), None)


def _points(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From the middle of two images of one size, at the finest level that has clear peaks."""
    fit, size = Fit.of(np.eye(3)), first.shape
    levels = (Pyramid.of(image, 1, size).levels for image in (first, second))
    for a, b in zip(*levels, strict=True):
        finer = converged(a, b, fit)
        if not a.rough and finer.height < MIN_PEAK_RATIO * chance_height(a.patch_pixels):
            break
        fit = finer
    places = grids.centres(fit.weight.shape, size)
    rows = np.dstack([places, grids.moved(fit.matrix, places) + fit.measured, fit.weight])
    return rows[fit.weight > 0]


def _cells(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From the middle of two images (y, x, channel) of one size. A ratio is the surer, the less the
    two differ from pixel to pixel."""
    size = first.shape[:2]
    grid = CELLS if size[0] < size[1] else CELLS[::-1]
    binning = max(1, min(size) // (CELLS[0] * CELL_SIDE_PX))

    def means(image: np.ndarray) -> np.ndarray:
        return np.atleast_3d(cv2.resize(image, grid[::-1], interpolation=cv2.INTER_AREA))

    channels = [
        [as_image(plane, (0, 1), binning, False) for plane in np.moveaxis(each, 2, 0)]
        for each in (first, second)
    ]
    one, other = (np.dstack([*map(means, planes)]).astype(float) for planes in channels)
    difference = np.mean(channels[0], axis=0) - np.mean(channels[1], axis=0)
    variance = (means(difference * difference) - means(difference) ** 2)[..., 0].clip(0)
    valid = np.all((one > 0) & (other > 0), axis=2) & np.isfinite(variance)
    if not valid.any():
        return np.zeros((0, RATIOS.start + one.shape[2]))
    # Saturated cells do not vary at all.
    variance = variance + np.median(variance[valid]) / 2 + (1e-3 * one[valid].mean()) ** 2
    places, weight = grids.centres(grid, size)[valid], (one * other).mean(axis=2) / variance
    return np.column_stack([places, places, weight[valid], np.log(other[valid] / one[valid])])
