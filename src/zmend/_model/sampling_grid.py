"""How densely the output is sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .calibration import Calibration

# No axis is sampled more than so many times as densely as the input, nor as sparsely as the second.
MAX_UPSAMPLING, MAX_DOWNSAMPLING = 100, 256
_CORNER = np.array([0, 0.5, 0.5])


@dataclass(frozen=True)
class SamplingGrid:
    """The output has `upsample` planes to a step, and `zoom` pixels (y, x) to one of the input."""

    upsample: float = 1
    zoom: tuple[float, ...] = (1.0, 1.0)

    @classmethod
    def of(
        cls, calibration: Calibration, upsample: int, voxel_size: tuple[float, ...] | None
    ) -> SamplingGrid:
        """`voxel_size` is that of the output in nm, and the `calibration` has the step as z."""
        if voxel_size is None:
            return cls(upsample)
        sides = [calibration.nanometres(axis) for axis in "zyx"]
        if None in sides:
            text = (
                "{--output-voxel-size} needs the input's voxel size. Give that as {--voxel-size}."
            )
            raise ZmendError(Message(text))
        ratios = np.round(np.array(sides, float) / voxel_size, 14)
        if ratios.max() > MAX_UPSAMPLING or ratios.min() < 1 / MAX_DOWNSAMPLING:
            given = "×".join(f"{side:g}" for side in sides)
            text = "{--output-voxel-size} is in nm, and is too far from the input's {given} nm."
            raise ZmendError(Message(text, given=given))
        z, y, x = ratios.tolist()
        return cls(z, (y, x))

    @property
    def zoomed(self) -> bool:
        return self.zoom != (1.0, 1.0)

    @property
    def antialias(self) -> tuple[float, ...]:
        """The σ (y, x), in pixels of the input, that widens a pixel to one of the output."""
        return tuple(max(zoom**-2 - 1, 0) ** 0.5 / 2 for zoom in self.zoom)

    def canvas(self, canvas: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(max(round(side * by), 1) for side, by in zip(canvas, self.zoom, strict=True))

    def to_voxels(self, points: np.ndarray) -> np.ndarray:
        """From (z, y, x) in steps and pixels of the input. Both grids share their first plane, and
        the corner of their first pixel."""
        return (points + _CORNER) * (self.upsample, *self.zoom) - _CORNER

    def from_voxels(self, points: np.ndarray) -> np.ndarray:
        return (points + _CORNER) / (self.upsample, *self.zoom) - _CORNER

    def calibration(self, of_steps: Calibration) -> Calibration:
        sides = of_steps.z, of_steps.y, of_steps.x
        z, y, x = (
            side and (side if by == 1 else float(f"{side / by:.12g}"))
            for side, by in zip(sides, (self.upsample, *self.zoom), strict=True)
        )
        return replace(of_steps, z=z, y=y, x=x)


def plane_depths(count: int, upsample: float) -> np.ndarray:
    """In steps, of the planes that have this density, from 0 to `count` - 1."""
    return np.arange(int((count - 1) * upsample + 1e-6) + 1) / upsample
