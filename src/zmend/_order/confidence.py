"""How sure each join of an order is, what is wrong with it, and where the leftovers go."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._base.robust import RUNNING_WINDOW, running_percentile
from .._match.chain import beside
from .._match.pairs import Pairs
from .._model.band import lag_medians
from .._model.findings import Findings
from .noise import Background, background_of, noise_at_joins
from .search import MIN_LINKED_FRACTION, WEAK_FRACTION, Path, path_along

# A join under this confidence is one to check.
FIRM_CONFIDENCE = 0.5
# The share of its confidence that a join keeps if something else speaks against it.
CONTESTED_FACTOR = 0.9 * FIRM_CONFIDENCE
# The confidence is 0.5 where the best other order is worse by this many times the noise.
HALF_CONFIDENCE_SIGMAS = 2.0
# Sections are duplicates if their dissimilarity is under this share of the usual one.
MAX_DUPLICATE_RATIO = 0.12
# Neighbours must be more alike than far pairs by this share of what chance reaches, in Fisher's z.
MIN_CONTRAST = 0.6
# Copies of one image have no such contrast, and any order of them is right.
COPY_SIMILARITY = 0.9999


@dataclass(frozen=True, eq=False)
class Joins:
    """A complete order. The other arrays have one value a place: the last is that of no join."""

    order: np.ndarray
    confidence: np.ndarray
    similarity: np.ndarray
    run: np.ndarray
    findings: Findings

    @property
    def lost(self) -> np.ndarray:
        """The joins whose sections are no more alike than any two, as a mask."""
        return (self.run[:-1] != self.run[1:]) | (self.run[1:] < 0)

    @property
    def doubtful(self) -> float:
        """The share of the joins that need checking."""
        return float(np.mean(self.confidence[:-1] < FIRM_CONFIDENCE))


def judge(pairs: Pairs, path: Path, ordered: bool = False, fixed: bool = False) -> Joins | None:
    """Complete the order and judge it. None means that the similarities hold no order at all.

    `ordered` says that the input was already seen to hold one, and `fixed` that no run may move.
    """
    order, count = path.order, pairs.count
    if len(order) < max(2, MIN_LINKED_FRACTION * count):
        return None
    band = pairs.band(order, 3).values
    joins, medians = np.nan_to_num(band[:-1, 0]), lag_medians(band)
    background = background_of(pairs, order)
    level, spread = background.level, background.spread
    if not (ordered or _stands_out(medians, background, pairs.measure.chance)):
        return None
    usual = running_percentile(joins, 50)
    floor = max(pairs.measure.chance, min(level + 4 * spread, level + 0.25 * (medians[0] - level)))
    broken = joins <= max(floor, level + 0.04 * (medians[0] - level))
    if not fixed and (alone := ~beside(~broken)).any():
        return judge(pairs, path_along(pairs, order[~alone]), ordered) if not alone.all() else None
    margins = np.minimum(path.margins, _distant_margins(pairs, path, joins))
    noise = np.maximum(noise_at_joins(band, medians, usual, level), background.disorder)
    odds = (np.maximum(margins, 0) / (HALF_CONFIDENCE_SIGMAS * noise)) ** 2
    # Where nothing matches, the usual join is the luckiest of many, and just above the floor.
    clear = 0.3 * np.maximum(usual - floor, max(pairs.measure.chance, 1e-9))
    strength = np.clip((joins - floor) / clear, 0, 1)
    confidence = np.where(broken, 0.0, np.minimum(1 - 0.5**odds, strength))
    # A margin takes the order around it for granted.
    around = ndimage.uniform_filter1d(confidence, min(RUNNING_WINDOW, len(joins)), mode="mirror")
    confidence *= np.clip(around / FIRM_CONFIDENCE, 0, 1)
    confidence[_contested_by_outliers(pairs, order, floor)] *= CONTESTED_FACTOR
    # In a shuffled series, each section without a place may belong in any join.
    confidence *= 1 if ordered else len(order) / count

    fall = (medians[1] - level) / max(medians[0] - level, 1e-9)
    marks = {
        "break": broken,
        "gap": ~broken & (joins - level < min(fall, 0.6) * 0.85 * (usual - level)),
        "duplicate": _duplicates(band, medians),
        "weak-join": ~broken & (confidence < FIRM_CONFIDENCE),
    }
    # Runs that nothing joins follow the input, in their direction and among each other.
    runs = np.split(np.arange(len(order)), np.flatnonzero(broken) + 1)
    if not fixed:
        runs = [places[:: direction_of(order[places])] for places in runs]
        runs.sort(key=lambda places: float(np.median(order[places])))
    places = np.concatenate(runs)
    join = np.minimum(places[:-1], places[1:])
    ends = np.cumsum([len(run) for run in runs])[:-1] - 1
    confidence, findings = confidence[join], Findings(count)
    confidence[ends] = 0.0
    for name, marked in marks.items():
        along = marked[join] & (name != "break")
        along[ends] = name == "break"
        findings.flag(name, order[places[:-1]][along])
    run = np.repeat(np.arange(len(runs)), [len(places) for places in runs])
    return _with_leftovers(pairs, order[places], confidence, run, findings)


def unjudged(pairs: Pairs) -> Joins:
    """The given order, of which this measure can say nothing."""
    order, findings = np.arange(pairs.count), Findings(pairs.count)
    findings.flag("weak-join", order[:-1])
    confidence = np.append(np.zeros(pairs.count - 1), np.nan)
    return Joins(order, confidence, pairs.band(order, 1).values[:, 0], 0 * order, findings)


def _stands_out(medians: np.ndarray, background: Background, chance: float) -> bool:
    level, spread = background.level, background.spread
    if medians[0] < level + 6 * spread and medians[1] < level + spread:
        return False
    # A pattern that all sections share makes them alike, but no more so the nearer they are.
    near, far = np.arctanh(np.clip([medians[0], background.farthest], 0, 1 - 1e-9))
    return not (near - far < MIN_CONTRAST * chance and medians[0] < COPY_SIMILARITY)


def reversed_joins(joins: Joins) -> Joins:
    """The same order from its other end. A join's flag moves to the section that now leads it."""
    order, findings = joins.order[::-1], Findings(len(joins.order))
    for name, marked in joins.findings.marks.items():
        findings.flag(name, marked if name == "unmatched" else order[:-1][marked[order[1:]]])
    confidence, similarity = (np.roll(v[::-1], -1) for v in (joins.confidence, joins.similarity))
    run = np.where(joins.run < 0, -1, joins.run.max() - joins.run)[::-1]
    return Joins(order, confidence, similarity, run, findings)


