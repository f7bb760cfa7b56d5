"""The job behind `zmend mend`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._compose.compose import plan_mending
from .._compose.depth import find_depth
from .._model.findings import Findings
from .._model.options import Options
from .._order.given import match_in_order
from .._register.registration import register
from .._results.outcomes import MendOutcome
from .._run.describe import describe_mending
from .._run.run import Caller, Run, start_run
from .._run.save import save_mending
from .._spacing.measure import survey
from .correct import MIN_SECTIONS


def mend(source: Any, options: Options, caller: Caller) -> MendOutcome:
    with start_run("mend", source, replace(options, pad=True), caller) as run:
        outcome = _estimate(run, options)
        save_mending(run, outcome)
        return outcome


def _estimate(run: Run, options: Options) -> MendOutcome:
    """The matches and the sums end with this function, and so leave room for the rendering."""
    view, work = run.view(MIN_SECTIONS), run.work
    findings = Findings(len(view))
    sample = survey(view, options, findings, work)
    ordered = match_in_order(sample, options, run.matcher, work)
    aligned = register(
        ordered.sections, ordered.order, ordered.matches, sample.ambiguous, options, work
    )
    sample = sample.in_order(ordered.order, ordered.axes, options.binning, work)
    depth = find_depth(sample, aligned, options, findings, work)
    plan = plan_mending(
        run.settings.appearance, run.corners, sample, ordered, aligned, depth, options, work
    )
    return describe_mending(run, plan, aligned, depth)
