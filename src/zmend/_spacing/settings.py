"""What the user chose for the measurement of the spacing, and for its solvers."""

from __future__ import annotations

from dataclasses import dataclass

from .als import AlsSettings


@dataclass(frozen=True)
class SpacingSettings:
    """The options of these names."""

    method: str
    range: int | None
    binning: int | None
    model: str
    reorder: bool
    non_planar: bool
    grid: tuple[int, ...] | None
    window: tuple[float, ...] | None
    regularization: tuple[float, ...] | None
    stage_range: tuple[int, ...] | None
    outer_iterations: int
    outer_regularization: float
    inner_iterations: int
    inner_regularization: float
    local_estimates: int

    @property
    def reach(self) -> int | None:
        """The range that the band must have, if the user set one."""
        return self.range or max(self.stage_range or [0]) or None

    @property
    def als(self) -> AlsSettings:
        return AlsSettings(
            self.outer_iterations,
            self.outer_regularization,
            self.inner_iterations,
            self.inner_regularization,
            self.local_estimates,
            reorder=self.reorder and not self.non_planar,
        )