def contested(joins: Joins, rival: Joins) -> Joins:
    """The joins that the `rival` order lacks are at best as likely as not."""
    lacking = np.append(new_joins(np.argsort(rival.order)[joins.order]), False)
    lacking &= joins.confidence >= FIRM_CONFIDENCE
    findings = deepcopy(joins.findings)
    findings.flag("weak-join", joins.order[lacking])
    confidence = np.where(lacking, CONTESTED_FACTOR * joins.confidence, joins.confidence)
    return replace(joins, confidence=confidence, findings=findings)


def new_joins(order: np.ndarray) -> np.ndarray:
    """The joins along `order` that the input did not have, as a mask."""
    return np.abs(np.diff(order)) != 1


def broken_joins(order: np.ndarray) -> np.ndarray:
    """The joins of the input that `order` does not have, as a mask."""
    return new_joins(np.argsort(order))


def direction_of(order: np.ndarray) -> int:
    """1 if most of the input runs the same way as `order`, and -1 otherwise."""
    steps = np.diff(order)
    near = int(np.sum(np.sign(steps) * (np.abs(steps) <= 2)))
    trend = float(np.dot(order - order.mean(), np.arange(len(order))))
    strength = abs(trend) / max(float(np.sum((order - order.mean()) ** 2)), 1)
    vote = trend if strength > 0.8 or abs(near) < 0.2 * len(order) else near
    return -1 if vote < 0 else 1


