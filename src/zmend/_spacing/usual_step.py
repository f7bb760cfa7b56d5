"""Distances in the usual step, which is the thickness that a calibration states.

A solver spreads the sections from 0 to z - 1. So where sections were lost or imaged twice, its
unit is the mean step, and is not the usual one.
"""

from __future__ import annotations

import numpy as np

from .._model.table import SectionTable

# A series is even but for its gaps if no section lies so many steps off, which is less than the
# error of a position. A gap is then whole if it lies within so many errors of a whole number.
MAX_EVEN_DEVIATION, WHOLE_ERRORS = 0.25, 3.0


def in_usual_steps(table: SectionTable, repeated: np.ndarray) -> np.ndarray:
    """The steps along the order. `repeated` masks those from a section to its own duplicate."""
    gaps = table.joins("gap")
    usual = ~gaps & ~repeated
    if usual.all() or not usual.any():
        return table.steps
    unit = table.steps[usual].mean()
    steps, errors = table.steps / unit, table.spacing_error[table.order[:-1]] / unit
    whole = np.where(usual, 1.0, np.rint(steps) * gaps)
    even = (
        np.abs(np.cumsum((steps - 1)[usual])).max() < MAX_EVEN_DEVIATION
        and table.field[0].size == 1
    )
    return (
        whole if even and np.all((np.abs(steps - whole) <= WHOLE_ERRORS * errors)[gaps]) else steps
    )
