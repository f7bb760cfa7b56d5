"""The flags that follow from the order and the alignment. Sections are counted along the order."""

from __future__ import annotations

import numpy as np

from .._base.work import Work
from .._inspect.blank import are_blank
from .._inspect.specimen import Specimen
from .._order.confidence import new_joins
from .._order.given import Ordered
from .._register.registration import Registration
from .._spacing.measure import Measurement

# A join is one to check if skipping a section gives this many times its similarity.
TURNS_BACK = 1.5


def flag_matches(
    measured: Measurement,
    sample: Specimen,
    ordered: Ordered,
    registration: Registration | None,
    work: Work,
) -> None:
    findings, order = measured.findings, ordered.order
    findings.flag("misplaced", np.flatnonzero(new_joins(order)) + 1)
    findings.flag("mirrored", np.argsort(order)[np.flatnonzero(ordered.axes)])
    if registration is None:
        return
    lonely = registration.unmatched
    findings.flag("unmatched", lonely)
    # Once it is moved, noise is no longer quite white. So it is judged as it came.
    findings.flag("blank", lonely[are_blank(sample, lonely, measured.binning or 1, work)])
    findings.flag("break", registration.chain[:-1][~registration.matches.found])
    for model in registration.solution.models:
        after_jump = np.pad(model.jumps & ~model.spikes[1:], (1, 0))
        findings.flag("jump", registration.chain[model.spikes | after_jump])
    band = measured.band.values
    if band.shape[1] > 1:
        skipping = np.fmax(band[:, 1], np.roll(band[:, 1], 1))
        findings.flag("weak-join", skipping > TURNS_BACK * np.maximum(band[:, 0], 0.05))
