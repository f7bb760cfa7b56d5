"""The job behind `zmend order`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._base.errors import ZmendError
from .._model.band import SimilarityBand
from .._model.options import Options
from .._model.series import Series
from .._order.confidence import reversed_joins
from .._order.engine import order_by, order_series
from .._order.matrix import StoredMeasure
from .._results.outcomes import OrderOutcome
from .._run.describe import describe_order
from .._run.run import Caller, Run, start_run
from .._run.save import save_ordering

_ADVICE = {
    "matrix": "Check that high values in the matrix mean near sections.",
    "auto": "They have no usable features in common. Check that they are of one block.",
    "features": "They have no usable features in common. Try another --binning or --model.",
    "correlation": "If they are not aligned, use --measure features.",
    "blocks": "If they are not aligned, use --measure features.",
}


def order(source: Any, options: Options, caller: Caller) -> OrderOutcome:
    with start_run(
        "order", source, replace(options, pad=True, interpolation="nearest"), caller
    ) as run:
        outcome = find_order(run, run.compared(2))
        save_ordering(run, outcome)
        return outcome


def find_order(run: Run, sections: Series | SimilarityBand) -> OrderOutcome:
    options = run.options
    if isinstance(sections, Series):
        found = order_series(sections, options, run.matcher, run.work)
    else:
        found = order_by(StoredMeasure(sections), options.solver)
    if found.joins is None:
        advice = _ADVICE["matrix" if options.matrix else options.measure]
        raise ZmendError(f"No order can be found: no sections stand out as neighbours. {advice}")
    joins = reversed_joins(found.joins) if options.reverse else found.joins
    return describe_order(run, found, joins)
