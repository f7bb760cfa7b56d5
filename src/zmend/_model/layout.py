"""The part of a map that says how `zmend.mend` fills the planes of its output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.errors import ZmendError
from .sampling_grid import plane_depths


@dataclass(frozen=True, eq=False)
class Layout:
    """Planes are one usual step apart, and count from 0.

    count      of the planes
    planes     the plane of each section, if sections are kept whole. Otherwise it is empty
    filled     the planes for which no section was there
    breaks     the sections that are not blended with the next, since nothing joins them
    gap_sides  (n, 2): the sections on either side of each run of filled planes, but for breaks
    flows      (n, gy, gx, 2): the displacement (y, x) of the tissue from the first of those to the
               second, at knots from corner to corner of the output
    """

    count: int
    planes: np.ndarray
    filled: np.ndarray
    breaks: np.ndarray
    gap_sides: np.ndarray
    flows: np.ndarray

    @property
    def whole(self) -> bool:
        return len(self.planes) > 0

    def check(self, sections: int) -> None:
        """For one that was read from a file."""
        limits = (
            (self.planes, self.count),
            (self.filled, self.count),
            (self.breaks, sections),
            (self.gap_sides, sections),
        )
        if (
            self.planes.shape not in ((0,), (sections,))
            or (self.filled.ndim, self.breaks.ndim, self.flows.ndim) != (1, 1, 4)
            or self.gap_sides.shape != (len(self.flows), 2)
            or min(self.flows.shape[1:3]) < 2
            or self.flows.shape[3] != 2
            or not np.isfinite(self.flows).all()
            or any(np.any((values < 0) | (values >= limit)) for values, limit in limits)
        ):
            raise ZmendError("its planes do not fit its sections")

    def is_filled(self, upsample: float) -> np.ndarray:
        """For each plane of an output that has so many to a step."""
        return np.isin(nearest_plane(plane_depths(self.count, upsample)), self.filled)


def nearest_plane(depths: np.ndarray) -> np.ndarray:
    """A tie goes to the later one."""
    return np.floor(depths + 0.5).astype(np.intp)
