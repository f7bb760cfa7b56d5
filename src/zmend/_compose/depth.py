"""Spacing and waves, measured through the deformation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.work import Work
from .._inspect.specimen import Specimen
from .._model.findings import Findings
from .._model.options import Options
from .._register.registration import Registration
from .._spacing.estimate import Estimate
from .._spacing.measure import Measurement, measure_through
from .._spacing.significance import MIN_BORDERS
from .._spacing.solve import solve_spacing
from .._spacing.waves.find import find_waves
from .._spacing.waves.stages import Hierarchy

# Waves that nobody asked to have flattened must bend sections by so many nominal steps, and errors
# of a step. Tissue alone gave up to 0.22 and 2.3 on even FIB-SEM and CT.
MIN_WAVE_STEPS, MIN_WAVE_ERRORS = 0.25, 2.5
# Where sections are bent by more matched pixels than this, what is left of that passes for waves.
# A milled face, which alone has them, is bent far less.
MAX_DEFORMATION_PX = 1.3


@dataclass(frozen=True, eq=False)
class Depth:
    measured: Measurement
    estimate: Estimate
    waves: Hierarchy

    @property
    def has_waves(self) -> bool:
        """By the quick look of a planar run."""
        error = np.median(self.estimate.step_error)
        return bool(self.waves.seen > max(MIN_WAVE_STEPS, MIN_WAVE_ERRORS * error))

    @property
    def has_strata(self) -> bool:
        """Whether the imaging seems to change again and again, and that hides the spacing."""
        changes = self.measured.changes
        return bool(self.estimate.doubt and changes is not None and changes.sum() >= MIN_BORDERS)


def find_depth(
    sample: Specimen,
    registration: Registration | None,
    options: Options,
    findings: Findings,
    work: Work,
) -> Depth:
    """The finer patches that waves need cost a second pass, if a first look sees any."""
    measured = measure_through(sample, registration, options, findings, work)
    estimate = solve_spacing(measured, options, work)
    if _hides_waves(registration, options):
        return Depth(measured, estimate, Hierarchy([], []))
    depth = Depth(measured, estimate, find_waves(measured, estimate, options, work))
    if depth.has_waves and options.spacing and options.waves:
        return find_depth(sample, registration, replace(options, non_planar=True), findings, work)
    return depth


def _hides_waves(registration: Registration | None, options: Options) -> bool:
    if registration is None:
        return False
    # Cells mean nothing on sections that stay turned.
    left_rotated = registration.sections.rotated and options.align in ("none", "translation")
    deformation = np.median(registration.solution.deformation.displacements)
    # Nor where they were measured in a frame that creeps.
    return bool(
        left_rotated
        or registration.solution.steady_drift.any()
        or deformation > MAX_DEFORMATION_PX * registration.sections.binning
    )
