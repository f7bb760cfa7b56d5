"""Settle small mistakes in an order with the whole band, and find how firm each join is.

The score of an order is Σ WEIGHTS[k] S[i, i + k + 1]. Where similarity falls with distance, the
true order has the highest score for any falling weights, however uneven the spacing. A path uses
only the first weight, so one noisy value can flip a pair. The further ones outvote it.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import helper, kernel

WEIGHTS = np.array([1.0, 0.6, 0.3])
# The longest stretch that a move reverses or rotates.
MAX_MOVE_LENGTH = 5
REACH = len(WEIGHTS) + 2 * MAX_MOVE_LENGTH


@helper
def _score(band: np.ndarray, order: np.ndarray, low: int, high: int) -> float:
    """The part of the score from pairs that have a section in the places low … high - 1."""
    total = 0.0
    for a in range(max(0, low - len(WEIGHTS)), high):
        for k in range(max(0, low - a - 1), min(len(WEIGHTS), len(order) - a - 1)):
            one, other = order[a], order[a + k + 1]
            if abs(one - other) <= band.shape[1]:
                total += WEIGHTS[k] * band[min(one, other), abs(one - other) - 1]
    return total


@kernel
def _sweep(
    band: np.ndarray, order: np.ndarray, margins: np.ndarray, saved: np.ndarray, least: float
) -> int:
    """Try every move once, keep those that gain more than `least`, and return their number.

    `margins[i]` becomes the least that any move costs which parts the places i and i + 1.
    """
    kept = 0
    for low in range(len(order) - 1):
        for length in range(2, min(MAX_MOVE_LENGTH, len(order) - low, len(order) - 1) + 1):
            high = low + length
            present = _score(band, order, low, high)
            for k in range(length):
                saved[k] = order[low + k]
            # Move 0 reverses the stretch. Moves 1 and 2 take its first or last to the other end.
            for move in range(1 if length == 2 else 3):
                roll = 1 if move == 1 else length - 1
                for k in range(length):
                    order[low + k] = saved[length - 1 - k if move == 0 else (k + roll) % length]
                loss = present - _score(band, order, low, high)
                if loss < -least:
                    kept += 1
                    break
                for k in range(length):
                    order[low + k] = saved[k]
                for join in (low - 1, high - 1, low + roll - 1 if move else -1):
                    if 0 <= join < len(margins):
                        margins[join] = min(margins[join], loss)
    return kept


def _completed(band: np.ndarray) -> np.ndarray:
    """With the third and fourth neighbours that were not measured, as if similarity fell by one
    factor for each unit of distance."""
    band = band.copy()
    for lag in range(2, min(len(WEIGHTS) + 1, band.shape[1])):
        one, other, inner = band[:-1, lag - 1], band[1:, lag - 1], band[1:, lag - 2]
        expected = np.minimum(one * other / np.maximum(inner, 1e-9), np.minimum(one, other))
        np.copyto(band[:-1, lag], expected, where=np.isnan(band[:-1, lag]))
    return band


def refine(band: np.ndarray, least: float = 1e-9) -> tuple[np.ndarray, np.ndarray]:
    """Return a permutation of the band's sections, and the margin of each of its joins."""
    values, order = np.nan_to_num(_completed(band)), np.arange(len(band))
    while True:
        margins = np.full(max(len(band) - 1, 0), np.inf)
        if not _sweep(values, order, margins, np.empty(MAX_MOVE_LENGTH, dtype=np.int64), least):
            return order, margins


def margins_of(band: np.ndarray) -> np.ndarray:
    """Those of the order as it is. They are negative where another fits better."""
    return refine(band, np.finfo(float).max)[1]
