"""From a map and a series to the plan by which that series is rendered."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._base.errors import ZmendError
from .._model.alignment import Alignment, unmoved
from .._model.artifacts import DIRT, LAST_OPENED
from .._model.calibration import Calibration
from .._model.intensity import IntensityCorrection, signature
from .._model.layout import nearest_plane
from .._model.map import CoordinateMap
from .._model.mirror import upside_down
from .._model.series import Series, origin_of
from .._model.views import flipped
from . import weights
from .gaps import Gaps, donors_along
from .plan import Images, Planes, RenderPlan
from .settings import Settings

# Planes by their numbers, the number of the first image that they count from, and their rows.
_Part = tuple[np.ndarray, int, Planes]


def plan_rendering(series: Series, map: CoordinateMap, settings: Settings) -> RenderPlan:
    _check_fit(series, map)
    interpolation, upsample = settings.interpolations(map.of_mend), settings.upsample
    map = _for_this_series(series, map, interpolation, settings.brightness)
    canvas = map.output_shape(series.shape)[1:3]
    targets = np.arange((map.count - 1) * upsample + 1) / upsample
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
        canvas=canvas,
        interpolated=map.layout.is_filled(upsample) if map.layout else np.zeros(len(targets), bool),
        calibration=_calibration(series, map, settings, step),
        step=step,
        corner=_corner(series, groups[0].alignment, map.first_position * upsample, step),
    )


def _check_fit(series: Series, map: CoordinateMap) -> None:
    advice = "Use the map that was made for this series."
    if len(map) != len(series):
        raise ZmendError(
            f"The map has {len(map)} sections and the series has {len(series)}. {advice}"
        )
    map.output_shape(series.shape)
    found, wanted = origin_of(series).sizes, map.alignment.sizes if map.alignment else None
    if found and wanted is not None and (other := np.any(found != wanted, axis=1)).any():
        k = int(other.argmax())
        raise ZmendError(
            f"Section {k} is {found[k][1]}×{found[k][0]}, and was {wanted[k, 1]}×{wanted[k, 0]} "
            f"when the map was made. {advice}"
        )


def _for_this_series(
    series: Series, map: CoordinateMap, interpolation: tuple[str, ...], brightness: bool
) -> CoordinateMap:
    """Labels and other channels keep their values. And an MRC file may be the other way up."""
    rows = {origin_of(series).mrc_rows, map.measured.mrc_rows if map.measured else ""}
    mirrored = rows == {"file", "flipped"}
    as_measured = flipped(series, np.full(len(series), int(mirrored)))
    intensity: IntensityCorrection | None = map.intensity
    if intensity and (
        not -1 <= intensity.channel < series.channels
        or interpolation[intensity.channel] == "nearest"
        or intensity.signature != signature(as_measured)
    ):
        intensity = None
    map = replace(
        map, intensity=intensity.without_changes() if intensity and not brightness else intensity
    )
    return upside_down(map, series.shape[1]) if mirrored else map


def _in_place(map: CoordinateMap, sections: np.ndarray) -> Images:
    return Images(sections, map.alignment.select(sections) if map.alignment else None)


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
    map: CoordinateMap, order: np.ndarray, alone: np.ndarray, upsample: int
) -> tuple[np.ndarray, np.ndarray]:
    """The planes that show a section which is never blended, and those sections. Each has the
    plane that is nearest to it, and any other that lies in no gap and is nearer to no other."""
    depths, count = map.mean_depths[order], (map.count - 1) * upsample + 1
    places = weights.nearest_of(depths, np.arange(count) / upsample)
    taken = alone[places] & ~(map.layout.is_filled(upsample) if map.layout else np.False_)
    nearest = np.clip(nearest_plane(depths[alone] * upsample), 0, count - 1)
    places[nearest], taken[nearest] = np.flatnonzero(alone), True
    return np.flatnonzero(taken), order[places[taken]]


def _calibration(
    series: Series, map: CoordinateMap, settings: Settings, step: float
) -> Calibration:
    measured, calibration = map.measured, series.calibration
    if measured and not settings.calibrated:
        calibration = measured.calibration_for(series)
    return replace(calibration, z=calibration.z * step if calibration.z else None)


def _corner(
    series: Series, alignment: Alignment | None, first: int, step: float
) -> tuple[float, ...]:
    """The middle of the canvas lies where the sections usually show it."""
    z, *corner = origin_of(series).corner
    if alignment:
        middle = (np.array(alignment.canvas) - 1) / 2
        corner = (corner + np.median(alignment.matrices @ [*middle, 1], axis=0) - middle).tolist()
    return z / step + first, *corner
