"""The similarity of sections after each pair was laid on each other, at any angle, and bent."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._base.spill import SpillArray
from .._base.work import Work
from .._match.candidates import by_fingerprints
from .._match.chain import Sections
from .._match.pair import CERTAIN_EVIDENCE, RoughMatch, match_roughly
from .._match.pairs import Pairs
from .._match.pyramid import Pyramid
from .partners import Partners

# What a pyramid holds for each pixel of its rough level.
PYRAMID_BYTES = 12


class MatchMeasure:
    """A `PairMeasure` of the sections `chosen`. A pair that does not match has 0."""

    all_pairs_up_to = 0
    chance = 0.0

    def __init__(self, sections: Sections, chosen: np.ndarray, work: Work) -> None:
        rough, self.work = sections.rough, work
        shape = [max(1, side // rough.binning) for side in rough.size]
        self._images, prints = SpillArray((len(chosen), *shape), np.float32, work.memory // 4), []
        for index, pyramid in enumerate(rough.pyramids(chosen, work.memory)):
            self._images[index] = pyramid.levels[-1].image
            prints.append(pyramid.fingerprint)
            work.progress("Reading sections", index + 1, len(chosen))
        images = self._images
        self._pyramid = lru_cache(work.memory // (4 * PYRAMID_BYTES * shape[0] * shape[1]))(
            lambda index: Pyramid.of(images[index].copy(), rough.binning, rough.size)
        )
        self._partners = Partners(len(chosen))
        self._settled: set[tuple[int, int]] = set()
        self._ranking = by_fingerprints(np.array(prints), work)

    def __len__(self) -> int:
        return len(self._images)

    def ranking(self, depth: int) -> np.ndarray:
        return self._ranking[:, :depth]

    def compare(self, first: np.ndarray, second: np.ndarray, thorough: bool = False) -> np.ndarray:
        def match(pair: tuple[int, int]) -> RoughMatch:
            a, b = pair
            return match_roughly(
                self._pyramid(a), self._pyramid(b), True, thorough, self._partners.hints(a, b)
            )

        pairs = list(zip(first.tolist(), second.tolist(), strict=True))
        found = self.work.map(match, pairs, "Comparing sections")
        for (a, b), own in zip(pairs, found, strict=True):
            if own.found:
                self._partners.add(a, b, own.evidence, own.fit.matrix)
            if thorough or own.evidence > CERTAIN_EVIDENCE:
                self._settled.add((a, b))
        return np.array([own.similarity * own.found for own in found])

    def try_harder(self, pairs: Pairs, first: np.ndarray, second: np.ndarray) -> None:
        """At every angle, for those of the pairs that have not matched for certain."""
        first, second = np.unique(
            np.sort(np.broadcast_arrays(first, second), axis=0).reshape(2, -1), axis=1
        )
        first, second = first[first != second], second[first != second]
        pairs.ask(first, second)
        every = zip(first.tolist(), second.tolist(), strict=True)
        unsure = np.array([pair not in self._settled for pair in every], dtype=bool)
        first, second = first[unsure], second[unsure]
        pairs.revise(first, second, self.compare(first, second, thorough=True))
