"""What happened to each section of a series, in y and x.

All sections share a frame. Section i shows its place p at

    rotation(angle[i]) · (p - centre[i] + field[i](p - window[i]))

The window follows the centres slowly, so that the grid of the field stays on a drifting series.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._match import grids, rigid
from .modes import Modes

# The σ, in sections, with which the window follows.
WINDOW_SIGMA = 15


@dataclass(frozen=True, eq=False)
class Deformation:
    """`coefficients` (z, modes) is all of it: its constant modes are -centre, and its rotation is
    the angle."""

    modes: Modes
    coefficients: np.ndarray

    @cached_property
    def centre(self) -> np.ndarray:
        return -self.coefficients[:, self.modes.constant].astype(float)

    @cached_property
    def angle(self) -> np.ndarray:
        return self.coefficients[:, self.modes.straight[-1]].astype(float) / self.modes.radius

    @cached_property
    def window(self) -> np.ndarray:
        return ndimage.gaussian_filter1d(self.centre, WINDOW_SIGMA, axis=0, mode="nearest")

    @property
    def displacements(self) -> np.ndarray:
        """The root mean square of each section's displacement field."""
        coefficients = self.coefficients
        return np.sqrt(np.einsum("zm,zm,m->z", coefficients, coefficients, self.modes.nonrigid))

    def field(self, sections: slice) -> np.ndarray:
        rest = self.coefficients[sections].copy()
        rest[:, [*self.modes.constant, self.modes.straight[-1]]] = 0
        return self.modes.values(rest)

    def places(self, joins: slice, side: int) -> np.ndarray:
        """Where the first (0) or second (1) section of each join shows the patches of its
        window."""
        sections = slice(joins.start + side, joins.stop + side)
        patches = grids.centres(self.modes.grid, self.modes.size)
        offset = (self.window[joins] - self.centre[sections])[:, None, None]
        return grids.moved(
            rigid.rotation(self.angle[sections]), patches + offset + self.field(sections)
        )

    def from_window(self) -> np.ndarray:
        """Matrices (z, 3, 3) from places of the window to those of each section, with no
        displacement field."""
        shift = np.tile(np.eye(3), (len(self.angle), 1, 1))
        shift[:, :2, 2] = self.window - self.centre
        return rigid.rotation(self.angle) @ shift

    def following(self, section: int, matrix: np.ndarray) -> np.ndarray:
        """The coefficients of a section that a rigid matrix (3, 3) leads to from this one."""
        modes, before = self.modes, self.coefficients[section]
        angle, after = (
            before[modes.straight[-1]] / modes.radius + rigid.angle_of(matrix),
            0 * before,
        )
        after[modes.straight[-1]] = angle * modes.radius
        after[modes.constant] = (
            before[modes.constant] + rigid.rotation(-angle)[:2, :2] @ matrix[:2, 2]
        )
        return after

    def at(self, places: np.ndarray) -> Deformation:
        """For sections at these fractional places among the ones that it has."""
        below = places.astype(np.intp)
        low, high = self.coefficients[below], self.coefficients[np.ceil(places).astype(np.intp)]
        high -= low
        high *= (places - below)[:, None]
        return Deformation(self.modes, low + high)
