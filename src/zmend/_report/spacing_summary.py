"""The one record from which every sentence about spacing and waves is made.

Its figures are read from the map, so a verdict cannot claim what the map does not do.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._model.findings import Findings
from .._model.map import CoordinateMap
from .._model.options import Options
from .._spacing.estimate import MIN_SECTIONS, USELESS_ERROR, Doubt, Estimate
from .._spacing.measure import Measurement

# Nominal steps under which a move is rounding.
ROUNDING = 1e-6

# Why nothing is known of the spacing: the doubts, too few sections, or none alike.
Untold = Literal[Doubt, "few", "unalike"]


@dataclass(frozen=True, eq=False)
class Record:
    """`field` runs along `order`. `error` is a step's usual one, if the solver gives any.

    `area` is that of a section in binned pixels, if it had patches. `waves_seen` says that a quick
    look saw waves, and `waves_sought` that a full search was made. `whole` says that sections are
    kept whole, and not moved to their positions.
    """

    order: np.ndarray
    field: np.ndarray
    findings: Findings
    method: str
    error: float | None
    untold: Untold | None
    has_patches: bool
    area: float
    waves_seen: bool
    waves_sought: bool
    whole: bool

    @classmethod
    def of(
        cls,
        coordinates: CoordinateMap,
        findings: Findings,
        measured: Measurement,
        estimate: Estimate,
        waves_seen: bool,
        options: Options,
    ) -> Record:
        order, sums = coordinates.order, measured.sums
        known = options.method == "joint" and estimate.measurable
        error = float(np.median(estimate.step_error)) if known else None
        untold: Untold | None = estimate.doubt
        if not estimate.measurable:
            untold = "few" if len(order) < MIN_SECTIONS else "unalike"
        elif error and error > USELESS_ERROR and untold != "repeats":
            untold = "imprecise"
        area = sums.sections.area if sums and sums.sections else np.inf
        return cls(
            order,
            coordinates.field[order],
            findings,
            options.method,
            error,
            untold,
            sums is not None,
            area,
            waves_seen,
            options.non_planar,
            bool(coordinates.layout and coordinates.layout.whole),
        )

    @property
    def steps(self) -> np.ndarray:
        return np.diff(self.field.mean(axis=(1, 2)))

    @property
    def moves(self) -> np.ndarray:
        """How far each section's furthest cell lies from where even steps would put it."""
        return np.abs(self.field - np.arange(len(self.field))[:, None, None]).max(axis=(1, 2))

    @property
    def uneven(self) -> bool:
        return bool(np.abs(self.steps - 1).max() > ROUNDING)

    @property
    def bend(self) -> float:
        """The most by which a section is bent, or 0."""
        bend = float(np.ptp(self.field, axis=(1, 2)).max())
        return bend * (bend > ROUNDING)
