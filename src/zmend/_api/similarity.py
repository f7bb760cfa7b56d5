"""`zmend.similarity`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from .._base.work import Progress
from .._jobs import estimate as job
from .._model.band import SimilarityBand
from .keywords import PathLike, Source, job_arguments, takes_options


@takes_options
def similarity(
    source: Source,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    measure: Literal["auto", "correlation", "blocks", "features"] = "auto",
    range: int | None = None,
    binning: int | None = None,
    scale: float | None = None,
    channel: int | None = None,
    mask: Source | None = None,
    roi: Sequence[int] | None = None,
    model: Literal["rigid", "translation", "similarity", "affine"] = "rigid",
    matcher: Literal["opencv", "java"] = "opencv",
    voxel_size: Sequence[float] | str | None = None,
    dataset: str | None = None,
    pad: bool = False,
    threads: int | None = None,
    memory: int | str = 2**30,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> SimilarityBand:
    """Measure how alike each section is to the next few, as the paper defines it.

    `source` is an array (z, y, x), a `Series` or a path. With `output`, a TIFF, NPY or CSV path,
    the matrix is also written.

    >>> import zmend
    >>> zmend.similarity(zmend.generate_tissue((12, 64, 64)), range=3).values.shape
    (12, 3)
    """
    return job.similarity(source, *job_arguments("similarity", locals()))[0]
