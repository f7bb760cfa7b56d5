"""A section that fits badly where the path put it may belong in a join that looks firm."""

from __future__ import annotations

import numpy as np

from .._match.pairs import Pairs
from .search import WEAK_FRACTION

PARTNERS = 2


def wanted_by_strays(pairs: Pairs, order: np.ndarray) -> np.ndarray:
    """The joins along `order` beside the sections that a stray prefers to its neighbours."""
    joins = np.pad(np.nan_to_num(pairs.known(order[:-1], order[1:])), 1)
    held = np.full(pairs.count, np.inf)
    held[order] = np.maximum(joins[:-1], joins[1:])
    first, second, values = pairs.measured()
    wanted = np.zeros(pairs.count, dtype=bool)
    strays = held < WEAK_FRACTION * np.median(joins[1:-1])
    partners: dict[int, list[tuple[float, int]]] = {}
    for own, other in ((first, second), (second, first)):
        for k in np.flatnonzero(
            strays[own] & (values > np.maximum(held[own], pairs.measure.chance))
        ):
            partners.setdefault(own[k], []).append((values[k], other[k]))
    for some in partners.values():
        wanted[[other for _, other in sorted(some)[-PARTNERS:]]] = True
    return wanted[order[:-1]] | wanted[order[1:]]
