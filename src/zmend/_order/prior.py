"""The order that a series came in is evidence: nearly every series arrives nearly right."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .._base.running import running_percentile
from .._model.band import lag_medians
from .joins import new_joins
from .noise import background_of, noise_at_joins
from .pairs import Pairs
from .refine import REACH, WEIGHTS, margins_of
from .search import WEAK, Path, lifted_band, solve

# A given join counts for so many times the noise more. Any change breaks at least one.
BENEFIT = 2.0
# Chance makes a third of the joins sound, and a local shuffle half. From these shares of sound
# joins on, the input has some say, and its full say.
SOME_SAY, FULL_SAY = 0.45, 0.7
# A join with less than this share of the usual similarity is not sound.
LOW = 0.67
# Joins this near to one that is not sound are open to change too.
AROUND = 2
# The similarity that a join counts with if it is not open.
FIRM = 10.0


def weighed_against_input(pairs: Pairs, found: Path, solver: str) -> Path:
    """The order in which no section leaves its place unless the images clearly prefer another.

    Its margins are those of the images alone.
    """
    given = np.sort(found.order)
    places = np.searchsorted(given, found.order)
    if len(given) < 4 or not new_joins(places).any():
        return found
    pairs.ask_along(given, 1)
    band, level = lifted_band(pairs, found.order, found.lift, 3), background_of(pairs, found.order)
    medians = lag_medians(band)
    own = lag_medians(lifted_band(pairs, given, found.lift, 1))[0]
    if own - level.level < WEAK**2 * (medians[0] - level.level):
        return found
    pairs.ask_along(given, len(WEIGHTS))
    sound = _sound(np.nan_to_num(lifted_band(pairs, given, found.lift, 2)))
    say = np.clip((sound.mean() - SOME_SAY) / (FULL_SAY - SOME_SAY), 0, 1)
    if say == 0:
        return found
    noise = max(noise_at_joins(band, medians, medians[:1], level.level)[0], level.disorder)
    benefit = np.full(len(sound), say * BENEFIT * noise)
    order = _favouring(pairs, found, benefit, solver)
    if is_lured(np.searchsorted(given, order), ~sound):
        benefit[~ndimage.binary_dilation(~sound, iterations=AROUND)] = FIRM
        order = _favouring(pairs, found, benefit, solver)
    return Path(order, margins_of(lifted_band(pairs, order, found.lift, REACH)), found.lift)


def is_lured(order: np.ndarray, doubtful: np.ndarray) -> bool:
    """Whether it breaks mostly sound joins of the input, as where structure repeats along z."""
    broken = new_joins(np.argsort(order))
    return bool(np.sum(broken & ~doubtful) > np.sum(broken & doubtful) + AROUND)


def _sound(band: np.ndarray) -> np.ndarray:
    """The joins that are not weak, and that fit better than skipping either of their sections."""
    joins, skipping = band[:-1].T
    strong = joins > LOW * running_percentile(joins, 50, 15)
    return strong & (joins >= np.maximum(skipping, np.roll(skipping, 1)))


def _favouring(pairs: Pairs, found: Path, benefit: np.ndarray, solver: str) -> np.ndarray:
    favoured = Pairs(_Favoured(pairs, np.sort(found.order), benefit))
    favoured.ask(*pairs.measured()[:2])
    return solve(favoured, solver, found).order


class _Favoured:
    """The `PairMeasure` of `pairs`, with a benefit for each join of `given`."""

    all_pairs_up_to = 0

    def __init__(self, pairs: Pairs, given: np.ndarray, benefit: np.ndarray) -> None:
        self.pairs, self.chance, self.ranking = pairs, pairs.measure.chance, pairs.measure.ranking
        self.next, self.benefit = np.full(pairs.count, -1), np.zeros(pairs.count)
        self.next[given[:-1]], self.benefit[given[:-1]] = given[1:], benefit

    def __len__(self) -> int:
        return self.pairs.count

    def compare(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        self.pairs.ask(first, second)
        values = self.pairs.known(first, second)
        return np.where(
            self.next[first] == second, np.nan_to_num(values) + self.benefit[first], values
        )
