"""The similarity of two sections once one is warped onto the other, from the graph of matches.

No single scale suits every series: noise drowns the fine ones, and the coarse ones hold few
structures. Their errors are nearly independent, so a hard series takes the mean of several.
"""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from .._base.probes import probes
from .._images.thumbnails import Thumbnails
from .._match import rigid
from .._match.chain import beside
from .._match.graph import MatchGraph
from .._match.pair import match_from
from .._match.pairs import Effort, Pairs
from .._match.pyramid import MIN_SIDE, Level

# Scales lie √2 apart, between these sides, as the geometric mean of height and width.
MAX_SCALE_PX, MIN_SCALE_PX = 200, 60
# Warping unrelated images onto each other makes them correlate by this over their side.
OVERFIT_PX = 10.0


def _beyond_chance(similarity: np.ndarray | float, chance: float) -> np.ndarray:
    return np.subtract(similarity, chance) / (1 - chance)


class Matched:
    """A `PairMeasure` at the rough level of the matches."""

    all_pairs_up_to = 0
    max_effort = Effort.THOROUGH
    max_lag = 3

    def __init__(self, graph: MatchGraph) -> None:
        rough = graph.sections.rough
        self.graph, self.candidates = graph, graph.candidates
        self.chance = OVERFIT_PX * rough.binning / float(np.prod(rough.size)) ** 0.5

    def __len__(self) -> int:
        return len(self.graph)

    def compare(self, first: np.ndarray, second: np.ndarray, effort: Effort) -> np.ndarray:
        edges = self.graph.match(first, second, effort == Effort.THOROUGH)
        return _beyond_chance(np.array([edge.similarity for edge in edges]), self.chance)

    def along(self, order: np.ndarray) -> Pairs:
        """With about one match a section, since two in a row give the similarity across the section
        between them. Only the sections beside a failed match are in doubt yet."""
        matches, pairs = self.graph.along(order, dense=False), Pairs(self)
        joins, skips = (
            _beyond_chance(values, self.chance)
            for values in (matches.patch_similarity, matches.skipping)
        )
        inferred = np.flatnonzero(np.isfinite(skips))
        pairs.put(order[:-1], order[1:], joins, Effort.THOROUGH)
        pairs.put(order[inferred], order[inferred + 2], skips[inferred], Effort.INFERRED)
        # A few searches show how much lower an inferred similarity is.
        probed = inferred[probes(len(inferred))] if len(inferred) else inferred
        pairs.ask(order[probed], order[probed + 2])
        pairs.in_doubt[order] = beside(~matches.found)
        return pairs


class Multiscale:
    """The `Matched` similarities of pairs at several scales of these images. Each starts from the
    pair's match in the graph."""

    def __init__(self, graph: MatchGraph, images: Thumbnails) -> None:
        self.graph, self.factors = graph, _factors(images.shape)
        self.chances = OVERFIT_PX * self.factors / np.prod(images.shape) ** 0.5
        # By first section, second section and scale.
        self.values: dict[tuple[int, int, int], float] = {}
        factors = self.factors
        self._level = lru_cache(len(factors) * images.fitting(graph.work.memory // 64))(
            lambda section, scale: _level(images[section], images.binning, factors[scale])
        )

    def compare(self, first: np.ndarray, second: np.ndarray, scales: range) -> np.ndarray:
        """(pairs, scales)"""
        pairs = zip(first.tolist(), second.tolist(), strict=True)
        keys = [(*pair, scale) for pair in pairs for scale in scales]
        if new := [key for key in keys if key not in self.values]:
            self.graph.match(*np.unique(np.array(new)[:, :2], axis=0).T)
            found = self.graph.work.map(self._measure, new, "Comparing pairs")
            self.values |= zip(new, found, strict=True)
        return np.reshape([self.values[key] for key in keys], (len(first), len(scales)))

    def _measure(self, key: tuple[int, int, int]) -> float:
        first, second, scale = key
        edge = self.graph.edges[first, second]
        a, b = self._level(first, scale), self._level(second, scale)
        guess = edge.matrix if edge.found or self.graph.rotated else rigid.best_guess(a, b, [0.0])
        return float(_beyond_chance(match_from(a, b, guess).similarity, self.chances[scale]))


class Scales:
    """A `PairMeasure`: the mean over some scales of a `Multiscale`."""

    all_pairs_up_to = 40
    max_effort = Effort.QUICK
    max_lag = 4

    def __init__(self, multiscale: Multiscale, scales: range) -> None:
        self.multiscale, self.scales = multiscale, scales
        self.chance = float(multiscale.chances[scales].mean())
        self.candidates = multiscale.graph.candidates

    def __len__(self) -> int:
        return len(self.multiscale.graph)

    def compare(self, first: np.ndarray, second: np.ndarray, effort: Effort) -> np.ndarray:
        return self.multiscale.compare(first, second, self.scales).mean(axis=1)


def _factors(shape: tuple[int, ...]) -> np.ndarray:
    """Coarsest first."""
    factors = 2 ** (np.arange(24) / 2)
    sides = np.prod(shape) ** 0.5 / factors
    possible = (sides >= MIN_SCALE_PX) & (min(shape) / factors >= MIN_SIDE) | (factors == 1)
    fitting = factors[possible & (sides <= MAX_SCALE_PX)]
    return (fitting if len(fitting) else factors[possible][-1:])[::-1]


def _level(image: np.ndarray, binning: int, factor: float) -> Level:
    height, width = (round(side / factor) for side in image.shape)
    small, scale = (
        cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA),
        factor * binning,
    )
    return Level(small, scale, (round(height * scale), round(width * scale)))
