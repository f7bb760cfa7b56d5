"""The order that a series came in is evidence: nearly every series arrives nearly right."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.robust import running_percentile
from .._match.chain import beside
from .._match.pairs import Pairs
from .._model.band import lag_medians
from .confidence import FIRM_CONFIDENCE, Joins, broken_joins, judge, new_joins
from .moves import confidence_of_move, moved_runs, moved_sections
from .noise import FAR_LAG, FAR_PAIRS, background_of, noise_at_joins
from .refine import WEIGHTS
from .search import LOW_FRACTION, Path, Preference, joins_and_skips, path_along, solve, weaker_than

# A given join counts for so many times the noise more. Any change breaks at least one.
BONUS_SIGMAS = 2.0
STRONGER_PRIORS = (2, 4, 8)
# Chance makes a third of the joins sound, and a local shuffle half. Between these shares of sound
# joins, the weight of the given order rises from 0 to 1.
MIN_SOUND_FRACTION, FULL_SOUND_FRACTION = 0.45, 0.7
# An input is in order if chance is ruled out by so many standard deviations.
ORDERED_SIGMAS = 4.0
# Similarities are periodic if this share of the sections is most like one far away.
MIN_PERIODIC_FRACTION = 0.2
# Misplaced sections break up to this share of the joins.
MAX_REPAIRED_FRACTION = 0.1
# Two images show one section if they are under this share as unlike as the neighbours around.
MAX_RETAKE_RATIO = 0.5


@dataclass(frozen=True, eq=False)
class Prior:
    """What one measure shows of the given order. `sound` marks its joins that are not `weak`, and
    that fit better than skipping either of their sections. `counted` are those that can tell.

    It `falls` if similarity does with distance, as it would not in a shuffled series.
    """

    sound: np.ndarray
    weak: np.ndarray
    counted: np.ndarray
    falls: bool

    @classmethod
    def of(cls, pairs: Pairs) -> Prior:
        given = np.arange(pairs.count)
        pairs.ask_along(given, 2)
        fall = -np.diff(np.nan_to_num(pairs.band(given, 2).values[:-2]))[:, 0]
        falls = len(fall) > 1 and fall.sum() > ORDERED_SIGMAS / 2 * np.linalg.norm(fall)
        joins, skipping = joins_and_skips(pairs, given)
        counted = np.maximum(joins, skipping) > pairs.measure.chance
        weak = ~counted | weaker_than(joins, LOW_FRACTION)
        return cls(~weak & (joins > skipping), weak, counted, bool(falls))

    @property
    def _share(self) -> float:
        return float(self.sound.sum() / max(self.counted.sum(), 1))

    @property
    def weight(self) -> float:
        return float(np.interp(self._share, [MIN_SOUND_FRACTION, FULL_SOUND_FRACTION], [0, 1]))

    @property
    def is_ordered(self) -> bool:
        """Whether the input is surely in order, but for a few misplaced sections."""
        beyond_chance = (3 * self._share - 1) * np.sqrt(self.counted.sum() / 2)
        return bool(self.weight > 0.5 and beyond_chance > ORDERED_SIGMAS)

    def allows(self, joins: Joins) -> bool:
        """Whether another order is a repair: its new joins are firm, or those that it breaks were
        few and weak."""
        new, broken = new_joins(joins.order), broken_joins(joins.order)
        firm = 2 * np.sum(joins.confidence[:-1][new] >= FIRM_CONFIDENCE) >= new.sum()
        most = min(2 * np.sum(broken & self.weak), max(3, MAX_REPAIRED_FRACTION * len(new)))
        return bool(firm or broken.sum() <= most)

    def is_periodic(self, pairs: Pairs) -> bool:
        """Whether sections that fit where they are fit better still far away. A matrix has no
        other way to show that."""
        first, second, values = pairs.measured()
        settled, best = ~beside(~self.sound), np.zeros((2, pairs.count))
        far = (second - first > FAR_LAG) & settled[first] & settled[second]
        for sections in (first, second):
            np.maximum.at(best[0], sections[second - first == 1], values[second - first == 1])
            np.maximum.at(best[1], sections[far], values[far])
        return bool(np.sum(best[1] > best[0]) > MIN_PERIODIC_FRACTION * settled.sum())


def shows_an_order(pairs: Pairs) -> bool:
    """Whether neighbours in the input are more alike than sections half the series apart. In heavy
    noise that still shows when no single join does."""
    given = np.arange(pairs.count)
    first, second = given[: -(lag := pairs.count // 2)], given[lag:]
    pairs.ask_along(given, 1)
    pairs.ask(first[:FAR_PAIRS], second[:FAR_PAIRS])
    near, far = (
        values[np.isfinite(values)]
        for values in (pairs.known(given[:-1], given[1:]), pairs.known(first, second))
    )
    if min(len(near), len(far)) < 3:
        return False
    error = np.sqrt(near.var() / len(near) + far.var() / len(far))
    return bool(near.mean() - far.mean() > ORDERED_SIGMAS * error)


def judged_with_prior(pairs: Pairs, found: Path, prior: Prior, solver: str) -> Joins | None:
    """No section leaves its place unless the images clearly prefer another.

    The confidences are those of the images alone.
    """
    joins = judge(pairs, _favoured(pairs, found, prior.weight, solver), prior.is_ordered)
    if joins is None:
        return None
    given = np.sort(found.order)
    if not prior.is_ordered:
        # Where sections differ by little more than noise, no join is sound and none is firm.
        as_good = joins.doubtful == 1 and _kept_share(pairs, found) > LOW_FRACTION
        if as_good:
            return judged_along(pairs, given)
        # Shuffled sections would not come out with most of their joins as they were.
        nearly = prior.weight > 0.5 or np.mean(~new_joins(joins.order)) > FULL_SOUND_FRACTION
        return _without_guesses(pairs, joins, False) if nearly else joins
    if prior.is_periodic(pairs):
        return judged_along(pairs, given, periodic=True)
    # Where noise proposes many weak changes, a stronger prior leaves only the clear ones.
    for factor in STRONGER_PRIORS:
        if joins is None or prior.allows(joins):
            break
        joins = judge(pairs, _favoured(pairs, found, factor * prior.weight, solver), True)
    if joins and prior.allows(joins):
        return _without_guesses(pairs, joins, True)
    return judged_along(pairs, given)


def _without_guesses(pairs: Pairs, joins: Joins, ordered: bool) -> Joins | None:
    """Each move must stand by itself: its joins are firm, or take the place of weak ones."""
    placed = joins.run >= 0
    order = found = joins.order[placed]
    confidence = joins.confidence[placed][:-1]
    still = np.setdiff1d(found, moved_sections(found))

    def weak_joins(order: np.ndarray) -> np.ndarray:
        pairs.ask_along(order, 1)
        return weaker_than(np.nan_to_num(pairs.known(order[:-1], order[1:])), LOW_FRACTION)

    # Where all is weak, as at the tips of a specimen, no join is better for being like the others.
    similarity = np.nan_to_num(pairs.known(found[:-1], found[1:]))
    sound = ~weak_joins(found) & (similarity > LOW_FRACTION * np.median(similarity))
    for first, last in moved_runs(found).tolist():
        if confidence_of_move(first, last, confidence) >= FIRM_CONFIDENCE:
            continue
        moved = np.sort(found[first : last + 1])
        rest, before = order[~np.isin(order, moved)], still[still < moved[0]]
        back = np.insert(rest, np.argmax(rest == before[-1]) + 1 if len(before) else 0, moved)
        if (
            not confidence_of_move(first, last, sound)
            or weak_joins(back).sum() <= weak_joins(order).sum()
        ):
            order = back
        elif len(moved) == 1:
            order = _after_its_original(pairs, order, int(moved[0]))
    return joins if order is found else judge(pairs, path_along(pairs, order), ordered)


def _after_its_original(pairs: Pairs, order: np.ndarray, moved: int) -> np.ndarray:
    """A second image of a section fits on either side of the first, and was taken later."""
    place, unlike = (
        int(np.argmax(order == moved)),
        1 - np.nan_to_num(pairs.band(order, 1).values[:-1, 0]),
    )
    if (
        place == len(unlike)
        or unlike[place] > MAX_RETAKE_RATIO * running_percentile(unlike, 50)[place]
    ):
        return order
    return np.insert(np.delete(order, place), place + 1, moved)


def judged_along(pairs: Pairs, order: np.ndarray, periodic: bool = False) -> Joins | None:
    """An order that is to stay. In a `periodic` specimen, what looks like duplicates or gaps is
    its structure."""
    joins = judge(pairs, path_along(pairs, order), ordered=True, fixed=True)
    if joins and periodic:
        del joins.findings.marks["duplicate"], joins.findings.marks["gap"]
    return joins


def _kept_share(pairs: Pairs, found: Path) -> float:
    """The similarity of given joins over that of found ones, beyond what far sections have."""
    level = background_of(pairs, found.order).level
    given, best = (
        lag_medians(pairs.band(order, 1).values)[0] - level
        for order in (np.sort(found.order), found.order)
    )
    return float(given / max(best, 1e-9))


def _favoured(pairs: Pairs, found: Path, weight: float, solver: str) -> Path:
    given = np.sort(found.order)
    if weight == 0 or len(given) < 4 or not new_joins(np.searchsorted(given, found.order)).any():
        return found
    pairs.ask_along(given, len(WEIGHTS) if weight > 0.5 else 1)
    band, far = pairs.band(found.order, 3).values, background_of(pairs, found.order)
    medians, following = lag_medians(band), np.full(pairs.count, -1)
    noise = max(noise_at_joins(band, medians, medians[:1], far.level)[0], far.disorder)
    following[given[:-1]] = given[1:]
    least = LOW_FRACTION * medians[0] if weight > 0.5 else 0.0
    preference = Preference(following, weight * BONUS_SIGMAS * noise, least)
    return path_along(pairs, solve(pairs, solver, np.arange(pairs.count), preference).order)
