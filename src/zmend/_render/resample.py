"""The corrected series: a lazy view of the input through a coordinate map."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.alignment import Alignment
from .._model.lighting import Lighting, signature
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Reader, Series, derived, origin_of, with_origin
from .._model.views import reordered
from .along_z import AlongZ
from .blend import Blend, affordable_threads
from .in_plane import moved_in_plane


def rendered_as(
    series: Series, coordinates: CoordinateMap, options: Options, threads: int
) -> Series:
    """`rendered`, as the options of a command ask for."""
    interpolation, lighting = options.interpolation, coordinates.lighting
    if interpolation == "auto":
        interpolation = "sharp" if lighting else "linear"
    if lighting or interpolation == "sharp":
        threads = affordable_threads(series.shape, Work(threads, options.memory))
    if lighting and not options.brightness:
        coordinates = replace(coordinates, lighting=lighting.without_changes())
    return rendered(series, coordinates, interpolation, options.upsample, options.average, threads)


def rendered(
    series: Series,
    coordinates: CoordinateMap,
    interpolation: str = "linear",
    upsample: int = 1,
    average: bool = True,
    threads: int = 1,
) -> Series:
    """Output section k lies at position k / upsample, from 0 to the number of sections - 1."""
    if len(coordinates) != len(series):
        raise ZmendError(
            f"The map has {len(coordinates)} sections and the series has {len(series)}. "
            "Use the map that was made for this series."
        )
    shape = ((len(series) - 1) * upsample + 1, *coordinates.output_shape(series.shape)[1:])
    order = coordinates.order[~np.isin(coordinates.order, coordinates.left_out)]
    source, field = reordered(series, order), coordinates.field[order]
    alignment = coordinates.alignment.select(order) if coordinates.alignment else None
    lighting = _lighting(series, coordinates, interpolation, order)
    in_plane = alignment is not None or (lighting is not None and lighting.changed().any())
    even = len(field) == shape[0] and np.all(field == np.arange(len(field))[:, None, None])
    if even and not in_plane:
        return source
    blank = np.isin(order, coordinates.blank)
    if blank.any() and not (even or blank.all() or interpolation == "nearest"):
        # Each plane is tissue or the blank itself, and never a blend of both.
        without = replace(coordinates, left_out=(*coordinates.left_out, *coordinates.blank))
        planar = replace(coordinates, field=coordinates.positions)
        tissue = rendered(series, without, interpolation, upsample, average, threads)
        copies = rendered(series, planar, "nearest", upsample, average, threads)
        places = coordinates.positions[order]
        nearest = np.searchsorted((places[1:] + places[:-1]) / 2, np.arange(shape[0]) / upsample)
        return derived(tissue, partial(_read_either, tissue, copies, blank[nearest]))

    blends = interpolation != "nearest" and (in_plane or interpolation == "sharp")
    # A blend has the threads itself, and gives each a piece to take through both stages.
    inner = 1 if blends else threads
    if in_plane or blends:
        source = moved_in_plane(source, alignment, lighting, interpolation, inner)
    step = 1 / upsample if average and interpolation != "nearest" else 0.0
    along = AlongZ(source, field, interpolation.replace("sharp", "linear"), upsample, step, inner)
    fill = lighting.padding if lighting and not np.isnan(lighting.padding) else 0.0
    reader: Reader = (
        Blend(along, interpolation == "sharp", series.dtype, fill, threads) if blends else along
    )
    depth = series.calibration.z
    return derived(
        with_origin(source, corner=_corner(series, alignment, upsample)),
        reader,
        shape=shape,
        dtype=series.dtype,
        names=source.names if even else (),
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


def _lighting(
    series: Series, coordinates: CoordinateMap, interpolation: str, order: np.ndarray
) -> Lighting | None:
    """Labels and other channels keep their values."""
    lighting = coordinates.lighting
    if lighting is None or interpolation == "nearest" or lighting.signature != signature(series):
        return None
    return lighting.select(order)
