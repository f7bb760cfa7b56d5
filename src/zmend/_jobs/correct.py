"""The job behind `zmend correct`."""

from __future__ import annotations

from typing import Any

from .._base.errors import ZmendError
from .._model.options import Options
from .._results.outcomes import SpacingOutcome
from .._run.describe import describe_correction
from .._run.run import Caller, start_run
from .._run.save import save_correction
from .._spacing.measure import measure_in_order
from .._spacing.solve import solve_spacing
from .._spacing.waves.find import find_waves
from .order import find_order

MIN_SECTIONS = 3


def correct(source: Any, options: Options, caller: Caller) -> SpacingOutcome:
    if options.matrix and (options.non_planar or options.isotropic):
        raise ZmendError("--non-planar and --isotropic need the images. Leave out --matrix.")
    with start_run("correct", source, options, caller) as run:
        sections = run.compared(MIN_SECTIONS)
        ordering = find_order(run, sections) if options.reorder else None
        order = ordering.result.order if ordering else None
        measured = measure_in_order(sections, order, options, run.matcher, run.work)
        estimate = solve_spacing(measured, options, run.work)
        waves = find_waves(measured, estimate, options, run.work)
        outcome = describe_correction(run, ordering, measured, estimate, waves)
        save_correction(run, outcome)
        return outcome
