"""Which sections an order has moved."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from .confidence import direction_of, new_joins


def moved_sections(order: np.ndarray) -> np.ndarray:
    """The fewest that must move, along the order. Of two that changed places, it names both."""
    rising = order * direction_of(order)
    before, after = _longest_rises(rising), _longest_rises(-rising[::-1])[::-1]
    may_stay = before + after == before.max() + 1
    rivals = np.bincount(before[may_stay], minlength=before.max() + 1)
    return order[~may_stay | (rivals[before] > 1)]


def moved_runs(order: np.ndarray) -> list[np.ndarray]:
    """The places along the order of each run of sections that moved together."""
    places = np.flatnonzero(np.isin(order, moved_sections(order)))
    apart = (np.diff(places) > 1) | new_joins(order)[places[:-1]]
    return np.split(places, np.flatnonzero(apart) + 1) if len(places) else []


def confidence_of_move(places: np.ndarray, confidence: np.ndarray) -> float:
    """The lower of the joins at the ends of a run. `confidence` has one value a join."""
    ends = [k for k in (places[0] - 1, places[-1]) if 0 <= k < len(confidence)]
    return float(np.nan_to_num(confidence[ends]).min(initial=1))


def _longest_rises(values: np.ndarray) -> np.ndarray:
    """The length of the longest rising subsequence that ends at each value."""
    ends: list[int] = []
    lengths = []
    for value in values.tolist():
        place = bisect_left(ends, value)
        ends[place : place + 1] = [value]
        lengths.append(place + 1)
    return np.array(lengths)
