"""Distances in the usual step, which is the thickness that a calibration states.

A solver spreads the sections from 0 to z - 1. So where sections were lost or imaged twice, its
unit is the mean step, and is not the usual one.
"""

from __future__ import annotations

import numpy as np

from .placement import Placement

# A series is even but for its gaps if no section lies so many steps off, which is less than the
# error of a position. A gap is then whole if it lies within so many errors of a whole number.
MAX_EVEN_DEVIATION, WHOLE_ERRORS = 0.25, 3.0


def in_usual_steps(placed: Placement, repeated: np.ndarray) -> np.ndarray:
    """The steps along the order. `repeated` masks those from a section to its own duplicate."""
    gaps = placed.joins("gap")
    usual = ~gaps & ~repeated
    if usual.all() or not usual.any():
        return placed.steps
    unit = placed.steps[usual].mean()
    steps, errors = placed.steps / unit, placed.spacing_error[placed.order[:-1]] / unit
    whole = np.where(usual, 1.0, np.rint(steps) * gaps)
    even = (
        np.abs(np.cumsum((steps - 1)[usual])).max() < MAX_EVEN_DEVIATION
        and placed.field[0].size == 1
    )
    return (
        whole if even and np.all((np.abs(steps - whole) <= WHOLE_ERRORS * errors)[gaps]) else steps
    )
