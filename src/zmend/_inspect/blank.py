"""Sections that hold nothing but noise."""

from __future__ import annotations

import numpy as np

from .._base.work import Work
from .._images.pixels import middle
from .._model.series import Series
from .._similarity.correlation import Recipe, correlate
from .._similarity.patch_sums import MIN_SIGNAL_SHARE
from .scale import MAX_WINDOW_PX
from .specimen import Specimen


def are_blank(specimen: Specimen, sections: np.ndarray, binning: int, work: Work) -> np.ndarray:
    """Whether each of `sections` is constant, missing or white noise."""
    window = [middle(side, MAX_WINDOW_PX) for side in specimen.series.shape[1:]]
    recipe = Recipe(1, binning, texture=True, intensity_range=specimen.intensity_range)

    def is_blank(index: int) -> bool:
        section = Series.of(specimen.series.read(slice(index, index + 1), *window))
        share = correlate(section, recipe, Work(1, work.memory)).by_section.share
        return not share.item() > MIN_SIGNAL_SHARE

    return np.array(work.map(is_blank, sections.tolist()), dtype=bool)
