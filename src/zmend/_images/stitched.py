"""The sections of a mosaic as a series, for measuring. The renderer goes back to the tiles.

A pixel comes from the tile in which it lies deepest. It is the nearest pixel there, moved on along
its gradient. That is quick, and it does not smooth the noise, which the spacing takes for white.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.jit import exact_kernel
from .._model.mosaic import POWERS, Coefficients, Mosaic, as_coefficients, gain_at, normalisation_of
from .._model.series import Series, derived, reader_of, with_origin
from .pixels import as_image, for_kernels

# Pixels of a row are taken in runs, over which the tile lies off the section by at most so much.
MAX_RUN_SKEW_PX, MIN_RUN, MAX_RUN = 0.7, 16, 256
# The rows that are laid at once.
BAND_ROWS = 1024
# Tiles are binned before they are laid, as far as their overlaps keep so many pixels.
MIN_OVERLAP_PX = 8


@dataclass(frozen=True, eq=False)
class Stitched:
    """A `Reader`. The channels that hold `labels` are only copied. Where there is no tile, floats
    with `holes` are NaN, and else it gives 0. Tiles that are read at a `binning` begin at their
    pixels `phases` (tiles, 2), so that their bins are those of the section."""

    tiles: Series
    mosaic: Mosaic
    labels: tuple[bool, ...]
    holes: bool = False
    binning: int = 1
    phases: np.ndarray | None = None

    @property
    def series(self) -> Series:
        return derived(
            with_origin(self.tiles, sizes=(), info_bar=0, chunks=(1, 1, 0), planes_are=""),
            self,
            self._binned if self.holes else None,
            shape=(len(self.mosaic), *self.mosaic.size, *self.tiles.shape[3:]),
            names=self.mosaic.section_names,
            dtype=self._floats if self.holes else self.tiles.dtype,
        )

    def _binned(self, binning: int, padded: bool) -> tuple[Series, int]:
        most = min(binning, int(self.mosaic.least_overlap / MIN_OVERLAP_PX))
        done = next((k for k in range(most, 1, -1) if not binning % k), 1)
        if done == 1:
            return self.series, 1
        mosaic, (count, height, width, *channels) = self.mosaic, self.tiles.shape
        corners = mosaic.centres + mosaic.moves[..., 0] - (mosaic.sizes - 1) / 2
        phases = np.rint(-corners).astype(int) % done
        shape = count, height // done - 1, width // done - 1, *channels
        reader = partial(_read_binned, self.tiles, done, phases)
        tiles = derived(self.tiles, reader, shape=shape, dtype=np.dtype(np.float32))
        return Stitched(tiles, mosaic.binned(done), self.labels, True, done, phases).series, done

    @property
    def _floats(self) -> np.dtype:
        return np.result_type(self.tiles.dtype, np.float32)

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        shape, dtype = [part.stop - part.start for part in (z, y, x)], self.tiles.dtype
        out = np.empty((shape[0], self.tiles.channels, *shape[1:]), self._floats)
        for section, planes in enumerate(out, z.start):
            for top in range(0, shape[1], BAND_ROWS):
                self._lay(section, y.start + top, x.start, planes[:, top : top + BAND_ROWS])
        out = np.moveaxis(out, 1, 3).reshape(*shape, *self.tiles.shape[3:])
        if self.holes:
            return out
        out[np.isnan(out)] = 0
        return np.rint(out, out=out).clip(*_limits(dtype), out=out) if dtype.kind in "iu" else out

    def _lay(self, section: int, top: int, left: int, out: np.ndarray) -> None:
        mosaic, (height, width) = self.mosaic, out.shape[1:]
        tiles, run = mosaic.tiles_of(section), self._run(section)
        first = left // run
        depths = np.zeros((height, -(-(left + width) // run) - first), np.float32)
        out[:] = np.nan
        for tile in tiles:
            (y0, x0), (y1, x1) = (mosaic.bounds[tile] + [[-2], [2]]).astype(int).tolist()
            rows = range(max(y0, top), min(y1, top + height))
            runs = range(max(x0 // run, first), min(x1 // run + 1, first + depths.shape[1]))
            if not (rows and runs):
                continue
            lines = np.empty((len(rows), 2, len(runs) + 1), np.float32)
            lines[:, 0], lines[:, 1] = np.c_[rows], run * np.arange(runs.start, runs.stop + 1)
            mosaic.move_lines(tile, lines)
            size, phase = mosaic.sizes[tile], np.zeros(2, np.float32)
            deeper = _claim(lines, size, depths[rows.start - top :, runs.start - first :])
            frame = normalisation_of(size)
            if self.phases is not None:
                phase[:] = self.phases[tile] / self.binning
                lines -= phase[:, None]
                frame[2:] += phase * frame[:2]
                size = size.astype(int) - 1
            ends = lines[[0, -1]]
            low = np.maximum([ends[:, 0].min(), lines[:, 1, 0].min()], 0).astype(int) - 4
            low = np.clip(low, 0, size - 1).tolist()
            high = np.clip([ends[:, 0].max() + 5, lines[:, 1, -1].max() + 5], 1, size).astype(int)
            box = (slice(a, max(b, a + 1)) for a, b in zip(low, high.tolist(), strict=True))
            pixels = np.atleast_3d(self.tiles.read(slice(tile, tile + 1), *box)[0])
            for channel, labels in enumerate(self.labels):
                gains = mosaic.gains[tile, channel] * (not labels)
                _lay_runs(
                    for_kernels(pixels[..., channel]),
                    tuple(low),
                    as_coefficients(frame),
                    as_coefficients(gains),
                    np.float32(0 if labels else 0.5),
                    lines,
                    deeper,
                    run,
                    runs.start * run - left,
                    out[channel, rows.start - top : rows.stop - top],
                )

    def _run(self, section: int) -> int:
        tiles = self.mosaic.tiles_of(section)
        moves, sizes = self.mosaic.moves[tiles], self.mosaic.sizes[tiles]
        # The steepest that the polynomials get along x, where |u| is 1.
        skew = (np.abs(moves) @ POWERS[:, 1] * 2 / sizes[:, 1:]).max()
        longest = np.clip(
            MAX_RUN_SKEW_PX / max(skew, 1e-9), MIN_RUN, max(MAX_RUN // self.binning, MIN_RUN)
        )
        return int(longest) // MIN_RUN * MIN_RUN


def stitched_of(series: Series) -> Stitched | None:
    """What is behind a series of stitched sections. Its views have none."""
    return reader if isinstance(reader := reader_of(series), Stitched) else None


def with_holes(series: Series) -> Series:
    """Stitched sections as floats, with NaN where there is no tile. Any other series as it is."""
    stitched = stitched_of(series)
    if stitched is None:
        return series
    floats = replace(stitched, holes=True).series
    return replace(floats, names=series.names, calibration=series.calibration)


def _read_binned(
    tiles: Series, binning: int, phases: np.ndarray, z: slice, *where: slice
) -> np.ndarray:
    shape = [part.stop - part.start for part in (z, *where)]
    out = np.empty((shape[0], tiles.channels, *shape[1:]), np.float32)
    for tile, planes in enumerate(out, z.start):
        box = (
            slice(part.start * binning + k, part.stop * binning + k)
            for part, k in zip(where, phases[tile].tolist(), strict=True)
        )
        pixels = np.atleast_3d(tiles.read(slice(tile, tile + 1), *box)[0])
        for channel, plane in enumerate(planes):
            as_image(pixels[..., channel], (0, 1), binning, False, plane)
    return np.moveaxis(out, 1, 3).reshape(*shape, *tiles.shape[3:])


def _limits(dtype: np.dtype) -> tuple[float, float]:
    whole = np.iinfo(dtype)
    return whole.min, float(np.nextafter(whole.max, 0)) if dtype.itemsize == 8 else whole.max


def _claim(lines: np.ndarray, size: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """A mask of the runs that lie deeper in this tile than the `depths`, which are updated."""
    rows, columns = ((lines[:, k, :-1] + lines[:, k, 1:] + 1) / 2 for k in (0, 1))
    height, width = size.tolist()
    depth = np.minimum(rows, height - rows).clip(0) * np.minimum(columns, width - columns)
    before = depths[: len(depth), : depth.shape[1]]
    deeper = depth > before
    np.maximum(before, depth, out=before)
    return deeper


@exact_kernel
def _lay_runs(
    pixels: np.ndarray,
    corner: tuple[int, int],
    frame: Coefficients,
    gains: Coefficients,
    gradient: float,
    lines: np.ndarray,
    deeper: np.ndarray,
    run: int,
    start: int,
    out: np.ndarray,
) -> None:
    """`pixels` begin at this `corner` of their tile. `lines` are the tile's coordinates at the ends
    of the runs, the first of which begins at the column `start`. A run that is not `deeper` only
    fills what is NaN. `frame` has the scale and the shift from `lines` to the gains' u."""
    real, share = out.dtype.type, np.float32(1 / run)
    for r in range(len(lines)):
        rows, columns = lines[r, 0], lines[r, 1]
        ahead = gain_at(gains, rows[0] * frame[0] + frame[2], columns[0] * frame[1] + frame[3])
        for k in range(deeper.shape[1]):
            gain = ahead
            ahead = gain_at(
                gains, rows[k + 1] * frame[0] + frame[2], columns[k + 1] * frame[1] + frame[3]
            )
            down, across = rows[k + 1] - rows[k], columns[k + 1] - columns[k] - np.float32(run)
            y, x = np.rint(rows[k] + down / 2), np.rint(columns[k] + across / 2)
            row, column, left = int(y) - corner[0], int(x) - corner[1], start + k * run
            low = max(0, 1 - column, -left)
            high = min(run, pixels.shape[1] - 1 - column, out.shape[1] - left)
            if high <= low or not 0 < row < len(pixels) - 1:
                continue
            at, target = column + low, out[r, left + low : left + high]
            above, below = pixels[row - 1, at:], pixels[row + 1, at:]
            before, here, after = pixels[row, at - 1 :], pixels[row, at:], pixels[row, at + 1 :]
            dy, dx, wins = np.float32(rows[k] - y), np.float32(columns[k] - x), deeper[r, k]
            for i in range(len(target)):
                t = np.float32(np.int32(i + low)) * share
                slope = (dy + t * down) * (real(below[i]) - real(above[i]))
                slope += (dx + t * across) * (real(after[i]) - real(before[i]))
                value = (real(here[i]) + gradient * slope) * (gain + t * (ahead - gain))
                old = target[i]
                target[i] = value if wins or old != old else old
