"""The job behind `zmend similarity`."""

from __future__ import annotations

from typing import Any

from .._base.errors import ZmendError
from .._model.band import SimilarityBand
from .._model.options import Options
from .._run.run import Caller, start_run
from .._spacing.measure import measure_series
from .._write.matrix import write_matrix


def similarity(source: Any, options: Options, caller: Caller) -> tuple[SimilarityBand, list[str]]:
    """The band, and the lines to tell."""
    suffix = options.output.suffix.lower() if options.output else ".tif"
    if suffix not in (".tif", ".tiff", ".npy", ".csv"):
        raise ZmendError(f"Cannot write a matrix as {options.output}. Name it .tif, .npy or .csv.")
    with start_run("similarity", source, options, caller) as run:
        found = measure_series(run.view(2), options, False, run.matcher, run.work)
        band = found.band
        if run.staging and options.output:
            write_matrix(run.staging.files / options.output.name, band, suffix)
        summary = f"Measured {len(band)} sections by {found.measure}, up to {band.range} apart."
        return band, [summary, *run.notes(), *found.findings.notes]
