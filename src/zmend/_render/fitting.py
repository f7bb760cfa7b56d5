"""A map as it holds for the series that is to follow it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.errors import ZmendError
from .._images.stitched import with_holes
from .._inspect.appearance import Appearance
from .._model.calibration import Calibration
from .._model.intensity import signature
from .._model.map import CoordinateMap
from .._model.mirror import upside_down
from .._model.scaling import find_scale, rescaled
from .._model.series import Series, origin_of
from .._model.views import flipped
from .settings import Settings

_ADVICE = "Use the map that was made for this series."


def fitted(map: CoordinateMap, series: Series, settings: Settings) -> CoordinateMap:
    """Labels and other channels keep their values. A copy may have another scale, and an MRC file
    may be the other way up."""
    if len(map) != len(series):
        raise ZmendError(
            f"The map has {len(map)} sections and the series has {len(series)}. {_ADVICE}"
        )
    mirrored = is_mirrored(map, series)
    as_measured = flipped(with_holes(series), np.full(len(series), int(mirrored)))
    copy, interpolation = _at_scale_of(series, map, settings), settings.interpolations(map.of_mend)
    intensity = copy.intensity
    if intensity and (
        not -1 <= intensity.channel < series.channels
        or interpolation[intensity.channel] == "nearest"
        or not (
            intensity.signature == signature(as_measured)
            if copy is map
            else intensity.resembles(Appearance(as_measured).thumbnail)
        )
    ):
        intensity = None
    if intensity and not settings.brightness:
        intensity = intensity.without_changes()
    copy = replace(copy, intensity=intensity)
    return upside_down(copy, series.shape[1]) if mirrored else copy


def is_mirrored(map: CoordinateMap, series: Series) -> bool:
    rows = {origin_of(series).mrc_rows, map.measured.mrc_rows if map.measured else ""}
    return rows == {"file", "flipped"}


def _at_scale_of(series: Series, map: CoordinateMap, settings: Settings) -> CoordinateMap:
    """A map that moves nothing in the plane holds for sections of any size."""
    size, found = series.shape[1:3], origin_of(series).sizes
    calibrations = map.measured.calibration if map.measured else Calibration(), series.calibration
    if map.alignment is None:
        if map.layout and map.measured and map.measured.size != size:
            with suppress(ZmendError):
                scale = find_scale(map.measured.size, size, calibrations, settings.map_scale)
                return rescaled(map, scale, size, None)
        return map
    scale = find_scale(map.alignment.size, size, calibrations, settings.map_scale)
    wanted = map.alignment.sizes
    if found and wanted is not None:
        other = np.any(np.abs(found - wanted * scale) >= np.maximum(scale, 1), axis=1)
        if other.any():
            k = int(other.argmax())
            raise ZmendError(
                f"Section {k} is {found[k][1]}×{found[k][0]}, and was "
                f"{wanted[k, 1]}×{wanted[k, 0]} when the map was made. {_ADVICE}"
            )
    if size == map.alignment.size and np.all(scale == 1):
        return map
    return rescaled(map, scale, size, np.array(found) if found else None)
