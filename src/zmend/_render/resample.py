"""The corrected series: a lazy view of the input through a coordinate map."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._base.work import Work
from .._model.alignment import Alignment
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Reader, Series, derived, origin_of, with_origin
from .._model.views import reordered
from .blend import Blend, affordable_threads
from .in_plane import moved_in_plane
from .plan import Rendering
from .waves import AlongZ


def rendered_as(
    series: Series, coordinates: CoordinateMap, options: Options, threads: int
) -> Series:
    """`rendered`, as the options of a command ask for."""
    plan = Rendering.asked_for(series, coordinates, options)
    if plan.blends:
        threads = affordable_threads(series.shape, Work(threads, options.memory))
    return _following(series, plan, threads)


def rendered(
    series: Series,
    coordinates: CoordinateMap,
    interpolation: str = "linear",
    upsample: int = 1,
    average: bool = True,
    threads: int = 1,
) -> Series:
    plan = Rendering.of(series, coordinates, interpolation, upsample, average)
    return _following(series, plan, threads)


def _following(series: Series, plan: Rendering, threads: int) -> Series:
    order, interpolation, upsample = plan.order, plan.interpolation, plan.upsample
    source, field = reordered(series, order), plan.map.field[order]
    if plan.even and not plan.in_plane:
        return source
    if parts := plan.around_blanks():
        tissue, copies = (_following(series, own, threads) for own in parts[:2])
        return derived(tissue, partial(_read_either, tissue, copies, parts[2]))

    alignment = plan.map.alignment.select(order) if plan.map.alignment else None
    # A blend has the threads itself, and gives each a piece to take through both stages.
    inner = 1 if plan.blends else threads
    if plan.in_plane or plan.blends:
        mover = moved_in_plane(source, alignment, plan.lighting, interpolation, inner)
        source = mover.series
    step = 1 / upsample if plan.average and interpolation != "nearest" else 0.0
    along = AlongZ(source, field, interpolation.replace("sharp", "linear"), upsample, step, inner)
    reader: Reader = along
    if plan.blends:
        reader = Blend(along, mover, interpolation == "sharp", series.dtype, plan.fill, threads)
    depth = series.calibration.z
    return derived(
        with_origin(source, corner=_corner(series, alignment, upsample)),
        reader,
        shape=(plan.count, *plan.map.output_shape(series.shape)[1:]),
        dtype=series.dtype,
        names=source.names if plan.even else (),
        calibration=replace(series.calibration, z=depth / upsample if depth else None),
    )


def _read_either(
    usual: Series, other: Series, chosen: np.ndarray, z: slice, y: slice, x: slice
) -> np.ndarray:
    """The planes that are `chosen` come from the other series."""
    block = usual.read(z, y, x)
    block = block.copy() if chosen[z].any() else block
    for plane in np.flatnonzero(chosen[z]).tolist():
        block[plane] = other.read(slice(z.start + plane, z.start + plane + 1), y, x)[0]
    return block


def _corner(series: Series, alignment: Alignment | None, upsample: int) -> tuple[float, ...]:
    """The middle of the canvas lies where the sections usually show it."""
    z, *corner = origin_of(series).corner
    if alignment:
        middle = (np.array(alignment.canvas) - 1) / 2
        corner = (corner + np.median(alignment.matrices @ [*middle, 1], axis=0) - middle).tolist()
    return z * upsample, *corner
