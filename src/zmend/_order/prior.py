"""The order that a series came in is evidence: nearly every series arrives nearly right."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.robust import running_percentile
from .._base.work import Work
from .._inspect.continuity import is_continuous
from .._match.chain import beside
from .._match.pairs import Pairs
from .._model.band import lag_medians
from .._model.series import Series
from .._model.views import reordered
from .confidence import FIRM_CONFIDENCE, Joins, broken_joins, judge, new_joins
from .noise import FAR_LAG, background_of, noise_at_joins
from .refine import REACH, WEIGHTS, margins_of
from .search import WEAK_FRACTION, Path, solve

# A given join counts for so many times the noise more. Any change breaks at least one.
BENEFIT = 2.0
# Chance makes a third of the joins sound, and a local shuffle half. From these shares of sound
# joins on, the input has some say, and its full say.
SOME_SAY, FULL_SAY = 0.45, 0.7
# Chance must be ruled out by so many standard deviations, for no measure to overrule the input.
SIGNIFICANCE = 4.0
# A join with less than this share of the usual similarity is not sound.
LOW = 0.67
# The structure repeats if this share of the sections is most like one far away.
REPEATS = 0.2
# Accidents break up to this share of the joins.
FEW = 0.1
# A series came shuffled if this share of its joins is new.
SHUFFLED = 0.5


@dataclass(frozen=True, eq=False)
class Input:
    """What one measure shows of the given order. `sound` marks its joins that are not `weak`, and
    that fit better than skipping either of their sections. `counted` are those that can tell.

    It `falls` if similarity does with distance, as it would not in a shuffled series.
    """

    sound: np.ndarray
    weak: np.ndarray
    counted: np.ndarray
    falls: bool

    @classmethod
    def of(cls, pairs: Pairs) -> Input:
        given = np.arange(pairs.count)
        pairs.ask_along(given, 2)
        joins, skipping = np.nan_to_num(pairs.band(given, 2).values[:-1]).T
        fall = (joins - skipping)[:-1]
        falls = len(fall) > 1 and fall.sum() > SIGNIFICANCE / 2 * np.linalg.norm(fall)
        skipping = np.maximum(skipping, np.roll(skipping, 1))
        counted = np.maximum(joins, skipping) > pairs.measure.chance
        weak = ~counted | weaker_than(joins, LOW)
        return cls(~weak & (joins > skipping), weak, counted, bool(falls))

    @property
    def share(self) -> float:
        return float(self.sound.sum() / max(self.counted.sum(), 1))

    @property
    def say(self) -> float:
        return float(np.clip((self.share - SOME_SAY) / (FULL_SAY - SOME_SAY), 0, 1))

    @property
    def is_ordered(self) -> bool:
        """Whether it is surely in order, but for a few accidents."""
        beyond_chance = (3 * self.share - 1) * np.sqrt(self.counted.sum() / 2)
        return bool(self.say > 0.5 and beyond_chance > SIGNIFICANCE)

    def allows(self, joins: Joins) -> bool:
        """Whether another order is a repair: its own joins are firm, or those that it breaks were
        few and weak."""
        new, broken = new_joins(joins.order), broken_joins(joins.order)
        firm = 2 * np.sum(joins.confidence[:-1][new] >= FIRM_CONFIDENCE) >= new.sum()
        plain = broken.sum() <= min(2 * np.sum(broken & self.weak), max(3, FEW * len(new)))
        return bool(firm or plain)

    def repeats(self, pairs: Pairs) -> bool:
        """Whether sections that fit where they are fit better still far away."""
        first, second, values = pairs.measured()
        settled = ~beside(~self.sound)
        far, best = (
            (second - first > FAR_LAG) & settled[first] & settled[second],
            np.zeros((2, pairs.count)),
        )
        for own in (first, second):
            np.maximum.at(best[0], own[second - first == 1], values[second - first == 1])
            np.maximum.at(best[1], own[far], values[far])
        return bool(np.sum(best[1] > best[0]) > REPEATS * settled.sum())


def weaker_than(joins: np.ndarray, share: float) -> np.ndarray:
    """The joins with less than this share of the similarity around them, as a mask. Strays that
    came together lower that, so a join that is weak for the whole series counts too."""
    return joins <= np.maximum(
        share * running_percentile(joins, 50), WEAK_FRACTION * np.median(joins)
    )


def judged_with_input(pairs: Pairs, found: Path, solver: str) -> Joins | None:
    """No section leaves its place unless the images clearly prefer another.

    The confidences are those of the images alone.
    """
    given = Input.of(pairs)
    joins = judge(pairs, _favoured(pairs, found, given.say, solver), given.is_ordered)
    if joins is None:
        return None
    if not given.is_ordered:
        # Where sections differ by little more than noise, no join is sound and none is firm.
        as_good = joins.doubtful == 1 and _kept_share(pairs, found) > LOW
        return _judged_as_given(pairs, found) if as_good else joins
    if given.repeats(pairs):
        return judged_as_pattern(pairs, found)
    return joins if given.allows(joins) else _judged_as_given(pairs, found)


def judged_as_pattern(pairs: Pairs, found: Path) -> Joins | None:
    """In the given order. What looks like twins or gaps is then the structure."""
    joins = _judged_as_given(pairs, found)
    if joins:
        del joins.findings.marks["duplicate"], joins.findings.marks["gap"]
    return joins


def _judged_as_given(pairs: Pairs, found: Path) -> Joins | None:
    return judge(pairs, _along(pairs, np.sort(found.order)), ordered=True)


def _kept_share(pairs: Pairs, found: Path) -> float:
    """The similarity of given joins over that of found ones, beyond what far sections have."""
    level = background_of(pairs, found.order).level
    given, best = (
        lag_medians(pairs.band(order, 1).values)[0] - level
        for order in (np.sort(found.order), found.order)
    )
    return float(given / max(best, 1e-9))


def _favoured(pairs: Pairs, found: Path, say: float, solver: str) -> Path:
    given = np.sort(found.order)
    if say == 0 or len(given) < 4 or not new_joins(np.searchsorted(given, found.order)).any():
        return found
    pairs.ask_along(given, len(WEIGHTS))
    band, far = pairs.band(found.order, 3).values, background_of(pairs, found.order)
    medians = lag_medians(band)
    noise = max(noise_at_joins(band, medians, medians[:1], far.level)[0], far.disorder)
    favoured = Pairs(_Favoured(pairs, given, say * BENEFIT * noise))
    favoured.ask(*pairs.measured()[:2])
    return _along(pairs, solve(favoured, solver, found).order)


def _along(pairs: Pairs, order: np.ndarray) -> Path:
    pairs.ask_along(order, len(WEIGHTS) + 1)
    return Path(order, margins_of(pairs.band(order, REACH).values))


def is_refuted(
    order: np.ndarray, series: Series, intensity_range: tuple[float, float], work: Work
) -> bool:
    """Whether plain pixels run on where it breaks the input, and not where it joins anew. If it
    breaks most of such an input, it sorts layers by their period, however well that runs."""
    broken = broken_joins(order)
    return is_continuous(series, intensity_range, broken, work) and bool(
        broken.mean() > SHUFFLED
        or not is_continuous(reordered(series, order), intensity_range, new_joins(order), work)
    )


class _Favoured:
    """The `PairMeasure` of `pairs`, with a benefit for each join of `given`."""

    all_pairs_up_to = 0

    def __init__(self, pairs: Pairs, given: np.ndarray, benefit: float) -> None:
        self.pairs, self.chance, self.ranking = pairs, pairs.measure.chance, pairs.measure.ranking
        self.next, self.benefit = np.full(pairs.count, -1), benefit
        self.next[given[:-1]] = given[1:]

    def __len__(self) -> int:
        return self.pairs.count

    def compare(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        self.pairs.ask(first, second)
        values = self.pairs.known(first, second)
        return np.where(self.next[first] == second, np.nan_to_num(values) + self.benefit, values)
