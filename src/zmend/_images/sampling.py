"""An image at other coordinates.

A section is nearly shifted, so eight pixels in a row mostly come from eight in a row, and are
loaded together. Those that do not get another turn.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import allocating, inline, kernel
from .._base.simd import SIMD_WIDTH, Vector, bits, floor, full, load, store, where
from .coordinates import RUN, Coordinates, between, fill_lines
from .frames import COLUMNS, CONSTANT, REPEAT, ROWS, fill_frame, surrounded

# Keys's kernel, with the slope that OpenCV gives it.
SLOPE = -0.75
_COUNTING = np.arange(SIMD_WIDTH, dtype=np.float32)


@inline
def _taps(t: Vector) -> tuple[Vector, ...]:
    """Of the four pixels around a place that lies t beyond the second."""
    square, lobes = t * t, (t - t * t) * SLOPE
    last, second = lobes * t, (t * (SLOPE + 2) - (SLOPE + 3)) * square + 1
    return lobes - last, second, (lobes + second - 1) * -1, last


@inline
def _row(image: np.ndarray, start: int, taps: tuple[Vector, ...]) -> Vector:
    before = load(image, start - 1) * taps[0] + load(image, start) * taps[1]
    return before + load(image, start + 1) * taps[2] + load(image, start + 2) * taps[3]


@inline
def _nearest(image: np.ndarray, start: int, down: Vector, across: Vector) -> Vector:
    below = start + image.shape[1]
    upper = where(across < 0.5, load(image, start), load(image, start + 1))
    return where(down < 0.5, upper, where(across < 0.5, load(image, below), load(image, below + 1)))


@inline
def _cubic(image: np.ndarray, part: np.ndarray, start: int, down: Vector, across: Vector) -> Vector:
    width, rows, columns = image.shape[1], _taps(down), _taps(across)
    smooth = _row(part, start - width, columns) * rows[0] + _row(part, start, columns) * rows[1]
    smooth = smooth + _row(part, start + width, columns) * rows[2]
    smooth = smooth + _row(part, start + 2 * width, columns) * rows[3]
    change = smooth - _nearest(part, start, down, across)
    # Beside missing pixels there is nothing to interpolate.
    return _nearest(image, start, down, across) + where(change * 0 == 0, change, full(image, 0))


@inline
def _linear(image: np.ndarray, start: int, down: Vector, across: Vector) -> Vector:
    upper, lower = load(image, start), load(image, start + image.shape[1])
    upper = upper + (load(image, start + 1) - upper) * across
    lower = lower + (load(image, start + image.shape[1] + 1) - lower) * across
    return upper + (lower - upper) * down


@inline
def _split(
    places: Vector, lane: Vector, low: int, high: int, j: int, whole: np.ndarray, rest: np.ndarray
) -> None:
    """`whole` is where a load must start for each lane. From far outside, that is in the frame."""
    first_pixel = floor(places) - lane
    first_pixel = where(first_pixel < high, first_pixel, full(whole, high))
    store(whole, j, where(first_pixel < low, full(whole, low), first_pixel))
    store(rest, j, places - floor(places))


@kernel
def _sample(
    image: np.ndarray,
    part: np.ndarray | None,
    corner: tuple[int, int],
    lines: np.ndarray,
    step: int,
    start: tuple[int, int],
    whole: np.ndarray,
    rest: np.ndarray,
    out: np.ndarray,
) -> None:
    """The images are framed. Without a `part`, all is interpolated linearly.

    `whole` and `rest` (2, x) are overwritten, and hold whole vectors.
    """
    height, stride, offsets = len(image), image.shape[1], load(_COUNTING, 0)
    rows, columns = whole[0], whole[1]
    for i in range(len(out)):
        line, share = (start[0] + i) // step, (start[0] + i) % step / step
        # In a loop of its own, so that no load waits for its address.
        for j in range(0, len(rows), SIMD_WIDTH):
            y = between(lines, line, share, 0, start[1] + j) + (ROWS - corner[0])
            x = between(lines, line, share, 1, start[1] + j) + (COLUMNS - corner[1])
            _split(y, full(rows, 0), 1, height - ROWS, j, rows, rest[0])
            _split(x, offsets, 1, stride - COLUMNS, j, columns, rest[1])
        for j in range(0, len(rows), SIMD_WIDTH):
            down, across = load(rest[0], j), load(rest[1], j)
            values, left, k = down, 2**SIMD_WIDTH - 1, 0
            while left:
                while not left >> k & 1:
                    k += 1
                row, column = rows[np.uint64(j + k)], columns[np.uint64(j + k)]
                offset = int(row) * stride + int(column)
                if part is None:
                    found = _linear(image, offset, down, across)
                else:
                    found = _cubic(image, part, offset, down, across)
                same = (load(rows, j) == row) & (load(columns, j) == column)
                values, left = where(same, found, values), left ^ bits(same)
            store(out[i], j, values)


@allocating
def sample_linearly(
    frame: np.ndarray,
    matrix: np.ndarray,
    to_knots: np.ndarray,
    displacement: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = a framed float32 image at the places of `Coordinates.of`. Its frame lies all around."""
    height, width = out.shape[0], -(-out.shape[1] // SIMD_WIDTH) * SIMD_WIDTH
    lines = np.empty(((height - 1) // RUN + 2, 2, width), np.float32)
    fill_lines(matrix, to_knots, displacement, 0, 0, np.intp(RUN), lines)
    whole, rest = np.empty((2, width), np.float32), np.empty((2, width), np.float32)
    _sample(frame, None, (0, 0), lines, np.intp(RUN), (0, 0), whole, rest, out)


def warped(
    image: np.ndarray, matrix: np.ndarray, to_knots: np.ndarray, displacement: np.ndarray
) -> np.ndarray:
    """`sample_linearly` onto the image's own shape, with NaN outside it."""
    out, arrays = np.empty_like(image, order="C"), (matrix, to_knots, displacement)
    sample_linearly(
        surrounded(image, np.nan), *(np.array(a, float, order="C") for a in arrays), out
    )
    return out


def sample_cubically(
    image: np.ndarray,
    part: np.ndarray,
    corner: tuple[int, int],
    places: Coordinates,
    out: np.ndarray,
) -> None:
    """out = an image that begins at `corner`, at these places, and NaN outside it.

    Only `part` is interpolated, and the rest comes from the nearest pixel. Both are in frames.
    """
    fill_frame(image, CONSTANT, np.nan)
    fill_frame(part, REPEAT, 0.0)
    width = -(-out.shape[1] // SIMD_WIDTH) * SIMD_WIDTH
    scratch = np.empty((2, width), np.float32), np.empty((2, width), image.dtype)
    target = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
    _sample(image, part, corner, places.lines, places.step, places.start, *scratch, target)
    if target is not out:
        out[:] = target
