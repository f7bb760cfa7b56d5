"""How much the similarities along an order say by chance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.probes import PROBES, probes
from .._base.robust import sigma_of
from .._match.pairs import Pairs

# A pair is far apart if the order has at least this many sections between.
FAR_LAG = 8
# So many far pairs are measured where the whole order is in doubt.
FAR_PAIRS = 40


class Background(NamedTuple):
    """What sections that are no neighbours have in common.

    `level` and `spread` describe far pairs. A short series has none: there `farthest` is the
    similarity of its farthest pairs, and `disorder` the noise that shows where similarity rises
    with distance.
    """

    level: float = 0.0
    spread: float = 0.0
    farthest: float = 0.0
    disorder: float = 0.0


def background_of(pairs: Pairs, order: np.ndarray) -> Background:
    if len(order) <= 2 * FAR_LAG:
        band = pairs.band(order, len(order)).values
        farthest = band[:, max(2, len(order) // 2) - 1 :]
        rises = np.concatenate([band[:, 2:] - band[:, 1:-1], band[:-1, 2:] - band[1:, 1:-1]])
        farthest, rises = (values[np.isfinite(values)] for values in (farthest, rises))
        return Background(
            farthest=float(np.median(farthest)) if len(farthest) else 0.0,
            disorder=float(np.sqrt(np.mean(np.maximum(rises, 0) ** 2))) if len(rises) else 0.0,
        )
    start = probes(len(order) // 2, FAR_PAIRS if pairs.in_doubt.all() else PROBES)
    ends = order[start], order[start + len(order) // 2]
    pairs.ask(*ends)
    values = pairs.known(*ends)
    values = values[np.isfinite(values)]
    if len(values) < 5:
        return Background()
    level = float(np.median(values))
    return Background(level, sigma_of(values - level), level)


def noise_at_joins(
    band: np.ndarray, medians: np.ndarray, usual: np.ndarray, level: float
) -> np.ndarray:
    """How much a similarity scatters beyond what the spacing explains, at each join."""
    one, two, both = band[:-2, 0], band[1:-1, 0], band[:-2, 1]
    known = np.isfinite(one + two + both)
    noise = 0.15 * abs(medians[0] - medians[1])
    if known.sum() > 8:
        design = np.column_stack([np.ones(len(one)), one + two, one * two])[known]
        residual = both[known] - design @ np.linalg.lstsq(design, both[known])[0]
        noise = max(sigma_of(residual), noise / 3)
    # Where a whole stretch is dim, its noise is smaller too, but not in proportion.
    dimming = np.clip((usual - level) / max(medians[0] - level, 1e-9), 0.25, 1)
    return max(noise, 1e-9) * np.sqrt(dimming)
