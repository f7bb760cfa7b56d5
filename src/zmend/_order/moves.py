"""Which sections an order has moved."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from .confidence import direction_of


def moved_sections(order: np.ndarray) -> np.ndarray:
    """The fewest that must move, along the order. Of two that changed places, it names both."""
    rising = order * direction_of(order)
    before, after = _longest_rises(rising), _longest_rises(-rising[::-1])[::-1]
    may_stay = before + after == before.max() + 1
    rivals = np.bincount(before[may_stay], minlength=before.max() + 1)
    return order[~may_stay | (rivals[before] > 1)]


def _longest_rises(values: np.ndarray) -> np.ndarray:
    """The length of the longest rising subsequence that ends at each value."""
    ends: list[int] = []
    lengths = []
    for value in values.tolist():
        place = bisect_left(ends, value)
        ends[place : place + 1] = [value]
        lengths.append(place + 1)
    return np.array(lengths)
