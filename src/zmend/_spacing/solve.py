"""The spacing of a measured series, by the method that was asked for."""

from __future__ import annotations

from dataclasses import replace

from .._base.work import Work
from .._model.options import Options
from .._similarity.patch_sums import PatchSums, pool
from .als import AlsSettings, solve_als
from .estimate import Estimate
from .joint import solve_joint
from .measure import Measurement
from .structure import Structure

# The patches are pooled into at most this many groups a side, whose disagreement is the error.
ERROR_GROUPS = 4


def solve_spacing(measured: Measurement, options: Options, work: Work) -> Estimate:
    work.progress("Solving", 0, 1)
    if options.method == "als":
        estimate = solve_als(measured.band, als_settings(options))
    else:
        if als_settings(replace(options, reorder=False)) != AlsSettings():
            measured.findings.notes.append(
                "The options of als have no effect here. Add method=als to use them."
            )
        noisy, sums = measured.findings.flagged("noisy"), measured.sums
        influence = sums.influence(_groups(sums)) if sums else None
        estimate = solve_joint(
            measured.band, influence, measured.changes, noisy, _structure(measured)
        )
    work.progress("Solving", 1, 1)
    return estimate


def als_settings(options: Options) -> AlsSettings:
    return AlsSettings(
        options.outer_iterations,
        options.outer_regularization,
        options.inner_iterations,
        options.inner_regularization,
        options.local_estimates,
        reorder=options.reorder and not options.non_planar,
    )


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
    energy = pool(sums.own.signal, _groups(sums)).reshape(len(measured.band), -1)
    pixels = sums.own.pixels.sum(axis=(1, 2))
    return Structure(energy, pixels, measured.changes, measured.repeats, measured.segmented)
