"""How well each section lies on the next, as measured on the result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Residuals:
    """For each join along the order: (before, after), and NaN where there is none.

    A similarity is the correlation of the textures. A misalignment is the root
    mean square over the field, in pixels, of the displacement that is not the flow of the tissue.
    A pair is `misaligned` if a quarter of its field is still off so far that its texture does not
    overlap.
    """

    similarity: np.ndarray
    misalignment: np.ndarray
    misaligned: np.ndarray

    @property
    def unchecked(self) -> np.ndarray:
        """A mask of the pairs that share too little to be measured."""
        return np.isnan(self.misalignment[:, 1])

    @property
    def misaligned_sections(self) -> np.ndarray:
        """A mask of those that lie off the one before. The one after them is not to blame."""
        after, before = (np.pad(self.misaligned, pad) for pad in ((1, 0), (0, 1)))
        return after & (before | ~np.roll(after, 1))

    @property
    def by_section(self) -> np.ndarray:
        """The root mean square of what is left at the joins on either side."""
        squares = np.pad(self.misalignment[:, 1] ** 2, 1, constant_values=np.nan)
        sides = np.array([squares[:-1], squares[1:]])
        count = np.isfinite(sides).sum(axis=0)
        return np.sqrt(np.nansum(sides, axis=0) / np.where(count, count, np.nan))
