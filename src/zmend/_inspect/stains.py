"""The colours of stained sections. A stain is the specimen's own, and no fault of the imaging."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.work import Work
from .appearance import (
    CHROMA,
    MAX_GREY_CHROMA,
    Appearance,
    even_rim,
    is_coloured,
    pixels_of,
    sample_rows,
    shows_glass,
    unstained,
)
from .scan_frames import without_frame

# Sections of one stain differ in hue by up to about half as many degrees.
MAX_HUE_DEGREES = 20.0


@dataclass(frozen=True, eq=False)
class Stains:
    """By section: the mean `chroma` (2,) of its tissue, and the brightness of the `glass` around
    or between it, which is NaN where none shows."""

    chroma: np.ndarray
    glass: np.ndarray

    def differ(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether these sections have other stains than those."""
        return _differ(self.chroma[first], self.chroma[second])

    def alike_along(self, order: np.ndarray) -> np.ndarray:
        """A mask of the joins within one stain."""
        return ~self.differ(order[:-1], order[1:])

    @property
    def unusual(self) -> np.ndarray:
        """A mask of the sections whose stain is not that of most, or of all if none is."""
        other = _differ(self.chroma, np.median(self.chroma, axis=0))
        return other | (other.mean() >= 0.5)


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    one, other = (np.linalg.norm(chroma, axis=-1) for chroma in (first, second))
    aligned = np.sum(first * second, axis=-1) >= np.cos(np.radians(MAX_HUE_DEGREES)) * one * other
    return ~aligned & (np.linalg.norm(first - second, axis=-1) > 2 * MAX_GREY_CHROMA)


def find_stains(appearance: Appearance, work: Work) -> Stains | None:
    """None unless the series is in colour."""
    series, around = appearance.series, appearance.surroundings
    if not series.rgb or all(appearance.labels):
        return None

    def measure(index: int) -> tuple[float, ...]:
        rows = without_frame(sample_rows(series, index)[..., :3], series.dtype)
        pixels, rim = pixels_of(rows), None if around is None else even_rim([rows])
        ground = unstained(pixels) if rim is None else rim
        stain = pixels - ground
        # Each pixel counts by how far it stands out from the background.
        colour = np.average(stain, axis=0, weights=np.abs(stain).sum(axis=1) + 1e-9)
        bare = ground.mean() >= pixels.mean() and (rim is not None or shows_glass(pixels))
        return *(CHROMA @ colour), float(ground.mean()) if bare else np.nan, is_coloured(pixels)

    affordable = work.affording(16 * min(series.size // len(series), 2**26))
    found = np.array(affordable.map(measure, range(len(series)), "Looking at the stains"))
    return Stains(found[:, :2], found[:, 2]) if found[:, 3].mean() > 0.5 else None
