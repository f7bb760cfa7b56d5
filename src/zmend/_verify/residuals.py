"""The similarity and the misalignment of each pair of neighbours, before and after.

Sections are moved by the renderer, and compared by `windows`. Nothing of the matches is used.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
from scipy import ndimage

from .._base.probes import probes
from .._base.work import Work, in_parts
from .._images.binned_cache import coarser_binning
from .._images.filters import texture
from .._images.pixels import intensity_range_of
from .._images.products import correlation
from .._images.reduced import reduced
from .._inspect.appearance import sample_rows
from .._model.alignment import Alignment, unmoved
from .._model.residuals import Residuals
from .._model.series import Series, batches
from .._model.views import reordered
from .._render.in_plane import moved_in_plane
from .windows import SIDE, Windows, compare

# Sections are at first binned to no fewer than so many windows.
MIN_WINDOWS = 3**2
# A pair is measured if this share of its textured windows have a clear peak. The binning is
# coarsened until the usual pair has the second.
MIN_CLEAR_FRACTION, WANTED_CLEAR_FRACTION = 0.2, 0.6
# The flow of the tissue is the median shift of a window across so many joins on either side.
FLOW_REACH = 3
# Texture no longer overlaps itself at this many of the binned pixels that it is measured at.
ALIGNED_BINNED_PX = 2.0
BLOCK_JOINS = 128
# What a thread holds while it reads and bins a section.
BYTES_A_PIXEL = 8


@dataclass(frozen=True, eq=False)
class _Moved:
    """Binned `images`, each shown by the `alignment` on a canvas of whole windows. That starts at
    its window `corners` of the output, and so follows a series that drifts."""

    images: Series
    alignment: Alignment
    corners: np.ndarray
    binning: int

    @classmethod
    def of(
        cls, series: Series, intensity_range: tuple[float, float], whole: Alignment, binning: int
    ) -> _Moved:
        images = reduced(series, intensity_range, binning)
        canvas = np.maximum(np.rint(np.divide(images.shape[1:], SIDE)), 1).astype(int) * SIDE
        moves = whole.moves(np.arange(len(whole)))
        origin = np.rint((np.median(moves, axis=0) / binning) + (images.shape[1:] - canvas) / 2)
        corners = np.rint((moves - np.median(moves, axis=0)) / (binning * SIDE)).astype(int)
        alignment = whole.on_canvas(origin * binning, tuple(canvas * binning), binning)
        shift = np.tile(np.eye(3), (len(whole), 1, 1))
        shift[:, :2, 2] = corners * SIDE
        matrices, to_knots = alignment.matrices @ shift, alignment.to_knots @ shift
        alignment = replace(alignment, matrices=matrices, to_knots=to_knots)
        return cls(images, alignment, corners, binning)

    def part(self, sections: slice) -> tuple[_Moved, slice]:
        alignment = self.alignment.select(np.arange(len(self.images))[sections])
        return replace(self, alignment=alignment, corners=self.corners[sections]), sections


def measure_residuals(
    series: Series,
    intensity_range: tuple[float, float],
    alignment: Alignment | None,
    binning: int,
    work: Work,
) -> Residuals:
    """Of a grey series in order, whose patches matched at this `binning`."""
    alignment = alignment or unmoved(len(series), series.shape[1:])
    work = work.affording(BYTES_A_PIXEL * math.prod(series.shape[1:]))
    moved = _at_best_scale(series, intensity_range, alignment, binning, work)
    blocks = {
        f"residuals-{moved.binning}-{start}": moved.part(slice(start, start + BLOCK_JOINS + 1))
        for start in range(0, len(series) - 1, BLOCK_JOINS)
    }
    done = sorted(work.blocks("Checking", _block, blocks), key=lambda block: block[0][1].start)
    similarity, shifts, textured = (np.concatenate([b[k] for _, b in done]) for k in done[0][1])
    enough = _clear_fraction(shifts, textured) >= MIN_CLEAR_FRACTION
    shifts[~enough] = np.nan
    with warnings.catch_warnings():
        # A window or a pair that was never clear is NaN, as it should be.
        warnings.simplefilter("ignore", RuntimeWarning)
        sizes = [_misalignment(moved, shifts, joins) for joins in in_parts(len(shifts))]
    before, after, quartile = np.concatenate(sizes, axis=1) * moved.binning
    tolerance = ALIGNED_BINNED_PX * max(moved.binning, 2 * binning)
    return Residuals(similarity, np.column_stack([before, after]), quartile > tolerance)


def _at_best_scale(
    series: Series,
    intensity_range: tuple[float, float],
    alignment: Alignment,
    matched: int,
    work: Work,
) -> _Moved:
    side = np.prod(series.shape[1:]) ** 0.5 / SIDE
    coarsest = max(1, min(series.shape[1:]) // SIDE)
    binning = min(
        coarser_binning(series.shape[1:], matched), max(int(side / MIN_WINDOWS**0.5), 1), coarsest
    )
    while True:
        moved = _Moved.of(series, intensity_range, alignment, binning)
        if binning == coarsest:
            return moved
        pairs = [moved.part(slice(k, k + 2)) for k in probes(len(series) - 1, 5).tolist()]
        found = work.map(partial(_block, work=Work(1, work.memory // work.threads)), pairs)
        clear = [_clear_fraction(pair["shifts"], pair["textured"]) for pair in found]
        if np.median(clear) >= WANTED_CLEAR_FRACTION:
            return moved
        binning = min(2 * binning, coarsest)


def _clear_fraction(shifts: np.ndarray, textured: np.ndarray) -> np.ndarray:
    return np.isfinite(shifts[..., 0]).sum(axis=(1, 2)) / np.maximum(textured.sum(axis=(1, 2)), 1)


def _block(block: tuple[_Moved, slice], work: Work) -> dict[str, np.ndarray]:
    moved, first = block[0], block[1].start

    def joins(span: tuple[int, int]) -> Iterator[tuple[list[float], np.ndarray, np.ndarray]]:
        sections = _sections(moved, first, range(span[0], span[1] + 1), work.memory // work.threads)
        raw, windows = next(sections)
        for next_raw, next_windows in sections:
            after, shifts, textured = compare(windows, next_windows)
            yield [correlation(raw, next_raw), after], shifts.astype(np.float32), textured
            raw, windows = next_raw, next_windows

    count = len(moved.corners) - 1
    columns = zip(*work.gather(joins, work.split(count), "Checking", count), strict=True)
    return dict(zip(("similarity", "shifts", "textured"), map(np.array, columns), strict=True))


def _sections(
    moved: _Moved, first: int, places: range, memory: int
) -> Iterator[tuple[np.ndarray, Windows]]:
    """The texture of each as it was imaged, and its windows once it is moved."""
    mover = moved_in_plane(moved.images, moved.alignment, "sharp", 1)
    sections = range(first + places.start, first + places.stop)
    images = chain.from_iterable(batches(moved.images, memory // 8, sections))
    for place, image in zip(places, images, strict=True):
        yield texture(image), Windows.of(texture(mover.moved(place, image)), moved.corners[place])


def _misalignment(moved: _Moved, shifts: np.ndarray, joins: slice) -> np.ndarray:
    """(3, joins) in binned pixels: the root mean square over the windows before and after, and
    the upper quartile of what they share after. Before is how far apart the input had what the
    windows found."""
    sections = np.arange(joins.start, joins.stop)[:, None, None]
    flow = _flow(shifts, moved.corners, sections.ravel())
    left = shifts[joins] - flow * _steps(shifts[joins], flow)
    centres = np.moveaxis(np.indices(shifts.shape[1:3]) + 0.5, 0, 2) * SIDE - 0.5
    in_second = centres + (moved.corners[sections] - moved.corners[sections + 1]) * SIDE
    one = moved.alignment.backward(sections, centres)
    other = moved.alignment.backward(sections + 1, in_second + np.nan_to_num(left))
    before, after = (np.sum(np.square(off), axis=3) for off in (other - one + 0 * left, left))
    means = np.nanmean([before, after], axis=(2, 3))
    ranked = np.sort(_shared_with_neighbours(left).reshape(len(after), -1), axis=1)
    quartile = ranked[np.arange(len(ranked)), 3 * (np.isfinite(ranked).sum(axis=1) - 1) // 4]
    return np.sqrt([*means, quartile])


def _shared_with_neighbours(left: np.ndarray) -> np.ndarray:
    """The square of the shift that each window shares with those beside it. Across a gap, tissue
    moves every window its own way."""
    padded = np.pad(left, ((0, 0), (1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    beside = [padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]]
    around = np.nanmean(beside, axis=0) if left[0].size > 2 else left
    return np.clip(np.sum(left * np.nan_to_num(around), axis=3), 0, np.sum(left * left, axis=3))


def _steps(shifts: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """How many times the usual flow each join shows, as a long step would make it, or 1. That is
    read from how the flow differs over the field, which no shift of a section mimics."""
    both = np.array([shifts, flow + 0 * shifts])
    seen, usual = np.nan_to_num(both - np.nanmean(both, axis=(2, 3), keepdims=True))
    product, energy = (np.sum(usual * other, (1, 2, 3), keepdims=True) for other in (seen, usual))
    # What the flow does not explain draws that to 1.
    rest = np.mean(np.square(seen - usual * product / (energy + 1e-12)), (1, 2, 3), keepdims=True)
    return np.clip((product + rest) / (energy + rest + 1e-12), 1, None)


def _flow(shifts: np.ndarray, corners: np.ndarray, joins: np.ndarray) -> np.ndarray:
    """What each window shows at the joins around, without the join itself. Too few show none."""
    lags = np.r_[-FLOW_REACH:0, 1 : FLOW_REACH + 1]
    others = np.clip(joins[:, None] + lags, 0, len(shifts) - 1)
    rows, columns = (
        np.arange(count) + (corners[joins, None, axis] - corners[others, axis])[..., None]
        for axis, count in enumerate(shifts.shape[1:3])
    )
    rows, columns = rows[..., :, None], columns[..., None, :]
    inside = (others == joins[:, None] + lags)[..., None, None] & (rows >= 0) & (columns >= 0)
    inside &= (rows < shifts.shape[1]) & (columns < shifts.shape[2])
    around = shifts[others[..., None, None], rows * inside, columns * inside]
    around = np.sort(np.where(inside[..., None], around, np.nan), axis=1)
    count = np.isfinite(around).sum(axis=1, keepdims=True)
    middle = [np.take_along_axis(around, k, axis=1) for k in ((count - 1) // 2, count // 2)]
    return np.where(count >= FLOW_REACH, np.mean(middle, axis=0), 0)[:, 0]


def measured_again(
    residuals: Residuals,
    joins: np.ndarray,
    series: Series,
    order: np.ndarray,
    alignment: Alignment,
    binning: int,
    work: Work,
) -> Residuals:
    """With a mask of the `joins` measured on a grey series as it came, through its `alignment`."""
    columns = [column.copy() for column in vars(residuals).values()]
    around = ndimage.binary_dilation(joins, iterations=FLOW_REACH)
    for (part,) in ndimage.find_objects(ndimage.label(around)[0]):
        sections = order[part.start : part.stop + 1]
        limits = intensity_range_of(
            [sample_rows(series, k) for k in sections[probes(len(sections), 3)]]
        )
        how = limits, alignment.select(sections), binning, work.quiet()
        found = measure_residuals(reordered(series, sections), *how)
        for column, values in zip(columns, vars(found).values(), strict=True):
            column[part][joins[part]] = values[joins[part]]
    return Residuals(*columns)
