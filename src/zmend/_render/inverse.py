"""From the output's frame back onto the input's sections, as for labels that were drawn there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage

from .._base.errors import ZmendError
from .._base.messages import Message
from .._base.work import Work
from .._model import fine_field
from .._model.alignment import Alignment, unmoved
from .._model.calibration import Calibration
from .._model.knots import look_up
from .._model.map import CoordinateMap
from .._model.mirror import upside_down
from .._model.sampling_grid import SamplingGrid, plane_depths
from .._model.scaling import find_scale, rescaled
from .._model.series import Series, derived, with_origin
from .fitting import is_mirrored
from .in_plane import Box, pieces, within
from .settings import Settings

PIECE_SIDE = 512
# The smooth part of the map is inverted at every so many pixels.
KNOT_SPACING = 4


def rendered_back(
    series: Series, map: CoordinateMap, names: list[str], settings: Settings, work: Work
) -> Series:
    """`series` is shaped as the output of the map, at any density."""
    measured = map.measured
    map, shape, grid = fitted_back(map, series, settings)
    alignment = map.alignment or unmoved(len(map), shape[1:])
    calibration = map.measured.calibration if map.measured else Calibration()
    reader = _Back(
        series,
        alignment,
        map.depths * grid.upsample,
        np.array(grid.zoom),
        tuple(kind == "nearest" for kind in settings.interpolations(map.of_mend)),
        settings.fills(),
        work.threads,
    )
    sizes = () if alignment.sizes is None else tuple(tuple(row) for row in alignment.sizes.tolist())
    notes: tuple[str, ...] = ()
    if measured and measured.size != shape[1:] and settings.map_scale is None:
        notes = (
            f"This has more pixels than the run's output, so it was brought onto a larger copy of "
            f"the sections, of {shape[2]}×{shape[1]}. A map scale of 1 gives their own size.",
        )
    return derived(
        with_origin(series, corner=(0.0, 0.0, 0.0), sizes=sizes, planes_are="", notes=notes),
        reader,
        shape=(*shape, *series.shape[3:]),
        names=tuple(names),
        calibration=calibration if calibration.x or calibration.z else series.calibration,
    )


def fitted_back(
    map: CoordinateMap, series: Series, settings: Settings
) -> tuple[CoordinateMap, tuple[int, ...], SamplingGrid]:
    """For a series that is shaped as its output: the map, the shape of the sections that it leads
    back to, and the density of the series."""
    map = _for_its_sections(series, map, settings.map_scale)
    measured = map.measured
    size = map.alignment.size if map.alignment else measured.size if measured else series.shape[1:3]
    map = upside_down(map, size[0]) if is_mirrored(map, series) else map
    calibration = measured.calibration if measured else Calibration()
    step = (calibration.nanometres("z") or np.nan) * (measured.step if measured else 1)
    zoom = _zoom(map.alignment.canvas if map.alignment else size, series, calibration)
    grid = SamplingGrid(_upsample(map.count, series, step), tuple(zoom.tolist()))
    return map, (len(map), *size), grid


def _for_its_sections(series: Series, map: CoordinateMap, given: float | None) -> CoordinateMap:
    """What has the map's own planes, but more pixels than the run gave them, was drawn on a larger
    copy."""
    if map.measured is None:
        return map
    size, scale = np.array(map.measured.size), np.full(2, given or 1.0)
    canvas = map.alignment.canvas if map.alignment else map.measured.size
    of_run = SamplingGrid(zoom=map.measured.zoom).canvas(canvas) == series.shape[1:3]
    if given is None and len(series) == map.count and not of_run:
        scale = np.maximum(_zoom(canvas, series, map.measured.calibration), 1)
    if np.all(scale == 1):
        return map
    return rescaled(map, scale, tuple(np.rint(size * scale).astype(int).tolist()), None)


def _zoom(canvas: tuple[int, ...], series: Series, calibration: Calibration) -> np.ndarray:
    try:
        return find_scale(canvas, series.shape[1:3], (calibration, series.calibration), None)
    except ZmendError as error:
        text = (
            "The map's output is {width}×{height}, and this series is not. {--inverse} takes what "
            "was drawn on the corrected series, uncropped. For a scaled copy, give {--map-scale}."
        )
        raise ZmendError(Message(text, width=canvas[1], height=canvas[0])) from error


def _upsample(count: int, series: Series, step: float) -> float:
    """The planes of the series to a step of so many nm."""
    by_count = max(round((len(series) - 1) / max(count - 1, 1)), 1)
    for upsample in (1, step / (series.calibration.nanometres("z") or np.nan), by_count):
        if upsample > 0 and len(plane_depths(count, upsample)) == len(series):
            return float(upsample)
    text = (
        "The map's output has {count} planes, and this series has {found}. {--inverse} takes what "
        "was drawn on the corrected series. If that had another voxel size, give {--voxel-size}."
    )
    raise ZmendError(Message(text, count=count, found=len(series)))


@dataclass(frozen=True, eq=False)
class _Back:
    """A `Reader`. `depths` count in the planes of the `series`, which has `zoom` pixels to one of
    the canvas. The channels that are `copied` take the nearest voxel, and the others are linear."""

    series: Series
    alignment: Alignment
    depths: np.ndarray
    zoom: np.ndarray
    copied: tuple[bool, ...]
    fill: tuple[float, ...]
    threads: int

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        shape = [part.stop - part.start for part in (z, y, x)]
        out = np.empty((*shape, self.series.channels), self.series.dtype)

        def fill(part: tuple[int, slice, slice]) -> None:
            section, rows, columns = part
            target = out[section - z.start, within(rows, y), within(columns, x)]
            self._piece(section, (rows, columns), target)

        boxes = pieces(y, PIECE_SIDE), pieces(x, PIECE_SIDE)
        Work(self.threads).map(fill, product(range(z.start, z.stop), *boxes))
        return out.reshape(*shape, *self.series.shape[3:])

    def _piece(self, section: int, box: Box, out: np.ndarray) -> None:
        pixels = np.moveaxis(np.mgrid[box], 0, 2).astype(float)
        places, cells = self._forward(section, pixels), self.depths.shape[1:]
        in_cells = (places + 0.5) * cells / self.alignment.canvas - 0.5
        depth = look_up(self.depths[section][None, ..., None], 0, in_cells)
        last = np.array(self.series.shape[:3]) - 1
        voxels = np.dstack([depth.clip(0, last[0]), (places + 0.5) * self.zoom - 0.5])
        inside = np.all((voxels >= -0.5) & (voxels < last + 0.5), axis=2)
        inside &= np.all(pixels < self.alignment.sizes_of(np.array(section)), axis=2)
        out[:] = self.fill
        if not len(voxels := voxels[inside].clip(0, last)):
            return
        low, high = voxels.min(axis=0).astype(int), np.ceil(voxels.max(axis=0)).astype(int) + 1
        block = self.series.read(*map(slice, low.tolist(), high.tolist()))
        channels = np.moveaxis(block.reshape(*block.shape[:3], -1), 3, 0)
        for channel, (values, copied) in enumerate(zip(channels, self.copied, strict=True)):
            out[inside, channel] = (_nearest if copied else _linear)(values, (voxels - low).T)

    def _forward(self, section: int, pixels: np.ndarray) -> np.ndarray:
        """As `Alignment.forward`, but quick. Its knots are the same in any piece."""
        alignment, which = self.alignment, np.array(section)
        pixels = fine_field.forward(alignment.fine, which, pixels) if alignment.fine else pixels
        smooth = replace(alignment.select(which[None]), fine=None)
        if not smooth.displacements.any():
            return smooth.forward(np.array(0), pixels)
        first, last = (end(pixels, axis=(0, 1)) // KNOT_SPACING for end in (np.min, np.max))
        knots = np.moveaxis(np.indices((last - first + 2).astype(int)), 0, 2) + first
        moves = smooth.forward(np.array(0), knots * KNOT_SPACING) - knots * KNOT_SPACING
        return pixels + look_up(moves[None], 0, pixels / KNOT_SPACING - first)


def _nearest(values: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    return values[tuple((voxels + 0.5).astype(np.intp))]


def _linear(values: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    found = ndimage.map_coordinates(values.astype(float), voxels, order=1, mode="nearest")
    return found if values.dtype.kind == "f" else np.rint(found)
