"""From a map and a series to the plan by which that series is rendered."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._images.stitched import stitched_of
from .._model.alignment import Alignment, unmoved
from .._model.artifacts import DIRT, LAST_OPENED
from .._model.calibration import Calibration
from .._model.layout import nearest_plane
from .._model.map import CoordinateMap
from .._model.sampling_grid import SamplingGrid, plane_depths
from .._model.series import Series, origin_of
from . import weights
from .fitting import fitted
from .gaps import Gaps, donors_along
from .plan import Images, Planes, RenderPlan
from .settings import Settings

# Planes by their numbers, the number of the first image that they count from, and their rows.
_Part = tuple[np.ndarray, int, Planes]


def plan_rendering(series: Series, map: CoordinateMap, settings: Settings) -> RenderPlan:
    interpolation, map = settings.interpolations(map.of_mend), fitted(map, series, settings)
    of_steps = _calibration(series, map, settings)
    grid = SamplingGrid.of(of_steps, settings.upsample, settings.output_voxel_size)
    upsample, targets = grid.upsample, plane_depths(map.count, grid.upsample)
    window = 1 / upsample if settings.average else 0.0

    order = map.order[~np.isin(map.order, map.left_out)]
    alone = np.isin(order, map.unblended)
    tissue = order if alone.all() else order[~alone]
    runs = np.cumsum(np.isin(np.roll(tissue, 1), map.layout.breaks if map.layout else ()))
    with_gaps = partial(_with_gaps, map, series.shape[1:3], settings.fill_artifacts)
    groups = [with_gaps(_in_place(map, tissue), runs)]
    parts = _blends(map, tissue, targets, not {"cubic", "sharp"}.isdisjoint(interpolation), window)
    planes, images, rows = _along_flows(map, series.shape[1:3], targets)
    if len(planes):
        parts.append((planes, len(tissue), rows))
        groups.append(with_gaps(images, np.arange(len(images.sections)) // 2))
    if alone.any():
        planes, sections = _planes_of_their_own(map, order, alone, upsample)
        start = sum(len(group.sections) for group in groups)
        parts.append((planes, start, weights.copied(np.arange(len(planes)))))
        groups.append(_in_place(map, sections))
    step = (map.measured.step if map.measured else 1.0) / upsample
    if (stitched := stitched_of(series)) and not (map.intensity and settings.brightness):
        stitched = replace(
            stitched, mosaic=replace(stitched.mosaic, gains=0 * stitched.mosaic.gains)
        )
    if grid.zoomed or stitched:
        groups = [_zoomed(group, series.shape[1:3], grid) for group in groups]
    if grid.zoomed:
        # The finest detail of the nearest pixel has no place on another grid.
        interpolation = tuple(kind.replace("sharp", "cubic") for kind in interpolation)
    moves = any(group.alignment for group in groups)
    return RenderPlan(
        groups=tuple(groups),
        planes=weights.assembled(len(targets), parts),
        depths=map.depths[tissue],
        upsample=upsample,
        window=window,
        interpolation=interpolation,
        intensity=map.intensity,
        mask=map.mask if map.intensity else None,
        fill=settings.fills() if moves else (0.0,) * series.channels,
        canvas=grid.canvas(map.output_shape(series.shape)[1:3]),
        zoom=grid.zoom,
        antialias=grid.antialias,
        interpolated=map.layout.is_filled(upsample) if map.layout else np.zeros(len(targets), bool),
        calibration=grid.calibration(of_steps),
        step=step,
        corner=_corner(series, _in_place(map, tissue).alignment, map.first_position, step, grid),
        stitched=stitched,
    )


def _in_place(map: CoordinateMap, sections: np.ndarray) -> Images:
    return Images(sections, map.alignment.select(sections) if map.alignment else None)


def _zoomed(images: Images, size: tuple[int, ...], grid: SamplingGrid) -> Images:
    alignment = images.alignment or unmoved(len(images.sections), size)
    return replace(images, alignment=alignment.scaled(np.ones(2), np.array(grid.zoom)))


def _with_gaps(
    map: CoordinateMap, size: tuple[int, ...], every_kind: bool, images: Images, runs: np.ndarray
) -> Images:
    """Each image is filled from the others of its run."""
    if map.artifacts is None:
        return images
    artifacts, fine = (
        map.artifacts.select(images.sections),
        images.alignment and images.alignment.fine,
    )
    highest = artifacts.present * (
        DIRT if every_kind else LAST_OPENED * fine.present if fine else 0
    )
    if not highest.any():
        return images
    gaps = Gaps(artifacts, highest, donors_along(runs), map.fills_by_mean)
    return Images(images.sections, images.alignment or unmoved(len(runs), size), gaps)


def _blends(
    map: CoordinateMap, sections: np.ndarray, targets: np.ndarray, cubic: bool, window: float
) -> list[_Part]:
    """Every plane, from the run of sections that is nearest. A break ends a run."""
    field, every = map.depths[sections], np.arange(len(targets))
    depths = field.mean(axis=(1, 2))
    nearest = weights.nearest_of(depths, targets)
    breaks = np.flatnonzero(np.isin(sections[:-1], map.layout.breaks if map.layout else ()))
    if field[0].size > 1:
        wavy = weights.following_waves(depths, targets, window)
        across = np.concatenate(
            [every[:0], *(_between(field[k], field[k + 1], targets) for k in breaks)]
        )
        return [(every, 0, wavy), (across, 0, weights.copied(nearest[across]))]
    starts = [0, *(breaks + 1).tolist()]
    runs = np.split(depths, starts[1:]), np.split(every, np.searchsorted(nearest, starts[1:]))
    return [
        (planes, start, weights.blended(run, targets[planes], cubic, window))
        for start, run, planes in zip(starts, *runs, strict=True)
    ]


def _between(first: np.ndarray, second: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The planes that lie between two sections in all their cells."""
    return np.arange(
        np.searchsorted(targets, first.max(), "right"), np.searchsorted(targets, second.min())
    )


