"""Sections moved in y and x, from the tiles of their mosaic in one resampling.

Where tiles overlap, a pixel comes from the one in which it lies deeper. They are blended only in a
narrow seam, so what is left of their misalignment doubles nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._base.jit import exact_kernel
from .._images.coordinates import Coordinates
from .._images.pixels import for_kernels
from .._model import fine_field
from .._model.mosaic import Coefficients, Mosaic, as_coefficients, gain_at, normalisation_of
from .._model.series import Series
from .in_plane import Box, Mover, within
from .intensity import softened
from .kernels import limits_of

# The pixels of the output between those that show which tiles a piece needs.
PROBE_SPACING = 32


@dataclass(frozen=True, eq=False)
class TileMover(Mover):
    """Its images show these `sections` of the `mosaic`. The `source` only gives their shape."""

    tiles: Series
    mosaic: Mosaic
    sections: np.ndarray

    def _copies(self, index: int) -> bool:
        return False

    def move_images(self, z: slice, piece: Box, out: np.ndarray) -> Iterator[Coordinates]:
        copies = self.interpolation == "nearest"
        for index, image in enumerate(out, z.start):
            total = np.empty((self.tiles.channels, *image.shape[:2]), self.dtype)
            total[:] = np.reshape(self.fill, (-1, 1, 1)) if copies else np.nan
            weights = np.zeros(total.shape, np.float32)
            places = self._places(index, piece)
            for tile, part in self._parts(index, piece):
                rows, columns = map(within, part, piece)
                values, depths = self._tile(index, tile, places.part(rows, columns))
                for channel, plane in enumerate(np.moveaxis(np.atleast_3d(values), 2, 0)):
                    if copies:
                        best = weights[channel, rows, columns]
                        np.copyto(total[channel, rows, columns], plane, where=depths > best)
                        np.maximum(best, depths, out=best)
                    else:
                        sums = total[channel, rows], weights[channel, rows]
                        _blend(np.ascontiguousarray(plane), depths, columns.start, *sums)
            image[:] = np.moveaxis(total, 0, 2).reshape(image.shape)
            yield places

    def _parts(self, index: int, piece: Box) -> Iterator[tuple[int, Box]]:
        """The tiles that the piece shows, each with the rectangle that may show it."""
        alignment, half = self.alignment, PROBE_SPACING // 2
        lines = [np.arange(part.start, part.stop + half, PROBE_SPACING) for part in piece]
        grid = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).astype(float)
        places = alignment.backward(np.array(index), grid)
        margin = np.abs(alignment.matrices[index, :, :2]).sum(axis=1) * PROBE_SPACING
        if alignment.fine:
            margin = margin + 2 * fine_field.reach(alignment.fine, np.array(index))
        y, x = np.ascontiguousarray(np.moveaxis(places, 2, 0))
        margins = np.array([-margin, margin])
        reach = margins + np.array([[y.min(), x.min()], [y.max(), x.max()]])
        tiles = self.mosaic.tiles_of(self.sections[index])
        bounds = self.mosaic.bounds[tiles.start : tiles.stop]
        for k in np.flatnonzero(
            np.all((bounds[:, 0] < reach[1]) & (bounds[:, 1] > reach[0]), axis=1)
        ):
            (top, left), (bottom, right) = bounds[k] + margins
            near = (y > top) & (y < bottom) & (x > left) & (x < right)
            if near.any():
                rows, columns = (
                    slice(
                        max(line[used][0] - half, part.start), min(line[used][-1] + half, part.stop)
                    )
                    for line, used, part in zip(
                        lines, (near.any(1), near.any(0)), piece, strict=True
                    )
                )
                yield tiles[k], (rows, columns)

    def _tile(self, index: int, tile: int, places: Coordinates) -> tuple[np.ndarray, np.ndarray]:
        """What a tile shows at places of its section, which it uses up, and its weights there."""
        mosaic, size = self.mosaic, self.mosaic.sizes[tile]
        mosaic.move_lines(tile, places.lines)
        ends = np.array([places.lines.min(axis=(0, 2)), places.lines.max(axis=(0, 2))])
        low, high = self._clipped(ends[0], ends[1], size).tolist()
        pixels = self.tiles.read(slice(tile, tile + 1), *map(slice, low, high))[0]
        if self.interpolation != "nearest" and mosaic.gains[tile].any():
            pixels = _evened(np.atleast_3d(pixels), low, size, mosaic.gains[tile], self.dtype)
        weights = places.of_all()
        _weigh(weights[0].reshape(-1), weights[1].reshape(-1), *size.astype(np.float32))
        # The section's intensity correction is smooth, so it is enough to know about where it is.
        corner = np.rint(mosaic.bounds[tile, 0] / 2).astype(int) * 2
        box = tuple(map(slice, (low + corner).tolist(), (high + corner).tolist()))
        places.lines[:] += corner.astype(np.float32)[:, None]
        values = np.empty((*places.shape, *self.tiles.shape[3:]), self.dtype)
        self._section(index, pixels, (box[0], box[1]), places, values)
        return values, weights[0]


def _evened(
    pixels: np.ndarray, corner: list[int], size: np.ndarray, gains: np.ndarray, dtype: np.dtype
) -> np.ndarray:
    """Pixels (y, x, channel) from this corner of a tile on, times its gains."""
    out = np.empty((pixels.shape[2], *pixels.shape[:2]), dtype)
    whole = pixels.dtype.kind in "iu"
    limits = np.array(limits_of(pixels.dtype) if whole else (-np.inf, np.inf), dtype)
    frame = as_coefficients(normalisation_of(size))
    for channel, plane in enumerate(out):
        _even(
            for_kernels(pixels[..., channel]),
            tuple(corner),
            as_coefficients(gains[channel]),
            frame,
            *limits,
            plane,
        )
    return np.moveaxis(out, 0, 2)


@exact_kernel
def _even(
    pixels: np.ndarray,
    corner: tuple[int, int],
    gains: Coefficients,
    frame: Coefficients,
    lowest: float,
    highest: float,
    out: np.ndarray,
) -> None:
    """`frame` has the scale (y, x) and then the shift from the tile's pixels to the gains' u. They
    are counted from the tile's own corner, so that each is rounded alike in any piece."""
    for y in range(len(out)):
        row, target = pixels[y], out[y]
        down = np.float32(y + corner[0]) * frame[0] + frame[2]
        for x in range(len(target)):
            value = out.dtype.type(row[x])
            gain = gain_at(gains, down, np.float32(np.int32(x + corner[1])) * frame[1] + frame[3])
            target[x] = softened(value, value * gain, lowest, highest)


