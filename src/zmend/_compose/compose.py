"""From all that was estimated to one map, and to how each section is rendered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._base.work import Work
from .._inspect.appearance import Appearance
from .._inspect.specimen import Specimen
from .._inspect.stains import Stains
from .._model.alignment import Alignment
from .._model.layer import Layer
from .._model.layout import Layout, nearest_plane
from .._model.map import CoordinateMap
from .._model.mask import Mask
from .._model.measured import MeasuredSeries
from .._model.sampling_grid import SamplingGrid
from .._model.series import Series
from .._model.table import SectionTable
from .._model.views import grey
from .._register.registration import Registration
from .._spacing.solve import Spacing
from .._spacing.usual_step import in_usual_steps
from . import planes
from .exclusion import leave_out
from .flow import flows_between
from .frame import centring, frame_of
from .intensity import intensity_correction
from .resemblance import can_interpolate
from .settings import ComposeSettings
from .stripes import find_stripes


def map_along_z(table: SectionTable, appearance: Appearance | None, spaced: bool) -> CoordinateMap:
    """For a command that aligns nothing. It still centres sections of unequal size.

    A `spaced` output keeps its shape, so its planes lie further apart where sections were lost.
    """
    steps = in_usual_steps(table, table.joins("duplicate")) if spaced else table.steps
    map = CoordinateMap(table.field, unblended=table.unblended if spaced else ())
    if appearance is None:
        return map
    series, corners = appearance.series, appearance.corners
    return replace(
        map,
        alignment=None if corners is None else centring(series, corners),
        measured=MeasuredSeries.of(series, float(steps.sum() / table.steps.sum())),
    )


def compose(
    table: SectionTable,
    appearance: Appearance,
    specimen: Specimen,
    registration: Registration | None,
    alignment: Alignment | None,
    artifacts: Layer | None,
    stains: Stains | None,
    frames: Mask | None,
    spacing: Spacing,
    settings: ComposeSettings,
    work: Work,
) -> tuple[SectionTable, CoordinateMap]:
    """The `specimen` and the `artifacts` are in the order of the table, and the `frames` of the
    scans are not."""
    series, view = appearance.series, grey(appearance.series, settings.channel)
    if not settings.spacing:
        table = replace(table, field=SectionTable.in_order(table.order).field)
    table = leave_out(table, spacing.measured, settings)
    table = (
        planes.at_usual_step(table) if settings.spacing and settings.positions is None else table
    )
    frame = frame_of(
        appearance, table, specimen.series.shape[1:], registration, alignment, settings
    )
    artifacts = frame.on_input(artifacts, table)
    view = Mask(artifacts=artifacts).applied(view)
    alike = cache(partial(_neighbours_alike, view, frame.alignment, table, stains, work))
    whole = settings.spacing and _stay_whole(table, settings.keep_whole, alike)
    if whole:
        table = replace(table, field=table.positions[:, None, None])
    intensity = intensity_correction(
        appearance, stains, specimen, table, registration, spacing.has_strata, settings, work
    )
    if settings.destripe:
        stripes = find_stripes(view, specimen.input_range, table.order, work)
        intensity = replace(intensity, stripes=stripes)
    map = CoordinateMap(
        frame.field_on_canvas(table.field),
        left_out=tuple(table.left_out),
        unblended=table.unblended,
        alignment=frame.alignment,
        intensity=frame.from_first_pixels(intensity),
        mask=frames if frame.alignment else None,
        measured=MeasuredSeries.of(series),
        artifacts=artifacts,
        fills_by_mean=bool(artifacts) and alike(),
    )
    grid = SamplingGrid.of(series.calibration, settings.upsample, settings.output_voxel_size)
    whole_planes = planes.whole_planes(table) if whole else np.zeros(0, dtype=np.intp)
    return with_layout(table, map, view, whole_planes, {}, grid.upsample, work)


def _stay_whole(table: SectionTable, keep_whole: str, alike: Callable[[], bool]) -> bool:
    """Whether sections are kept whole that would else be resampled along z."""
    off_plane = np.abs(table.field - planes.whole_planes(table)[:, None, None]).max()
    if off_plane < planes.PLANE_TOLERANCE:
        return False
    return not alike() if keep_whole == "auto" else keep_whole == "always"


def _neighbours_alike(
    view: Series,
    alignment: Alignment | None,
    table: SectionTable,
    stains: Stains | None,
    work: Work,
) -> bool:
    """Whether enough to be blended."""
    if table.inverted.any():
        return False
    sound = ~np.isin(table.order, [*table.left_out, *table.unblended])
    joins = np.flatnonzero(sound[:-1] & sound[1:] & ~table.joins("gap"))
    pairs = np.column_stack([table.order[joins], table.order[joins + 1]])
    if stains and stains.differ(*pairs.T).any():
        return False
    return can_interpolate(view, alignment, pairs, work)


def with_layout(
    table: SectionTable,
    map: CoordinateMap,
    view: Series,
    whole_planes: np.ndarray,
    known_flows: dict[tuple[int, ...], np.ndarray],
    upsample: float,
    work: Work,
) -> tuple[SectionTable, CoordinateMap]:
    """With the planes that are filled. `whole_planes` are as in `Layout`."""
    depths = whole_planes if len(whole_planes) else table.positions
    filled = planes.filled_planes(table, depths)
    every = np.array(sorted(set().union(*filled.values())), dtype=np.intp)
    tissue = table.order[~np.isin(table.order, [*table.left_out, *table.unblended])]
    breaks, count = table.order[:-1][table.joins("break")], int(nearest_plane(depths.max())) + 1
    gap_sides = planes.gap_sides_of(tissue, depths, every)
    gap_sides = gap_sides[~np.isin(gap_sides[:, 0], breaks)]
    flows = flows_between(view, map.alignment, gap_sides, known_flows, work)
    layout = Layout(count, whole_planes, every, breaks, gap_sides, flows)
    table.findings.flag("interpolated", np.array(list(filled), dtype=int))
    return replace(table, filled=planes.upsampled(filled, layout, upsample)), replace(
        map, layout=layout
    )
