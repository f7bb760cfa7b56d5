"""`zmend.order`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, cast

from .._base.work import Progress
from .._jobs.estimate import estimate
from .._model.band import SimilarityBand
from .._results.results import Ordering
from .keywords import PathLike, Source, job_arguments, takes_options


@takes_options
def order(
    source: Source | SimilarityBand,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    matrix: bool = False,
    measure: Literal["auto", "correlation", "blocks", "features"] = "auto",
    range: int | None = None,
    binning: int | None = None,
    scale: float | None = None,
    channel: int | None = None,
    mask: Source | None = None,
    roi: Sequence[int] | None = None,
    reverse: bool = False,
    model: Literal["rigid", "translation", "similarity", "affine"] = "rigid",
    matcher: Literal["opencv", "java"] = "opencv",
    solver: Literal["zmend", "python-tsp"] = "zmend",
    render: bool = True,
    format: Literal["auto", "tif", "ome-zarr", "ome-zarr-v2", "n5", "mrc", "folder"] = "auto",
    voxel_size: Sequence[float] | str | None = None,
    dataset: str | None = None,
    threads: int | None = None,
    memory: int | str = 2**30,
    progress: Progress | None = None,
) -> Ordering:
    """Find the order of a shuffled series, aligned or not, and how sure each join is.

    `source` is an array (z, y, x), a list of sections of any sizes, a `Series` or a path. With
    `matrix=True` it is a similarity matrix. With `output`, a folder, the results are also written.

    >>> import zmend
    >>> stack = zmend.generate_tissue((12, 128, 128))[::2]
    >>> zmend.order(stack[[0, 1, 3, 2, 4, 5]]).order.tolist()
    [0, 1, 3, 2, 4, 5]
    """
    return cast(Ordering, estimate("order", source, *job_arguments("order", locals())).result)
