"""Folds and cracks for generated sections."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# Three layers of tissue let this share of the beam through, and bare support has this grey value.
FOLD_TRANSMISSION, SUPPORT = 0.3, 245.0
# A line winds by this share of the section's side, and pulls the tissue over about the second.
WINDING, REACH = 0.02, 0.8


@dataclass(frozen=True)
class Fold:
    """A line across a section, `offset` pixels from its middle along the normal at `degrees` from
    y. A fold hides `width` pixels of tissue, and shows half as wide. A crack's is negative."""

    width: float
    degrees: float = 60.0
    offset: float = 0.0

    def _across(self, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signed distance of each pixel from it, and its normal."""
        cosine, sine = np.cos(np.radians(self.degrees)), np.sin(np.radians(self.degrees))
        y, x = np.indices(size.tolist()) - ((size - 1) / 2)[:, None, None]
        winding = WINDING * size.mean() * np.sin(8 * (cosine * x - sine * y) / size.mean())
        return cosine * y + sine * x - self.offset + winding, np.array([cosine, sine])

    def pull(self, size: np.ndarray) -> np.ndarray:
        """(y, x, 2): how much further on the tissue lies that each pixel shows."""
        across, normal = self._across(size)
        beyond = np.maximum(np.abs(across) - abs(self.width) / 2, 0) / (REACH * size.mean())
        return (np.sign(across) * self.width / 2 * np.exp(-beyond))[..., None] * normal

    def spoiled(self, size: np.ndarray) -> np.ndarray:
        return np.abs(self._across(size)[0]) < abs(self.width) / (4 if self.width > 0 else 2)

    def drawn(self, image: np.ndarray) -> np.ndarray:
        shown = image * FOLD_TRANSMISSION if self.width > 0 else SUPPORT
        return np.where(self.spoiled(np.array(image.shape)), shown, image)
