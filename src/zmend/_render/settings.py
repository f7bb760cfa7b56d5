"""How a series is to be rendered: what the options ask for, and what they leave to its looks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.errors import ZmendError
from .._inspect.appearance import Appearance
from .._model.series import Series


@dataclass(frozen=True, eq=False)
class Settings:
    """`interpolation` and `fill` are as in the options, and may leave the choice to `appearance`.
    `calibrated` says that the user gave the voxel size."""

    appearance: Appearance
    interpolation: str = "linear"
    upsample: int = 1
    average: bool = True
    brightness: bool = True
    fill: tuple[float, ...] | None = None
    calibrated: bool = False
    fill_artifacts: bool = False
    output_voxel_size: tuple[float, ...] | None = None
    map_scale: float | None = None

    def interpolations(self, of_mend: bool) -> tuple[str, ...]:
        """By channel."""
        if self.interpolation != "auto":
            return (self.interpolation,) * self.appearance.series.channels
        smooth = "sharp" if of_mend else "linear"
        return tuple("nearest" if labels else smooth for labels in self.appearance.labels)

    def fills(self) -> tuple[float, ...]:
        """By channel."""
        if self.fill is None:
            return self.appearance.background
        return self.fill * (self.appearance.series.channels // len(self.fill))

    def notes(self) -> list[str]:
        if self.interpolation != "auto" or not any(labels := self.appearance.labels):
            return []
        which = "The series" if all(labels) else "A channel"
        return [f"{which} holds labels, so they were copied and not interpolated."]


def check_fill(fill: tuple[float, ...], series: Series) -> None:
    if len(fill) not in (1, series.channels):
        raise ZmendError(
            f"fill has {len(fill)} values. Give one, or one for each channel ({series.channels})."
        )
    with np.errstate(all="ignore"):
        stored = np.array(fill).astype(series.dtype)
    fits = np.isfinite(stored) == np.isfinite(fill) if series.dtype.kind == "f" else stored == fill
    if not fits.all():
        raise ZmendError(
            f"fill must be a value that {series.dtype} can hold, not {fill[fits.argmin()]:g}."
        )
