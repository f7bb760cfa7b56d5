"""Smooth patterns over the grid of patches, in which sections and tissue vary independently.

Along each axis they are the modes of a free beam: constant, straight, and then ever more curved.
A coefficient is the pattern's root mean square.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._match.grids import along_both

# Each ring of modes holds waves this many times shorter than the one before.
RING_RATIO = 1.3
# A ring is cut into up to so many sectors, if each then has so many values to be judged by.
MAX_SECTORS, MIN_SECTOR_SAMPLES = 3, 200


@dataclass(frozen=True, eq=False)
class Modes:
    """For `components` values at each patch of a grid over an area of this size.

    Coefficients are flat, and for shifts (y, x) the two that shear and rotate are mixed so that one
    is a pure rotation.
    """

    grid: tuple[int, ...]
    size: tuple[float, ...]
    components: int

    @cached_property
    def _beams(self) -> list[np.ndarray]:
        return [_beam(count) for count in self.grid]

    @cached_property
    def _index(self) -> np.ndarray:
        return np.arange(np.prod(self.grid) * self.components).reshape(*self.grid, -1)

    def __len__(self) -> int:
        return self._index.size

    @property
    def constant(self) -> np.ndarray:
        return self._index[0, 0]

    @property
    def straight(self) -> np.ndarray:
        """With shifts, the rotation is the last of these."""
        return np.concatenate([self._index[0, 1], self._index[1, 0]])

    @property
    def affine(self) -> np.ndarray:
        return np.concatenate([self.constant, self.straight])

    @property
    def nonrigid(self) -> np.ndarray:
        """A mask of all the others."""
        return ~np.isin(np.arange(len(self)), self.affine)

    def nonrigid_groups(self, sections: int) -> list[np.ndarray]:
        """The non-rigid modes in groups of like wavelength, from the longest, and of like direction
        as far as a series of this length can tell those apart."""
        down, across = (
            np.maximum(np.arange(count) - 0.5, 0) / side
            for count, side in zip(self.grid, self.size, strict=True)
        )
        nonrigid = np.add.outer(*map(np.arange, self.grid)) > 1
        waves = np.hypot.outer(down, across)[nonrigid] * max(self.size)
        rings, directions = (
            np.log(np.maximum(waves / 1.5, 1)) // np.log(RING_RATIO),
            np.arctan2.outer(down, across)[nonrigid],
        )
        groups = []
        for ring in np.unique(rings):
            modes = self._index[nonrigid][rings == ring][np.argsort(directions[rings == ring])]
            sectors = np.clip(
                modes.size * sections // MIN_SECTOR_SAMPLES, 1, min(MAX_SECTORS, len(modes))
            )
            groups += [part.ravel() for part in np.array_split(modes, sectors)]
        return groups

    @cached_property
    def _spreads(self) -> np.ndarray:
        """The root mean square of y and of x over the patches."""
        return np.sqrt((1 - 1 / np.square(self.grid)) / 12) * self.size

    @property
    def radius(self) -> float:
        """The coefficient of a rotation by one radian."""
        return float(np.hypot(*self._spreads))

    def of(self, values: np.ndarray) -> np.ndarray:
        """From (z, gy, gx, components) to (z, modes)."""
        down, across = (beam.T / len(beam) for beam in self._beams)
        return self._mixed(along_both(down, across, values).reshape(len(values), -1), 1)

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `of`."""
        plain = self._mixed(coefficients.astype(float), -1).reshape(-1, *self._index.shape)
        return along_both(self._beams[0], self._beams[1], plain)

    def _mixed(self, coefficients: np.ndarray, direction: int) -> np.ndarray:
        if self.components == 2:
            cosine, sine = self._spreads / self.radius * [1, direction]
            both = [self._index[0, 1, 0], self._index[1, 0, 1]]
            coefficients[:, both] = coefficients[:, both] @ [[cosine, -sine], [sine, cosine]]
        return coefficients


def _beam(count: int) -> np.ndarray:
    curvature = np.diff(np.eye(count), 2, axis=0)
    modes = np.linalg.eigh(curvature.T @ curvature)[1]
    modes[:, 0], modes[:, 1] = 1, np.arange(count) - (count - 1) / 2
    return modes / np.sqrt(np.mean(modes**2, axis=0))