def _distant_margins(pairs: Pairs, path: Path, joins: np.ndarray) -> np.ndarray:
    """What the path loses if a join gives way to a measured pair from elsewhere in the order."""
    place = np.full(pairs.count, -1)
    place[path.order] = np.arange(len(path.order))
    first, second, values = pairs.measured()
    low, high = np.minimum(place[first], place[second]), np.maximum(place[first], place[second])
    distant = (low >= 0) & (high - low > 4)
    low, high, values = low[distant], high[distant], values[distant]
    padded = np.concatenate([[0.0], joins, [0.0]])
    margins = np.full(len(padded), np.inf)
    # The pair frees one join at each of its sections, and the freed ends are then joined.
    for one, other in ((low, high), (low + 1, high + 1)):
        shift = np.where(one == low, -1, 1)
        freed = np.column_stack([low + shift, high + shift])
        inside = np.all((freed >= 0) & (freed < len(path.order)), axis=1)
        closing = np.zeros(len(low))
        closing[inside] = np.nan_to_num(pairs.known(*path.order[freed[inside]].T))
        loss = padded[one] + padded[other] - values - closing
        np.minimum.at(margins, one, loss)
        np.minimum.at(margins, other, loss)
    # Joining the two ends of the path frees any one join.
    around = values[(low == 0) & (high == len(joins))]
    return np.minimum(margins[1:-1], joins - (around.max() if len(around) else 0.0))


def _contested_by_outliers(pairs: Pairs, order: np.ndarray, floor: float) -> np.ndarray:
    """A section that fits badly where it is may belong in a join that looks firm. These are the
    joins beside the two sections that it prefers most to its neighbours, or to the `floor`."""
    joins = np.pad(np.nan_to_num(pairs.known(order[:-1], order[1:])), 1)
    held = np.full(pairs.count, floor)
    held[order] = np.maximum(joins[:-1], joins[1:])
    outliers = held < WEAK_FRACTION * np.median(joins[1:-1])
    first, second, values = pairs.measured()
    partners: dict[int, list[tuple[float, int]]] = {}
    for one, other in ((first, second), (second, first)):
        better = values > np.maximum(held[one], pairs.measure.chance)
        for k in np.flatnonzero(outliers[one] & better):
            partners.setdefault(one[k], []).append((values[k], other[k]))
    wanted = np.zeros(pairs.count, dtype=bool)
    for some in partners.values():
        wanted[[other for _, other in sorted(some)[-2:]]] = True
    return wanted[order[:-1]] | wanted[order[1:]]


def _duplicates(band: np.ndarray, medians: np.ndarray) -> np.ndarray:
    """Duplicates are all but identical, or stand out and see their neighbours alike."""
    joins = np.nan_to_num(band[:-1, 0])
    padded = np.pad(band, ((1, 1), (0, 0)), constant_values=np.nan)
    before = np.abs(padded[:-3, 0] - padded[:-3, 1])
    after = np.abs(padded[2:-1, 0] - padded[1:-2, 1])
    alike = np.fmax(before, after) < MAX_DUPLICATE_RATIO * (medians[0] - medians[1])
    return (1 - joins < MAX_DUPLICATE_RATIO * (1 - medians[0])) | (
        alike & (joins > (1 + medians[0]) / 2)
    )


def _with_leftovers(
    pairs: Pairs, order: np.ndarray, confidence: np.ndarray, run: np.ndarray, findings: Findings
) -> Joins:
    """Sections that match nothing stay behind their predecessor in an input that is mostly in
    order. Otherwise nothing is known of them, and they go last."""
    count = pairs.count
    place = np.full(count, np.nan)
    place[order] = np.arange(len(order))
    leftovers = np.flatnonzero(np.isnan(place))
    findings.flag("unmatched", leftovers)
    if np.mean(np.diff(order) == 1) > 0.5 or np.all(np.diff(order) > 0):
        previous = np.maximum.accumulate(np.where(np.isnan(place), -1, np.arange(count)))
        place[leftovers] = np.where(previous < 0, -1, place[previous])[leftovers] + 0.5
    complete = np.argsort(place, kind="stable")
    by_section, runs = np.zeros(count), np.full(count, -1)
    by_section[order[:-1]], runs[order] = confidence, run
    along = np.append(np.where(runs[complete[1:]] < 0, 0.0, by_section[complete[:-1]]), np.nan)
    return Joins(complete, along, pairs.band(complete, 1).values[:, 0], runs[complete], findings)
