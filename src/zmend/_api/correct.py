"""`zmend.correct`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, cast

from .._base.work import Progress
from .._jobs.estimate import estimate
from .._model.band import SimilarityBand
from .._results.results import Correction
from .keywords import PathLike, Source, job_arguments, takes_options


@takes_options
def correct(
    source: Source | SimilarityBand,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    method: Literal["joint", "als"] = "joint",
    reorder: bool = False,
    non_planar: bool = False,
    matrix: bool = False,
    measure: Literal["auto", "correlation", "blocks", "features"] = "auto",
    range: int | None = None,
    binning: int | None = None,
    scale: float | None = None,
    channel: int | None = None,
    mask: Source | None = None,
    roi: Sequence[int] | None = None,
    model: Literal["rigid", "translation", "similarity", "affine"] = "rigid",
    matcher: Literal["opencv", "java"] = "opencv",
    solver: Literal["zmend", "python-tsp"] = "zmend",
    grid: int | Sequence[int] | None = None,
    window: float | Sequence[float] | None = None,
    regularization: float | Sequence[float] | None = None,
    stage_range: int | Sequence[int] | None = None,
    outer_iterations: int = 100,
    outer_regularization: float = 0.4,
    inner_iterations: int = 10,
    inner_regularization: float = 0.1,
    local_estimates: int = 1,
    isotropic: bool = False,
    first_z: int = 0,
    render: bool = True,
    format: Literal["auto", "tif", "ome-zarr", "ome-zarr-v2", "n5", "mrc", "folder"] = "auto",
    interpolation: Literal["auto", "linear", "nearest", "cubic", "sharp"] = "auto",
    upsample: int = 1,
    output_voxel_size: Sequence[float] | str | None = None,
    average: bool = True,
    voxel_size: Sequence[float] | str | None = None,
    dataset: str | None = None,
    pad: bool = False,
    threads: int | None = None,
    memory: int | str = 2**30,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Correction:
    """Find where each section of a series really lies along z, and how sure that is.

    `source` is an array (z, y, x), a `Series` or a path. With `matrix=True` it is a similarity
    matrix. With `output`, a folder, the results are also written.
    `progress(stage, done, total)` is called as the work goes on, and cancels by raising.

    >>> import numpy as np, zmend
    >>> stack = np.delete(zmend.generate_tissue((80, 128, 128))[::2], 20, axis=0)
    >>> int(zmend.correct(stack).spacing.argmax())
    19
    """
    return cast(Correction, estimate("correct", source, *job_arguments("correct", locals())).result)
