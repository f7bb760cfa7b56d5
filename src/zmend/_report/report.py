"""The report of a run: the parts that its command has."""

from __future__ import annotations

from .._base.work import Work
from .._model.views import grey
from .._results.outcome import Outcome
from .._results.results import Correction, Mending
from .mend import mend_parts
from .methods import methods_paragraph
from .order import order_parts
from .page import page
from .spacing import spacing_parts


def report(outcome: Outcome, title: str, work: Work) -> str:
    result, settings = outcome.result, outcome.rendering
    view = grey(settings.appearance.centred, result.options["channel"]) if settings else None
    work.progress("Drawing the report", 0, 1)
    if isinstance(result, Mending) and settings:
        return page(
            title,
            result,
            mend_parts(outcome, result, settings, work),
            methods_paragraph(outcome, result),
        )
    parts = spacing_parts(outcome, result, view) if isinstance(result, Correction) else []
    return page(title, result, parts + order_parts(outcome, view))
