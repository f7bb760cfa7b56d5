"""Find an order while measuring few pairs: likely ones first, more only where the path is weak."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._base.robust import running_percentile
from .._match.candidates import MAX_CANDIDATES
from .._match.chain import beside
from .._match.pairs import Effort, Pairs
from .._model.band import MIN_MATCHED_FRACTION, lag_medians
from .path import shortest_path
from .refine import REACH, WEIGHTS, margins_of, refine

FIRST_CANDIDATES = 6
# Each search that goes on until nothing changes ends after so many rounds.
ROUNDS = 5
# Shares of the usual similarity. A join under the first is in doubt. Under the second, its
# sections may belong anywhere.
LOW_FRACTION, WEAK_FRACTION = 0.67, 0.5
# So many sections at the weakest joins get a costlier look.
MAX_LOOSE = 12
# Doubt spreads to so many sections on either side.
DOUBT_REACH = 2
# So few sections may have been imaged late together, and leave no weak join where they belong.
MAX_SHORT_RUN = 8
# Without a weak join, no section moves further than this.
MAX_LOCAL_MOVE = 32
# If fewer sections than this share match any of their likeliest partners, there is no order.
MIN_LINKED_FRACTION = 0.2


@dataclass(frozen=True, eq=False)
class Preference:
    """For the joins of a given order, in which `following` has the next of each section. They gain
    the `bonus`. Any other join counts only if its similarity is above `least`."""

    following: np.ndarray
    bonus: float
    least: float

    def is_given(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.following[np.minimum(first, second)] == np.maximum(first, second)

    def of_joins(self, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.where(
            self.is_given(first, second), values + self.bonus, values * (values > self.least)
        )


@dataclass(frozen=True, eq=False)
class Path:
    """`order` lists the sections that match any other. `margins` has one value a join."""

    order: np.ndarray
    margins: np.ndarray


def weaker_than(joins: np.ndarray, share: float) -> np.ndarray:
    """The joins with less than this share of the similarity around them, as a mask. Misplaced
    sections that came together lower that, so a join that is weak for the whole series counts."""
    usual = share * running_percentile(joins, 50)
    return joins <= np.maximum(usual, WEAK_FRACTION * np.median(joins))


def joins_and_skips(pairs: Pairs, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The similarity at each join, and the higher one that skipping either section would give."""
    joins, skipping = np.nan_to_num(pairs.band(order, 2).values[:-1]).T
    return joins, np.maximum(skipping, np.roll(skipping, 1))


def search(pairs: Pairs, solver: str, start: np.ndarray) -> Path:
    """The best order. Sections that are not in doubt yet were measured along `start`, and get
    more partners only once a join near them is in doubt."""
    count, measure = pairs.count, pairs.measure
    _spread_doubt(pairs, start, start)
    everything = pairs.in_doubt.mean() > 0.5
    if everything:
        pairs.in_doubt[:] = True
        if count <= measure.all_pairs_up_to:
            pairs.ask(start[:, None], start)
            return solve(pairs, solver, start)
        pairs.ask(start[:, None], measure.candidates(start, FIRST_CANDIDATES))
    for attempt in range(ROUNDS):
        order = _shortest(pairs, solver, start)
        if len(order) < max(2, MIN_LINKED_FRACTION * count):
            break
        new = _spread_doubt(pairs, order, start)
        pairs.ask_along(order, len(WEIGHTS) + 1)
        ends, short = _loose(pairs, order)
        unmatched = np.setdiff1d(start, order)
        # If most of the path is still weak after a second look, there is no order to find.
        if attempt > 0 and len(ends) / 2 + len(unmatched) > count / 2 + 1:
            break
        if len(ends) + len(unmatched):
            lost = np.concatenate([unmatched, ends if everything else short])
            depth = FIRST_CANDIDATES << (attempt + 1) * everything
            new += _seek_partners(pairs, order, lost, ends, min(depth, MAX_CANDIDATES), attempt)
        if not new:
            break
    else:
        order = _shortest(pairs, solver, start)
    if everything and _try_everywhere(pairs, order):
        order = _shortest(pairs, solver, start)
    return _settle(pairs, order)


def _spread_doubt(pairs: Pairs, order: np.ndarray, start: np.ndarray) -> int:
    """Put the sections around new, low and reversed joins in doubt, and compare those that are
    near each other. Return the number of pairs that this took."""
    if pairs.in_doubt.all():
        return 0
    joins, skipping = joins_and_skips(pairs, order)
    new = np.abs(np.diff(np.argsort(start)[order])) != 1
    suspect = beside(new | weaker_than(joins, LOW_FRACTION) | (skipping > joins))
    pairs.in_doubt[order[ndimage.binary_dilation(suspect, iterations=DOUBT_REACH)]] = True
    if pairs.in_doubt.mean() > 0.5 and order is start:
        return 0
    places = np.flatnonzero(suspect)
    others = np.minimum(places[:, None] + np.arange(1, MAX_LOCAL_MOVE), len(order) - 1)
    rows, columns = np.nonzero(suspect[others])
    asked = pairs.ask(order[places[rows]], order[others[rows, columns]])
    return asked + pairs.ask_along(order, len(WEIGHTS) + 1)


