"""What the user chose for the output of `mend`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ComposeSettings:
    """The options of these names."""

    align: str
    reference: int | None
    canvas: str
    spacing: bool
    positions: object
    keep_whole: str
    brightness: bool
    destripe: bool
    keep_ruined: bool
    leave_out: tuple[int, ...] | None
    channel: int | None
    roi: tuple[int, ...] | None
    upsample: int
    output_voxel_size: tuple[float, ...] | None

    @property
    def view_corner(self) -> np.ndarray:
        """Where, as (y, x), the measured view starts in a section."""
        return np.array(self.roi[1::-1] if self.roi else (0, 0), dtype=float)
