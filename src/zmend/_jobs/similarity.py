"""The job behind `zmend similarity`."""

from __future__ import annotations

from typing import Any

from .._base.errors import ZmendError
from .._base.work import Progress
from .._measure.choose import measure_series
from .._model.band import SimilarityBand
from .._model.findings import Findings
from .._model.options import parse_options
from .._run.run import start_run
from .._survey.view import measured_view
from .._write.matrix import write_matrix


def similarity(source: Any, *, progress: Progress | None = None, **options: Any) -> SimilarityBand:
    """Measure how alike each section is to the next few, as the paper defines it.

    `source` is an array (z, y, x), a `Series` or a path. With `output`, a TIFF, NPY or CSV path,
    the matrix is also written. `zmend similarity --help` lists the options.

    >>> import zmend
    >>> zmend.similarity(zmend.generate_tissue((12, 64, 64)), range=3).values.shape
    (12, 3)
    """
    return similarity_with_notes(source, progress, options)[0]


def similarity_with_notes(
    source: Any, progress: Progress | None, given: dict[str, Any]
) -> tuple[SimilarityBand, list[str]]:
    options = parse_options("similarity", given)
    suffix = options.output.suffix.lower() if options.output else ".tif"
    if suffix not in (".tif", ".tiff", ".npy", ".csv"):
        raise ZmendError(f"Cannot write a matrix as {options.output}. Name it .tif, .npy or .csv.")
    with start_run("similarity", source, options, progress) as run:
        view = measured_view(run, 2)
        findings = Findings(len(view))
        found = measure_series(view, options, False, findings, run.work)
        if run.staging and options.output:
            write_matrix(run.staging.files / options.output.name, found.band, suffix)
        summary = (
            f"Measured {len(view)} sections by {found.measure}, up to {found.band.range} apart."
        )
        return found.band, [summary, *run.notes(), *findings.notes]
