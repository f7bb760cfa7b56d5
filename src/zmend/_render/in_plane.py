"""Sections moved in y and x."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from .._base.work import Work
from .._images.coordinates import RUN, Coordinates
from .._images.filters import blurred
from .._images.frames import empty_frame, inside
from .._model import fine_field
from .._model.alignment import Alignment, unmoved
from .._model.series import Series, derived, origin_of
from .._model.views import held
from .detail import REACH, sample_sharply
from .gaps import Gaps
from .intensity import Corrector

# OpenCV takes no side above 32766, and a rotated piece comes from a larger rectangle.
MAX_SIDE = 16384
ROTATED_SIDE = 1024
# A piece of fewer rows spends too much on its margins.
MIN_ROWS = 128
_FLAGS = {"linear": cv2.INTER_LINEAR, "cubic": cv2.INTER_CUBIC}

Box = tuple[slice, slice]


def moved_in_plane(
    series: Series,
    alignment: Alignment | None,
    interpolation: str,
    threads: int,
    corrector: Corrector | None = None,
    fill: tuple[float, ...] = (0.0,),
    gaps: Gaps | None = None,
    antialias: tuple[float, ...] = (0.0, 0.0),
) -> Mover:
    alignment = alignment or unmoved(len(series), series.shape[1:3])
    dtype = series.dtype if interpolation == "nearest" else np.result_type(series.dtype, np.float32)
    return Mover(
        series, alignment, interpolation, dtype, threads, corrector, fill, gaps, series, antialias
    )


def pieces(part: slice, longest: int) -> list[slice]:
    return [slice(k, min(k + longest, part.stop)) for k in range(part.start, part.stop, longest)]


def within(part: slice, whole: slice) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


@dataclass(frozen=True, eq=False)
class Mover:
    """With `nearest`, values are copied, and `fill` is outside. Otherwise they are floats, with NaN
    outside, and go through `corrector` if there is one. `gaps` are filled from the `whole`
    source. `antialias` is as in `RenderPlan`."""

    source: Series
    alignment: Alignment
    interpolation: str
    dtype: np.dtype
    threads: int
    corrector: Corrector | None
    fill: tuple[float, ...]
    gaps: Gaps | None
    whole: Series
    antialias: tuple[float, ...]

    @property
    def series(self) -> Series:
        shape = (len(self.source), *self.alignment.canvas, *self.source.shape[3:])
        return derived(self.source, self, shape=shape, dtype=self.dtype)

    def holding(self, z: slice, y: slice, x: slice) -> Mover:
        """For reads within this block. What they need is read at once, if that is not much more."""
        box = _box(_around(self._bounds(np.arange(z.start, z.stop), (y, x))))
        needed, made = (
            math.prod(part.stop - part.start for part in both) for both in (box, (y, x))
        )
        return replace(self, source=held(self.source, z, *box)) if needed < 2 * made else self

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        shape = (z.stop - z.start, y.stop - y.start, x.stop - x.start, *self.source.shape[3:])
        out = np.empty(shape, self.dtype)
        rotated = np.abs(self.alignment.matrices[z, 0, 1]).max() > 0.1
        longest = ROTATED_SIDE if rotated else MAX_SIDE
        # Threads would each decode the same chunks.
        shared = self.threads > 1 and origin_of(self.source).chunks[0] > 1
        mover = self.holding(z, y, x) if shared else self

        def fill(part: tuple[slice, slice, slice]) -> None:
            mover.fill_piece(part[0], part[1:], out[tuple(map(within, part, (z, y, x)))])

        depth = -(-shape[0] // self.threads)
        if any(self.antialias):
            longest, depth = max(int(ROTATED_SIDE / max(*self.antialias, 1)), 8), min(depth, 16)
        # Threads that get no section of their own share the rows of one.
        rows = min(longest, max(-(-shape[1] // -(-self.threads // shape[0])), MIN_ROWS))
        Work(self.threads).map(fill, product(pieces(z, depth), pieces(y, rows), pieces(x, longest)))
        return out

    def fill_piece(self, z: slice, piece: Box, out: np.ndarray) -> None:
        for index, places in enumerate(self.move_images(z, piece, out), z.start):
            if self.gaps and self.gaps.highest[index]:
                kinds = self._kinds(self.gaps, index, places)
                self._fill_gaps(self.gaps, index, kinds, piece, out[index - z.start])

    def move_images(self, z: slice, piece: Box, out: np.ndarray) -> Iterator[Coordinates]:
        """Fill each of `out` in turn, and yield where it lies in its section."""
        sections = np.arange(z.start, z.stop)
        bounds = self._bounds(sections, piece)
        whole = _around(bounds)
        # One read suits a chunked store, unless the sections' rectangles lie far apart.
        together = origin_of(self.source).chunks[0] > 1 and (
            np.prod(np.diff(whole, axis=0)) <= 3 * np.diff(bounds, axis=1).prod(axis=2).mean()
        )
        block = self.source.read(z, *_box(whole)) if together else None
        for k in range(len(sections)):
            box, index = _box(bounds[k]), z.start + k
            if block is None:
                pixels = self.source.read(slice(index, index + 1), *box)[0]
            else:
                pixels = block[k][tuple(map(within, box, _box(whole)))]
            places = self._places(index, piece)
            self._section(index, pixels, box, places, out[k])
            yield places

    def moved(self, index: int, pixels: np.ndarray) -> np.ndarray:
        """The whole of a section that has been read already."""
        out = np.empty((*self.alignment.canvas, *pixels.shape[2:]), self.dtype)
        box, piece = ((slice(0, each.shape[0]), slice(0, each.shape[1])) for each in (pixels, out))
        self._section(index, pixels, box, self._places(index, piece), out)
        return out

    def _copies(self, index: int) -> bool:
        return self.alignment.only_copies(index)

    def _places(self, index: int, piece: Box) -> Coordinates:
        alignment = self.alignment
        fine = alignment.fine if alignment.has_fine(index) else None
        smooth = (
            alignment.matrices[index],
            alignment.to_knots[index],
            alignment.displacements[index],
        )
        places = Coordinates.of(
            *smooth, *piece, 1 if fine and fine_field.is_dense(fine, index) else RUN
        )
        if fine:
            fine_field.move_lines(fine, index, places.lines)
        return places

    def _kinds(self, gaps: Gaps, index: int, places: Coordinates) -> np.ndarray:
        rows, columns = places.of_all()
        return gaps.kinds_at(index, rows, columns, self.alignment.sizes_of(np.array(index)))

    def filled_in(self, z: slice, y: slice, x: slice) -> np.ndarray:
        """A `Reader` of 1 where a pixel lies in a gap, and else 0."""
        out = np.zeros([part.stop - part.start for part in (z, y, x)], np.float32)
        for index, plane in enumerate(out, z.start):
            if (gaps := self.gaps) and gaps.highest[index]:
                kinds = self._kinds(gaps, index, self._places(index, (y, x)))
                plane[:] = gaps.wanted(index, kinds)
        return out

    def _fill_gaps(
        self, gaps: Gaps, index: int, kinds: np.ndarray, piece: Box, out: np.ndarray
    ) -> None:
        left, top, width, height = cv2.boundingRect(gaps.wanted(index, kinds).view(np.uint8))
        part = np.s_[top : top + height, left : left + width]
        top, left = top + piece[0].start, left + piece[1].start
        piece, out = (slice(top, top + height), slice(left, left + width)), out[part]

        def given(donor: int) -> tuple[np.ndarray, np.ndarray]:
            values, whole = np.empty_like(out, order="C"), replace(self, source=self.whole)
            (places,) = whole.move_images(slice(donor, donor + 1), piece, values[None])
            return values, self._kinds(gaps, donor, places)

        copies = self.interpolation == "nearest"
        missing = (self.fill if out.ndim == 3 else self.fill[0]) if copies else np.nan
        gaps.fill(index, kinds[part], gaps.mean and not copies, given, missing, out)

    def _bounds(self, sections: np.ndarray, piece: Box) -> np.ndarray:
        """The first and the last (z, 2, 2) input pixel that the piece may need."""
        corners = [
            [y, x, 1]
            for y in (piece[0].start, piece[0].stop)
            for x in (piece[1].start, piece[1].stop)
        ]
        places = self.alignment.matrices[sections] @ np.transpose(corners)
        reach = np.abs(self.alignment.displacements[sections]).max(axis=(1, 2))
        if self.alignment.fine:
            reach = reach + fine_field.reach(self.alignment.fine, sections)
        low, high = places.min(axis=2) - reach, places.max(axis=2) + reach
        return self._clipped(low, high, self.alignment.sizes_of(sections))

    def _clipped(self, low: np.ndarray, high: np.ndarray, size: np.ndarray) -> np.ndarray:
        """(…, 2, 2): what sampling between these places needs of an image of this size."""
        reach = REACH + 1 + np.ceil(3 * np.array(self.antialias))
        # Even, because OpenCV rounds a half to the even side.
        low = np.clip(low - reach, 0, size - 1) // 2 * 2
        return np.stack([low, np.clip(high + reach, low + 1, size)], axis=-2).astype(int)

    def _section(
        self, index: int, pixels: np.ndarray, box: Box, places: Coordinates, out: np.ndarray
    ) -> None:
        alignment = self.alignment
        corner = box[0].start, box[1].start
        if self.interpolation == "nearest":
            rows, columns = np.rint(places.of_all(corner)).astype(np.intp)
            valid = (
                (rows >= 0) & (rows < len(pixels)) & (columns >= 0) & (columns < pixels.shape[1])
            )
            out[:] = self.fill if out.ndim == 3 else self.fill[0]
            out[valid] = pixels[rows[valid], columns[valid]]
            return
        targets = np.moveaxis(np.atleast_3d(out), 2, 0)
        pixels, frame = np.atleast_3d(pixels), empty_frame(pixels.shape, self.dtype)
        for channel in range(len(targets)):
            if self.corrector:
                self.corrector.fill_frame(index, channel, pixels, box, alignment.size, frame)
            else:
                inside(frame)[:] = pixels[..., channel]
            if any(self.antialias):
                _blur(inside(frame), self.antialias)
            if self.interpolation == "sharp" and not self._copies(index):
                sample_sharply(frame, corner, places, targets[channel])
            else:
                rows, columns = places.of_all(corner)
                targets[channel] = self._sampled(inside(frame), rows, columns, self._copies(index))

    def _sampled(
        self, image: np.ndarray, rows: np.ndarray, columns: np.ndarray, copy: bool
    ) -> np.ndarray:
        nearest = cv2.remap(image, columns, rows, cv2.INTER_NEAREST, borderValue=np.nan)
        if copy:
            return nearest
        flag = _FLAGS[self.interpolation]
        smooth = cv2.remap(image, columns, rows, flag, borderMode=cv2.BORDER_REPLICATE)
        # Beside missing pixels there is nothing to interpolate.
        np.copyto(nearest, smooth, where=np.isfinite(smooth) & np.isfinite(nearest))
        return nearest


def _blur(image: np.ndarray, sigmas: tuple[float, ...]) -> None:
    """In place, among its finite pixels."""
    valid, sigma = np.isfinite(image), (sigmas[0], sigmas[1])
    total, count = (
        blurred(each, sigma) for each in (np.where(valid, image, 0), valid * image.dtype.type(1))
    )
    np.divide(total, count, out=image, where=valid)


def _around(bounds: np.ndarray) -> np.ndarray:
    return np.array([bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)])


def _box(bounds: np.ndarray) -> Box:
    return slice(int(bounds[0, 0]), int(bounds[1, 0])), slice(int(bounds[0, 1]), int(bounds[1, 1]))
