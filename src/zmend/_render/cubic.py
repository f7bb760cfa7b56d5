"""Cubic sampling of one part of an image, with the rest taken from the nearest pixel.

`cv2.remap` needs a pass for each, and takes twice as long.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .._base.jit import helper, kernel
from .._images.coordinates import STEPS

PHASES = int(STEPS)
BITS = PHASES.bit_length() - 1
# Keys's kernel, with the slope that OpenCV gives it.
SLOPE = -0.75
_intrinsic: Any = intrinsic


def _weights() -> np.ndarray:
    """The four taps at each phase between two pixels."""
    t = np.abs(np.arange(PHASES)[:, None] / PHASES - np.arange(-1, 3))
    near = ((SLOPE + 2) * t - SLOPE - 3) * t * t + 1
    return np.where(t <= 1, near, SLOPE * (t - 1) * (t - 2) ** 2)


@_intrinsic
def _patch(
    typing: Any, pixels: Any, start: Any, width: Any, taps: Any, down: Any, across: Any
) -> Any:
    """Σ_ij taps[down + i] pixels[start + i width + j] taps[across + j] over 4×4, of flat arrays.

    numba makes vectors only along a loop, so these are spelt out.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(pixels.dtype), 4)
        source, table = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data
            for k in (0, 3)
        )

        def four(data: Any, index: Any) -> Any:
            address = builder.bitcast(builder.gep(data, [index]), vector.as_pointer())
            return builder.load(address, align=1)

        def picked(values: Any, *lanes: int) -> Any:
            return builder.shuffle_vector(
                values, values, ir.VectorType(ir.IntType(32), 4)(list(lanes))
            )

        row, factors, total = arguments[1], four(table, arguments[4]), None
        for i in range(4):
            term = builder.fmul(four(source, row), picked(factors, i, i, i, i))
            total, row = builder.fadd(total, term) if i else term, builder.add(row, arguments[2])
        total = builder.fmul(total, four(table, arguments[5]))
        for lanes in ((2, 3, 0, 1), (1, 0, 3, 2)):
            total = builder.fadd(total, picked(total, *lanes))
        return builder.extract_element(total, ir.IntType(32)(0))

    return pixels.dtype(pixels, start, width, taps, down, across), build


@helper
def _places(
    rows: np.ndarray, columns: np.ndarray, height: int, width: int, out: np.ndarray
) -> None:
    """out = (start of the patch, nearest pixel, taps down, taps across, whether the patch is
    inside). For a patch that is not, the first two are 0."""
    start, nearest, down, across, inside = out[0], out[1], out[2], out[3], out[4]
    for j in range(len(rows)):
        start[j] = np.int32(rows[j] * np.float32(PHASES))
    for j in range(len(rows)):
        nearest[j] = np.int32(columns[j] * np.float32(PHASES))
    for j in range(len(rows)):
        down[j], across[j] = 4 * (start[j] & PHASES - 1), 4 * (nearest[j] & PHASES - 1)
    for j in range(len(rows)):
        top, left = np.int32((start[j] >> BITS) - 1), np.int32((nearest[j] >> BITS) - 1)
        within = (np.uint32(top) < np.uint32(max(height - 3, 0))) & (
            np.uint32(left) < np.uint32(max(width - 3, 0))
        )
        start[j], inside[j] = (top * width + left) * within, within
    for j in range(len(rows)):
        step = width * (1 + (down[j] >> BITS + 1)) + 1 + (across[j] >> BITS + 1)
        nearest[j] = (start[j] + step) * inside[j]


@helper
def _joined(smooth: float, image: float, part: float) -> float:
    """Beside missing pixels there is nothing to interpolate."""
    change = smooth - part
    return image + change if change - change == 0 else image


@helper
def _at_the_rim(image: np.ndarray, part: np.ndarray, y: float, x: float, taps: np.ndarray) -> float:
    """The outermost pixels repeat."""
    row, column = int(np.floor(y + 0.5)), int(np.floor(x + 0.5))
    total, down, across = 0.0, int(y * PHASES), int(x * PHASES)
    for i in range(4):
        line = part[min(max((down >> BITS) + i - 1, 0), len(part) - 1)]
        for j in range(4):
            weight = taps[4 * (down & PHASES - 1) + i] * taps[4 * (across & PHASES - 1) + j]
            total += weight * line[min(max((across >> BITS) + j - 1, 0), len(line) - 1)]
    return _joined(total, image[row, column], part[row, column])


@kernel
def _sample(
    image: np.ndarray,
    part: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    taps: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """`places` (5, x) is overwritten."""
    (height, width), whole, flat = image.shape, image.reshape(-1), part.reshape(-1)
    start, nearest, down, across, inside = places[0], places[1], places[2], places[3], places[4]
    for i in range(len(out)):
        line = out[i]
        _places(rows[i], columns[i], height, width, places)
        for j in range(len(line)):
            if inside[j]:
                smooth = _patch(flat, start[j], np.int32(width), taps, down[j], across[j])
                line[j] = _joined(smooth, whole[np.uint32(nearest[j])], flat[np.uint32(nearest[j])])
            elif -0.5 <= rows[i, j] < height - 0.5 and -0.5 <= columns[i, j] < width - 0.5:
                line[j] = _at_the_rim(image, part, rows[i, j], columns[i, j], taps)
            else:
                line[j] = np.nan


_TAPS = _weights().ravel()


def sample_cubically(
    image: np.ndarray, part: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """The float image at these coordinates, and NaN outside it. Only `part` is interpolated."""
    out, places = np.empty(rows.shape, image.dtype), np.empty((5, rows.shape[1]), np.int32)
    arrays = (np.require(own, requirements=["C", "W"]) for own in (image, part, rows, columns))
    _sample(*arrays, _TAPS.astype(image.dtype), places, out)
    return out
