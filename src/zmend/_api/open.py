"""`zmend.open`."""

from __future__ import annotations

from collections.abc import Sequence

from .._model.options import parse_options
from .._model.series import Series
from .._read.sources import ReadSettings, open_series
from .keywords import Source


def open(
    source: Source,
    *,
    dataset: str | None = None,
    pad: bool = False,
    voxel_size: Sequence[float] | str | None = None,
) -> Series:
    """Open a file, a folder, a glob, a list file, a store or an array. No pixel is read yet.

    >>> import numpy as np, zmend
    >>> zmend.open(np.zeros((5, 32, 32)), voxel_size=(50, 4, 4)).calibration.nanometres("z")
    50.0
    """
    given = {"dataset": dataset, "pad": pad, "voxel_size": voxel_size}
    return open_series(source, parse_options("render", given).for_stage(ReadSettings))