def _along_flows(
    map: CoordinateMap, size: tuple[int, ...], targets: np.ndarray
) -> tuple[np.ndarray, Images, Planes]:
    """The planes in gaps. Each takes the sections on either side, moved to it along the flow."""
    planes, fractions, sections, shifts, depths = [], [], [], [], map.depths
    layout = map.layout
    for pair, flow in zip(layout.gap_sides, layout.flows, strict=True) if layout else ():
        low, high = depths[pair].mean(axis=(1, 2))
        for plane in _between(depths[pair[0]], depths[pair[1]], targets).tolist():
            fraction = (targets[plane] - low) / (high - low)
            planes.append(plane)
            fractions.append(fraction)
            sections += pair.tolist()
            shifts += [-fraction * flow, (1 - fraction) * flow]
    chosen, moved = np.array(sections, dtype=np.intp), None
    if planes:
        alignment = map.alignment.select(chosen) if map.alignment else unmoved(len(chosen), size)
        moved = alignment.displaced(np.array(shifts))
    return (
        np.array(planes, dtype=np.intp),
        Images(chosen, moved),
        weights.mixed(np.array(fractions)),
    )


def _planes_of_their_own(
    map: CoordinateMap, order: np.ndarray, alone: np.ndarray, upsample: float
) -> tuple[np.ndarray, np.ndarray]:
    """The planes that show a section which is never blended, and those sections. Each has the
    plane that is nearest to it, and any other that lies in no gap and is nearer to no other."""
    depths, targets = map.mean_depths[order], plane_depths(map.count, upsample)
    places = weights.nearest_of(depths, targets)
    taken = alone[places] & ~(map.layout.is_filled(upsample) if map.layout else np.False_)
    nearest = np.clip(nearest_plane(depths[alone] * upsample), 0, len(targets) - 1)
    # Planes that lie further apart than the sections have no room for each.
    if upsample >= 1:
        places[nearest], taken[nearest] = np.flatnonzero(alone), True
    return np.flatnonzero(taken), order[places[taken]]


def _calibration(series: Series, map: CoordinateMap, settings: Settings) -> Calibration:
    """With a step of the map as z."""
    measured, calibration = map.measured, series.calibration
    if measured and not settings.calibrated:
        calibration = measured.calibration_for(series)
    step = measured.step if measured else 1.0
    return replace(calibration, z=calibration.z * step if calibration.z else None)


def _corner(
    series: Series, alignment: Alignment | None, first: int, step: float, grid: SamplingGrid
) -> tuple[float, ...]:
    """The middle of the canvas lies where the sections usually show it."""
    z, corner = origin_of(series).corner[0], np.array(origin_of(series).corner[1:])
    if alignment:
        middle = (np.array(alignment.canvas) - 1) / 2
        corner = corner + np.median(alignment.matrices @ [*middle, 1], axis=0) - middle
    zoom = np.array(grid.zoom)
    return z / step + first * grid.upsample, *(corner * zoom + (1 - zoom) / 2).tolist()
