"""`zmend.mend`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, cast

from .._base.work import Progress
from .._jobs.estimate import estimate
from .._results.results import Mending
from .keywords import Array, PathLike, Source, job_arguments, takes_options


@takes_options
def mend(
    source: Source,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    tile_grid: Sequence[int] | None = None,
    reorder: bool = True,
    given_order: Sequence[int] | str | None = None,
    align: Literal["auto", "none", "translation", "rigid", "affine", "elastic"] = "auto",
    reference: int | None = None,
    landmarks: PathLike | Array | Sequence[Sequence[float]] | None = None,
    landmark_sections: Sequence[int] | None = None,
    refine_landmarks: bool = True,
    base: PathLike | None = None,
    redo: Sequence[int] | str | None = None,
    follow: bool = False,
    positions: PathLike | Array | Sequence[float] | None = None,
    remove_drift: bool = False,
    canvas: Literal["all", "input", "common"] = "all",
    spacing: bool = True,
    waves: bool = True,
    keep_whole: Literal["auto", "always", "never"] = "auto",
    brightness: bool = True,
    find_artifacts: bool = True,
    fill_artifacts: bool = False,
    destripe: bool = False,
    keep_ruined: bool = False,
    leave_out: Sequence[int] | str | None = None,
    range: int | None = None,
    binning: int | None = None,
    channel: int | None = None,
    mask: Source | None = None,
    roi: Sequence[int] | None = None,
    matcher: Literal["opencv", "java"] = "opencv",
    first_z: int = 0,
    render: bool = True,
    format: Literal["auto", "tif", "ome-zarr", "ome-zarr-v2", "n5", "mrc", "folder"] = "auto",
    interpolation: Literal["auto", "linear", "nearest", "cubic", "sharp"] = "auto",
    fill: float | Sequence[float] | None = None,
    upsample: int = 1,
    output_voxel_size: Sequence[float] | str | None = None,
    average: bool = True,
    voxel_size: Sequence[float] | str | None = None,
    dataset: str | None = None,
    threads: int | None = None,
    memory: int | str = 2**30,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Mending:
    """Find and mend all that is wrong with a raw series, and leave the rest alone.

    That is stitching, order, alignment, spacing, waves, brightness and ruined sections. `source` is
    an array (z, y, x), a list of sections of any sizes, a `Series` or a path. With `output`, a
    folder, the results are also written. `progress(stage, done, total)` is called as the work goes
    on, and cancels by raising.

    >>> import numpy as np, zmend
    >>> stack = zmend.generate_tissue((60, 160, 160))[::2]
    >>> stack[12] = np.roll(stack[12], 5, axis=1)
    >>> result = zmend.mend(stack, canvas="input")
    >>> result.map.forward([[12, 80, 85]], stack.shape).round().tolist()
    [[12.0, 80.0, 80.0]]
    """
    return cast(Mending, estimate("mend", source, *job_arguments("mend", locals())).result)
