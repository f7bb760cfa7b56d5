"""The job behind `zmend order`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Progress
from .._measure.choose import matcher_of
from .._model.band import SimilarityBand
from .._model.map import CoordinateMap
from .._model.options import parse_options
from .._model.views import reordered
from .._order.choose import order_by, order_series
from .._order.joins import Joins, reversed_joins
from .._order.stored import StoredMeasure
from .._read.matrices import read_matrix
from .._report.verdict import order_verdict
from .._results.results import Ordering
from .._run.run import RESULTS, Run, plain_options, start_run
from .._run.save import save_ordering
from .._survey.view import measured_view


def order(source: Any, *, progress: Progress | None = None, **options: Any) -> Ordering:
    """Find the order of a shuffled series, aligned or not, and how sure each join is.

    `source` is an array (z, y, x), a list of sections of any sizes, a `Series` or a path. With
    `matrix=True` it is a similarity matrix. With `output`, a folder, the results are also written.
    `zmend order --help` lists the options.

    >>> import zmend
    >>> stack = zmend.generate_tissue((12, 128, 128))[::2]
    >>> zmend.order(stack[[0, 1, 3, 2, 4, 5]]).order.tolist()
    [0, 1, 3, 2, 4, 5]
    """
    settings = replace(parse_options("order", options), pad=True)
    with start_run("order", source, settings, progress, RESULTS) as run:
        result = find_order(run, read_matrix(source) if settings.matrix else None)
        if run.staging:
            save_ordering(run, run.staging.files, result)
        return result


def find_order(run: Run, band: SimilarityBand | None) -> Ordering:
    options = run.options
    if band is not None:
        outcome = order_by(StoredMeasure(band), options.solver)
    else:
        outcome = order_series(
            measured_view(run, 2),
            options.measure,
            options.binning,
            options.model,
            lambda: matcher_of(options),
            options.solver,
            run.work,
        )
    if outcome.joins is None:
        advice = {
            "matrix": "Check that high values in the matrix mean near sections.",
            "auto": "They have no usable features in common. Check that they are of one block.",
            "features": "They have no usable features in common. Try another --binning or --model.",
        }.get(
            "matrix" if band else options.measure,
            "If they are not aligned, use --measure features.",
        )
        raise ZmendError(f"No order can be found: no sections stand out as neighbours. {advice}")
    joins: Joins = reversed_joins(outcome.joins) if options.reverse else outcome.joins
    count = len(joins.order)
    measure = options.measure if band else outcome.measure
    resolved = replace(options, measure=measure, binning=outcome.binning, format=run.format())
    return Ordering(
        order=joins.order,
        confidence=joins.confidence[:-1],
        flags=joins.findings.by_section(),
        names=run.series.names if run.series else tuple(map(str, range(count))),
        verdict=order_verdict(joins, outcome.measure, options.measure == "auto"),
        notes=tuple(run.notes()),
        options=plain_options("order", resolved),
        map=CoordinateMap(np.argsort(joins.order)),
        corrected=reordered(run.series, joins.order) if run.series else None,
        pairs_compared=outcome.compared,
        _joins=joins,
        _pairs=outcome.pairs.measured(),
    )
