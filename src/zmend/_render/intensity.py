"""A section's pixels as floats, with its intensity correction.

Three values mark a pixel that takes part in no sum: NaN lies outside its section, +∞ was NaN in
the input, and -∞ is the input's padding. The last two come out as they went in.

No correction clips: it gives way as a value nears a limit of its type. Colours are all scaled by
one factor, which keeps their hue and their saturation.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.jit import inline, kernel
from .._images.frames import COLUMNS, ROWS, inside
from .._images.pixels import for_kernels
from .._model.intensity import IntensityCorrection
from .._model.layer import Layer
from .._model.map import cell_weights
from .._model.mask import Mask


@dataclass(frozen=True, eq=False)
class Corrector:
    """For images that show these input `sections`.

    `rgb` says that the first three channels are colours. A fourth then stays as it is. `dtype`
    is that of the input, and sets the limits.
    """

    intensity: IntensityCorrection | None
    mask: Mask | None
    sections: np.ndarray
    rgb: bool
    dtype: np.dtype

    def fill_frame(
        self,
        index: int,
        channel: int,
        pixels: np.ndarray,
        box: tuple[slice, slice],
        size: tuple[int, ...],
        frame: np.ndarray,
    ) -> None:
        """With one channel of `pixels` (y, x, channel), which are this box of a section's size."""
        self._correct(self.sections[index], channel, pixels, box, size, frame)
        if self.mask:
            self.mask.hide(inside(frame), self.sections[index], *box)

    def _correct(
        self,
        index: int,
        channel: int,
        pixels: np.ndarray,
        box: tuple[slice, slice],
        size: tuple[int, ...],
        frame: np.ndarray,
    ) -> None:
        intensity, plane = self.intensity, pixels[..., channel]
        if (
            intensity is None
            or intensity.channel not in (-1, channel)
            or (self.rgb and channel > 2)
        ):
            inside(frame)[:] = plane
            if plane.dtype.kind == "f":
                inside(frame)[np.isnan(plane)] = np.inf
            return
        offsets = intensity.offsets[index]
        down, across = (
            _cells(part.start, part.stop, side, cells)
            for part, side, cells in zip(box, size, offsets.shape, strict=True)
        )
        left, right = offsets.take(across[0], 1), offsets.take(across[1], 1)
        shading = (left + across[2] * (right - left)).astype(frame.dtype)
        whole = np.iinfo(self.dtype) if self.dtype.kind in "iu" else None
        limits = (whole.min, whole.max) if whole else (-np.inf, np.inf)
        levels = np.array([intensity.gains[index], intensity.padding, *limits], frame.dtype)
        if self.rgb and intensity.channel < 0:
            _correct_colours(for_kernels(pixels), channel, levels, shading, *down, frame)
        else:
            _correct_grey(for_kernels(plane), levels, shading, *down, frame)
        if intensity.stripes and intensity.stripes.present[index]:
            inside(frame)[:] -= levels[0] * _stripes(intensity.stripes, index, box)


def _stripes(layer: Layer, section: int, box: tuple[slice, slice]) -> np.ndarray:
    rows, columns = (np.arange(part.start, part.stop) for part in box)
    cells, corner = layer.around(section, rows, columns)
    down, across = (
        layer.cells_of(section, k, pixels) - corner[k] for k, pixels in enumerate((rows, columns))
    )
    cells, above = cells[:, (across + 0.5).astype(np.intp), 0], down.astype(np.intp)
    upper, lower = cells[above], cells[np.minimum(above + 1, len(cells) - 1)]
    return upper + (down - above).astype(np.float32)[:, None] * (lower - upper)


@lru_cache(maxsize=64)
def _cells(start: int, stop: int, size: int, cells: int) -> tuple[np.ndarray, ...]:
    first, second, weight = cell_weights(np.arange(start, stop), size, cells)
    return first, second, weight.astype(np.float32)


@inline
def softened(value: Any, wanted: Any, lowest: Any, highest: Any) -> Any:
    """`wanted`, as far as that takes up to half the room between `value` and the limit. Beyond
    that, room² / (4 change) of the room is left, and at least one level."""
    rises = wanted > value
    change, room = abs(wanted - value), highest - value if rises else value - lowest
    left = max(room * room / (np.float32(4) * change), min(room, np.float32(1)))
    return (highest - left if rises else lowest + left) if change + change > room else wanted


@kernel
def _correct_grey(
    plane: np.ndarray,
    levels: np.ndarray,
    shading: np.ndarray,
    above: np.ndarray,
    below: np.ndarray,
    weights: np.ndarray,
    frame: np.ndarray,
) -> None:
    """`levels` are the gain, the value of padding and the limits of the type. Each row's offsets
    lie between two rows of `shading`."""
    gain, padding, lowest, highest = levels[0], levels[1], levels[2], levels[3]
    infinity = frame.dtype.type(np.inf)
    for y in range(len(plane)):
        row, out, weight = plane[y], frame[ROWS + y, COLUMNS:], weights[y]
        upper, lower = shading[above[y]], shading[below[y]]
        for x in range(len(row)):
            value = frame.dtype.type(row[x])
            corrected = value * gain + (upper[x] + weight * (lower[x] - upper[x]))
            corrected = softened(value, corrected, lowest, highest)
            out[x] = -infinity if value == padding else corrected if value == value else infinity


@kernel
def _correct_colours(
    pixels: np.ndarray,
    channel: int,
    levels: np.ndarray,
    shading: np.ndarray,
    above: np.ndarray,
    below: np.ndarray,
    weights: np.ndarray,
    frame: np.ndarray,
) -> None:
    """As `_correct_grey`, for the mean of the colours. The brightest of them sets the limit."""
    gain, padding, lowest, highest = levels[0], levels[1], levels[2], levels[3]
    for y in range(len(pixels)):
        row, out, weight = pixels[y], frame[ROWS + y, COLUMNS:], weights[y]
        upper, lower = shading[above[y]], shading[below[y]]
        for x in range(len(row)):
            red, green, blue = np.float32(row[x, 0]), np.float32(row[x, 1]), np.float32(row[x, 2])
            mean, top = (red + green + blue) / np.float32(3), max(red, green, blue)
            factor = gain + (upper[x] + weight * (lower[x] - upper[x])) / mean
            factor = softened(top, top * factor, lowest, highest) / top if top > 0 else top
            padded = red == padding and green == padding and blue == padding
            out[x] = -np.float32(np.inf) if padded else factor * np.float32(row[x, channel])
