"""Which sections an order has moved."""

from __future__ import annotations

import numpy as np

from .._base.jit import kernel
from .confidence import direction_of, new_joins


def moved_sections(order: np.ndarray) -> np.ndarray:
    """The fewest that must move, along the order. Of two that changed places, it names both."""
    rising = order * direction_of(order)
    before, after = _longest_rises(rising), _longest_rises(-rising[::-1])[::-1]
    may_stay = before + after == before.max() + 1
    rivals = np.bincount(before[may_stay], minlength=before.max() + 1)
    return order[~may_stay | (rivals[before] > 1)]


def moved_runs(order: np.ndarray) -> np.ndarray:
    """(n, 2): the first and the last place along the order of each run that moved together."""
    moved = np.isin(order, moved_sections(order))
    held = np.pad(moved[:-1] & moved[1:] & ~new_joins(order), 1)
    return np.column_stack([np.flatnonzero(moved & ~held[:-1]), np.flatnonzero(moved & ~held[1:])])


def confidence_of_move(first: int, last: int, confidence: np.ndarray) -> float:
    """The lower of the joins at the ends of a run. `confidence` has one value a join."""
    ends = [k for k in (first - 1, last) if 0 <= k < len(confidence)]
    return float(np.nan_to_num(confidence[ends]).min(initial=1))


def _longest_rises(values: np.ndarray) -> np.ndarray:
    """The length of the longest rising subsequence that ends at each value."""
    lengths = np.empty(len(values), np.int64)
    _patience_sort(np.array(values, np.int64), np.empty_like(lengths), lengths)
    return lengths


@kernel
def _patience_sort(values: np.ndarray, tops: np.ndarray, piles: np.ndarray) -> None:
    """The pile, from 1, that each value goes on. `tops` is overwritten."""
    count = 0
    for k, value in enumerate(values):
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if tops[middle] < value else (low, middle)
        tops[low], piles[k], count = value, low + 1, max(count, low + 1)
