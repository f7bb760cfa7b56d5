"""What single sections hold by themselves: padding, or nothing but noise."""

from __future__ import annotations

import numpy as np

from .._base.probes import PROBE_SIDE, probes
from .._base.work import Work
from .._images.pixels import extremes_of, middle, padding
from .._model.series import Series
from .._similarity.correlation import Recipe, correlate
from .._similarity.tiles import MIN_SIGNAL_SHARE
from .sample import Sample
from .scale import WINDOW

# A value is padding if it fills this share of the probes, at the ends of rows.
PADDED = 0.002


def padding_value(series: Series) -> float:
    """The grey value around the images of a series, or NaN if they fill their sections."""
    rows = series[probes(len(series)), :: -(-series.shape[1] // PROBE_SIDE)]
    # A blank section is no border.
    shown = [own for own in rows if np.any(own != own[0, 0])]
    extremes = extremes_of(shown)
    found = np.concatenate([[], *(own[padding(own, extremes)] for own in shown)])
    values, counts = np.unique(found, return_counts=True)
    enough = len(found) and counts.max() > PADDED * sum(own.size for own in shown)
    return float(values[counts.argmax()]) if enough else np.nan


def are_blank(sample: Sample, sections: np.ndarray, binning: int, work: Work) -> np.ndarray:
    """Whether each of `sections` is constant, missing or white noise."""
    window = [middle(side, WINDOW) for side in sample.series.shape[1:]]
    recipe = Recipe(1, binning, texture=True, extremes=sample.extremes)

    def is_blank(index: int) -> bool:
        section = Series.of(sample.series.read(slice(index, index + 1), *window))
        share = correlate(section, recipe, Work(1, work.memory)).own.share
        return not share.item() > MIN_SIGNAL_SHARE

    return np.array(work.map(is_blank, sections.tolist()), dtype=bool)
