"""The spacing and the waves of a measured series, by the method that was asked for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.work import Work
from .._model.band import reordered_band
from .._model.table import SectionTable
from .._similarity.patch_sums import PatchSums, pool
from .als import AlsSettings, solve_als
from .estimate import Estimate
from .flags import flag_estimate
from .joint import JointEstimate, solve_joint
from .measure import Measurement
from .patch_grid import ERROR_GROUPS
from .settings import SpacingSettings
from .significance import MIN_BORDERS
from .structure import Structure
from .waves.als import als_hierarchy
from .waves.joint import joint_hierarchy, wave_height
from .waves.stages import Hierarchy, plan_stages

# Waves that nobody asked to have flattened must be so many nominal steps high, and so many errors
# of a step. Tissue alone gave up to 0.22 and 2.3 on even FIB-SEM and CT.
MIN_WAVE_STEPS, MIN_WAVE_ERRORS = 0.25, 2.5


@dataclass(frozen=True, eq=False)
class Spacing:
    """Sections are counted as they were measured."""

    measured: Measurement
    estimate: Estimate
    waves: Hierarchy

    @property
    def has_clear_waves(self) -> bool:
        """By the quick look of a planar run."""
        error = np.median(self.estimate.step_error)
        return bool(self.waves.seen > max(MIN_WAVE_STEPS, MIN_WAVE_ERRORS * error))

    @property
    def has_strata(self) -> bool:
        """Whether the imaging seems to change again and again, and that hides the spacing."""
        changes = self.measured.changes
        return bool(self.estimate.doubt and changes is not None and changes.sum() >= MIN_BORDERS)

    def entered_in(self, table: SectionTable) -> SectionTable:
        """The table with these positions, their errors and their flags."""
        measured, estimate, rank = self.measured, self.estimate, np.argsort(table.measured_order)
        field = self.waves.fields[-1] if self.waves.fields else estimate.positions[:, None, None]
        table = replace(table, field=field[rank])
        # `als` may have changed the order once more.
        placed = rank[table.order]
        band = reordered_band(measured.band, placed, min(2, measured.band.range))
        flag_estimate(estimate, band, table.steps, placed, measured.findings)
        return replace(
            table,
            position_error=estimate.position_error[rank],
            spacing_error=np.append(estimate.step_error, estimate.step_error[-1])[
                np.argsort(table.order)
            ],
            quality=self._quality[rank],
            findings=table.findings | measured.findings.renumbered(table.measured_order),
        )

    @property
    def _quality(self) -> np.ndarray:
        """The solver never sees pixel noise, which the texture measure takes out. It counts
        here."""
        sums, estimate = self.measured.sums, self.estimate
        if not (sums and sums.sections and estimate.measurable):
            return estimate.quality
        share = np.maximum(sums.by_section.share, 0)
        return estimate.quality * np.sqrt(share / np.median(share[~estimate.unmatched]))


def solve_spacing(
    measured: Measurement,
    settings: SpacingSettings,
    waves: bool,
    work: Work,
    unaligned: np.ndarray | None = None,
    repaired: np.ndarray | bool = False,
) -> Spacing:
    """With `waves`, those are estimated too if the settings are non-planar, and else looked for.

    Nothing is concluded from the joins that are `unaligned`, since those only look far apart.
    Sections that were `repaired` get a quality of their own.
    """
    work.progress("Solving", 0, 1)
    sums = measured.sums
    if settings.method == "als":
        estimate = solve_als(measured.band, settings.als)
    else:
        if replace(settings.als, reorder=False) != AlsSettings():
            measured.findings.notes.append(
                "The options of als have no effect here. Add method=als to use them."
            )
        noisy = measured.findings.flagged("noisy")
        influence = sums.influence(_groups(sums)) if sums else None
        estimate = solve_joint(
            measured.band,
            influence,
            measured.changes,
            noisy,
            _structure(measured),
            unaligned,
            repaired,
        )
    work.progress("Solving", 1, 1)
    hierarchy = _waves(sums, estimate, settings, work) if sums and waves else Hierarchy([], [])
    return Spacing(measured, estimate, hierarchy)


def _waves(sums: PatchSums, estimate: Estimate, settings: SpacingSettings, work: Work) -> Hierarchy:
    if not settings.non_planar:
        height = wave_height(sums, estimate) if isinstance(estimate, JointEstimate) else 0.0
        return Hierarchy([], [], height)
    stages, automatic = plan_stages(sums.grid, settings), settings.grid is None
    work.build_on(estimate.positions, estimate.curve)
    if isinstance(estimate, JointEstimate):
        return joint_hierarchy(sums, estimate, stages, automatic, work)
    return als_hierarchy(sums, estimate, settings.als, stages, automatic, work)


def _groups(sums: PatchSums) -> tuple[int, int]:
    # Groups that share a patch would agree too well.
    down, across = (
        ERROR_GROUPS if patches >= 2 * ERROR_GROUPS else min(2, patches) for patches in sums.grid
    )
    return down, across


def _structure(measured: Measurement) -> Structure | None:
    sums = measured.sums
    if sums is None or sums.sections is None or measured.changes is None:
        return None
    energy = pool(sums.by_section.signal, _groups(sums)).reshape(len(measured.band), -1)
    pixels = sums.by_section.pixels.sum(axis=(1, 2))
    return Structure(energy, pixels, measured.changes, measured.periodic, measured.labels)
