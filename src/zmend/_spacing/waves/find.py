"""The waves of a measured series, by the method that found its planar spacing."""

from __future__ import annotations

from dataclasses import replace

from ..._base.work import Work
from ..._model.options import Options
from ..estimate import Estimate
from ..joint import JointEstimate
from ..measure import Measurement
from ..solve import als_settings
from .als import als_hierarchy
from .joint import joint_hierarchy, wave_height
from .stages import Hierarchy, plan_stages


def find_waves(
    measured: Measurement, estimate: Estimate, options: Options, work: Work
) -> Hierarchy:
    """Without `non_planar`, it only takes a quick look."""
    sums = measured.sums
    if sums is None:
        return Hierarchy([], [])
    if not options.non_planar:
        return Hierarchy(
            [], [], wave_height(sums, estimate) if isinstance(estimate, JointEstimate) else 0.0
        )
    stages, automatic = plan_stages(sums.grid, options), options.grid is None
    work.build_on(estimate.positions, estimate.curve)
    if isinstance(estimate, JointEstimate):
        return joint_hierarchy(sums, estimate, stages, automatic, work)
    return als_hierarchy(sums, estimate, als_settings(options), stages, automatic, work)


def with_stages(options: Options, hierarchy: Hierarchy, reach: int) -> Options:
    """The options that repeat these stages. `reach` is the range of the whole band."""
    if not hierarchy.stages:
        return options
    return replace(
        options,
        grid=tuple(max(stage.grid) for stage in hierarchy.stages),
        window=tuple(stage.window for stage in hierarchy.stages),
        regularization=tuple(stage.pull for stage in hierarchy.stages),
        stage_range=tuple(stage.range or reach for stage in hierarchy.stages),
    )