def _loose(pairs: Pairs, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the runs between weak joins, weakest first, and the sections of short runs."""
    joins = np.nan_to_num(pairs.band(order, 1).values[:-1, 0])
    weak = joins <= WEAK_FRACTION * lag_medians(joins[:, None])[0]
    if not weak.any():
        return order[:0], order[:0]
    places, run = np.argsort(joins)[: weak.sum()], np.cumsum(np.pad(weak, (1, 0)))
    ends = np.concatenate([[0, -1], np.column_stack([places, places + 1]).ravel()])
    return order[ends], order[np.bincount(run)[run] <= MAX_SHORT_RUN]


def _seek_partners(
    pairs: Pairs, order: np.ndarray, lost: np.ndarray, ends: np.ndarray, depth: int, attempt: int
) -> int:
    """For the `lost` sections anywhere, and for the `ends` among each other. Return the number
    of pairs that this took."""
    candidates = pairs.measure.candidates(lost, depth)
    new = pairs.ask(lost[:, None], candidates)
    new += pairs.ask(ends[:MAX_CANDIDATES, None], ends[:MAX_CANDIDATES])
    # Where tissue changes slowly, the likeliest partner is only near the true one.
    values = np.nan_to_num(pairs.known(np.repeat(lost, candidates.shape[1]), candidates.ravel()))
    values = values.reshape(candidates.shape)
    best = candidates[np.arange(len(lost)), values.argmax(axis=1)]
    placed = (values.max(axis=1) > pairs.measure.chance) & np.isin(best, order)
    sorter = np.argsort(order)
    places = sorter[np.searchsorted(order, best[placed], sorter=sorter)]
    around = np.clip(
        places[:, None] + np.arange(-len(WEIGHTS), len(WEIGHTS) + 1), 0, len(order) - 1
    )
    new += pairs.ask(lost[placed, None], order[around])
    if attempt > 0 or not new:
        hardest = np.concatenate([lost[: MAX_LOOSE // 2], ends[: MAX_LOOSE // 2]])
        new += pairs.ask(hardest[:, None], hardest, Effort.THOROUGH)
        new += pairs.ask(
            lost[:MAX_LOOSE, None], candidates[:MAX_LOOSE, : depth // 3], Effort.THOROUGH
        )
    return new


def _try_everywhere(pairs: Pairs, order: np.ndarray) -> int:
    """Compare the few sections that are still alone with all others. At a right angle, long fields
    show other tissue, and do not rank each other as likely."""
    joins = np.nan_to_num(pairs.band(order, 1).values[:-1, 0])
    held = order[beside(joins > WEAK_FRACTION * np.median(joins))] if len(joins) else order
    sections = np.arange(pairs.count)
    alone = np.setdiff1d(sections, held)
    return pairs.ask(alone[:, None], sections) if len(alone) <= MAX_LOOSE else 0


def solve(
    pairs: Pairs, solver: str, start: np.ndarray, preference: Preference | None = None
) -> Path:
    """The best order from the pairs that are known. It asks only for near ones along the path."""
    return _settle(pairs, _shortest(pairs, solver, start, preference), preference)


def path_along(pairs: Pairs, order: np.ndarray) -> Path:
    """This very order. Its margins are negative where another fits better."""
    pairs.ask_along(order, len(WEIGHTS) + 1)
    return Path(order, margins_of(pairs.band(order, REACH).values))


def _shortest(
    pairs: Pairs, solver: str, start: np.ndarray, preference: Preference | None = None
) -> np.ndarray:
    """Through the sections that match any other. It is `start`, unless another is shorter."""
    first, second, values = pairs.measured()
    linked = _linked(pairs)
    index, inside = np.cumsum(linked) - 1, linked[first] & linked[second]
    values = preference.of_joins(first, second, values) if preference else values
    edges = index[first[inside]], index[second[inside]], values[inside]
    paths = (
        start[linked[start]],
        np.flatnonzero(linked)[shortest_path(int(linked.sum()), *edges, solver)],
    )
    given, found = (_length(pairs, path, preference) for path in paths)
    return paths[bool(found > given + 1e-9)]


def _linked(pairs: Pairs) -> np.ndarray:
    """Which sections match any other."""
    first, second, values = pairs.measured()
    best = np.zeros(pairs.count)
    for sections in (first, second):
        np.maximum.at(best, sections, values)
    usual = float(np.median(best[best > 0])) if best.any() else 0.0
    return best > max(pairs.measure.chance, MIN_MATCHED_FRACTION * usual)


def _length(pairs: Pairs, order: np.ndarray, preference: Preference | None) -> float:
    """The total similarity of its joins."""
    joins = np.nan_to_num(pairs.known(order[:-1], order[1:]))
    joins = preference.of_joins(order[:-1], order[1:], joins) if preference else joins
    return float(np.maximum(joins, 0).sum())


def _settle(pairs: Pairs, order: np.ndarray, preference: Preference | None = None) -> Path:
    margins = np.zeros(max(len(order) - 1, 0))
    for _ in range(ROUNDS if len(order) > 2 else 0):
        pairs.ask_along(order, len(WEIGHTS) + 1)
        band = pairs.band(order, REACH).values
        if preference:
            later = np.minimum(
                np.arange(len(order))[:, None] + np.arange(1, REACH + 1), len(order) - 1
            )
            band += preference.bonus * preference.is_given(order[:, None], order[later])
        permutation, margins = refine(band)
        order = order[permutation]
        if np.all(np.diff(permutation) == 1):
            break
    return Path(order, margins)
