"""The jobs behind `mend`, `correct`, `order` and `similarity`: presets of one pipeline."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message, Text
from .._model.band import SimilarityBand
from .._model.options import Options
from .._pipeline import PRESETS, Pipeline
from .._read.matrices import read_matrix
from .._results.outcome import Outcome
from .._run.base import Base
from .._run.describe import describe, describe_one_section, measure_notes
from .._run.input_checks import check_run
from .._run.run import Caller, Run, start_run
from .._run.save import save
from .._write.matrix import write_matrix
from .on_base import mend_on_base
from .warm_up import compiling_ahead

# What a command does whatever the options say.
_FIXED: dict[str, dict[str, Any]] = {
    "mend": {"pad": True},
    "order": {"pad": True, "reorder": True, "interpolation": "nearest"},
}


def estimate(command: str, source: Any, options: Options, caller: Caller) -> Outcome:
    if options.matrix and (options.non_planar or options.isotropic):
        raise ZmendError(Message("{--non-planar} and {--isotropic} need the images, not a matrix."))
    options = replace(options, **_FIXED.get(command, {}))
    if options.base:
        return mend_on_base(source, options, Base.of(options.base), caller)
    with start_run(command, source, options, caller) as run, compiling_ahead(run):
        # The matches and the sums end with this line, and so leave room for the rendering.
        alone = run.mosaic and len(run.pixels) == 1
        outcome = describe_one_section(run) if alone else describe(run, _pipeline(run))
        save(run, outcome)
        return outcome


def similarity(source: Any, options: Options, caller: Caller) -> tuple[SimilarityBand, list[Text]]:
    """The band, and the lines to tell."""
    suffix = options.output.suffix.lower() if options.output else ".tif"
    if suffix not in (".tif", ".tiff", ".npy", ".csv"):
        raise ZmendError(f"Cannot write a matrix as {options.output}. Name it .tif, .npy or .csv.")
    with start_run("similarity", source, options, caller) as run:
        found = _pipeline(run).measurement
        band = found.band
        if run.staging and options.output:
            write_matrix(run.staging.files / options.output.name, band, suffix)
        summary = f"Measured {len(band)} sections by {found.measure}, up to {band.range} apart."
        return band, [summary, *run.notes(), *measure_notes(found.measure, options)]


def _pipeline(run: Run) -> Pipeline:
    preset = PRESETS[run.command]
    source = read_matrix(run.source) if run.options.matrix else run.measured
    check_run(
        run,
        len(source if isinstance(source, SimilarityBand) else source.series),
        preset.min_sections,
    )
    options = run.options
    if run.positions is not None:
        options = replace(options, given_order=tuple(np.argsort(run.positions).tolist()))
    known = run.landmarks, run.positions
    return Pipeline(source, run.mask, options, preset, run.matcher, run.work, *known)
