"""An estimate, told by the numbers of the input's sections.

Three numberings meet here and nowhere else: the input's, that of the order in which the series
was measured, and that of the final positions, which `als` may have changed once more.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._model.band import reordered_band
from .._model.findings import Findings
from .estimate import Estimate
from .flags import flag_estimate
from .measure import Measurement


@dataclass(frozen=True, eq=False)
class Placement:
    """One value for each input section, but `steps[k]` leads from section `order[k]` to the next.

    `measured_order` lists the sections as they were measured.
    """

    field: np.ndarray
    positions: np.ndarray
    position_error: np.ndarray
    spacing: np.ndarray
    spacing_error: np.ndarray
    quality: np.ndarray
    findings: Findings
    order: np.ndarray
    steps: np.ndarray
    measured_order: np.ndarray

    @property
    def unblended(self) -> tuple[int, ...]:
        """The sections that are like no other."""
        alone = self.findings.flagged("blank") | self.findings.flagged("unmatched")
        return tuple(np.flatnonzero(alone).tolist())

    def joins(self, flag: str) -> np.ndarray:
        """A mask of the steps that have this flag."""
        return self.findings.flagged(flag)[self.order[:-1]]


def place(
    measured: Measurement, estimate: Estimate, fields: list[np.ndarray], order: np.ndarray | None
) -> Placement:
    """`fields` are the stages of the waves, and `order` is the one that was measured in."""
    field = fields[-1] if fields else estimate.positions[:, None, None]
    positions = field.mean(axis=(1, 2))
    positions[np.abs(positions) < 1e-9] = 0.0
    ranks = np.argsort(positions, kind="stable")
    steps = np.diff(positions[ranks])
    band = reordered_band(measured.band, ranks, min(2, measured.band.range))
    flag_estimate(estimate, band, steps, ranks, measured.findings)

    order = np.arange(len(field)) if order is None else order
    findings = measured.findings.renumbered(order)
    as_measured, as_placed = np.argsort(order), np.argsort(order[ranks])
    return Placement(
        field=field[as_measured],
        positions=positions[as_measured],
        position_error=estimate.position_error[as_measured],
        spacing=np.append(steps, steps[-1])[as_placed],
        spacing_error=np.append(estimate.step_error, estimate.step_error[-1])[as_placed],
        quality=_quality(measured, estimate)[as_measured],
        findings=findings,
        order=order[ranks],
        steps=steps,
        measured_order=order,
    )


def left_even(placed: Placement) -> Placement:
    """With every section at its place in the order."""
    ranks, ones = np.argsort(placed.order).astype(float), np.ones(len(placed.order))
    return replace(
        placed, field=ranks[:, None, None], positions=ranks, spacing=ones, steps=ones[1:]
    )


def _quality(measured: Measurement, estimate: Estimate) -> np.ndarray:
    """The solver never sees pixel noise, which the texture measure takes out. It counts here."""
    if not (measured.sums and measured.sums.sections and estimate.measurable):
        return estimate.quality
    share = np.maximum(measured.sums.own.share, 0)
    return estimate.quality * np.sqrt(share / np.median(share[~estimate.unmatched]))