@exact_kernel
def _weigh(rows: np.ndarray, columns: np.ndarray, height: float, width: float) -> None:
    """rows = (dy dx)⁸, for the distances to the nearer edges of a tile as shares of its sides, and
    0 outside it. A seam then takes a seventh of its overlap."""
    half, none, least = np.float32(0.5), np.float32(0), np.float32(1e-35)
    scale = np.float32(64) / (height * width)
    for k in range(len(rows)):
        down = min(rows[k] + half, height - half - rows[k])
        across = min(columns[k] + half, width - half - columns[k])
        square = (down * across * scale) * (down * across * scale)
        weight = max((square * square) * (square * square), least)
        rows[k] = weight if min(down, across) > 0 else none


@exact_kernel
def _blend(
    values: np.ndarray, weights: np.ndarray, left: int, means: np.ndarray, sums: np.ndarray
) -> None:
    """Add values to the weighted `means`, from their column `left` on. One that is not finite only
    takes the place of NaN, which is outside."""
    infinity = np.float32(np.inf)
    for y in range(len(values)):
        row, weight, mean, total = values[y], weights[y], means[y, left:], sums[y, left:]
        for x in range(len(row)):
            value, old = row[x], mean[x]
            counts = (abs(value) < infinity) & (weight[x] > 0)
            summed = total[x] + weight[x]
            blended = old + (value - old) * (weight[x] / summed) if total[x] > 0 else value
            mean[x] = blended if counts else value if old != old else old
            total[x] = summed if counts else total[x]
