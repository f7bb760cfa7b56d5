"""`zmend.render`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from .._base.work import Progress
from .._jobs import render as job
from .._model.map import CoordinateMap
from .._model.series import Series
from .keywords import PathLike, Source, job_arguments, takes_options


@takes_options
def render(
    source: Source,
    map: CoordinateMap | Source,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    brightness: bool = True,
    fill_artifacts: bool = False,
    format: Literal["auto", "tif", "ome-zarr", "ome-zarr-v2", "n5", "mrc", "folder"] = "auto",
    interpolation: Literal["auto", "linear", "nearest", "cubic", "sharp"] = "auto",
    fill: float | Sequence[float] | None = None,
    upsample: int = 1,
    output_voxel_size: Sequence[float] | str | None = None,
    inverse: bool = False,
    map_scale: float | None = None,
    average: bool = True,
    voxel_size: Sequence[float] | str | None = None,
    dataset: str | None = None,
    pad: bool = False,
    threads: int | None = None,
    memory: int | str = 2**30,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Series:
    """Resample a series through a map. The result is lazy: a section is made when it is read.

    `map` is a `CoordinateMap`, positions (z,), a field (z, gy, gx), or a file or an output
    folder that `read_map` reads. The series may be a larger or smaller copy of the one
    that was measured. With `output`, the result is also written.

    >>> import numpy as np, zmend
    >>> stack = np.array([0.0, 10.0, 40.0]).reshape(3, 1, 1)
    >>> np.asarray(zmend.render(stack, [0, 0.5, 2], average=False)).ravel().tolist()
    [0.0, 20.0, 40.0]
    """
    return job.render(source, map, *job_arguments("render", locals()))
