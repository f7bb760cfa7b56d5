"""The similarity of sections whose patches were laid on each other, at several scales.

No single scale suits every series: noise drowns the fine ones, and the coarse ones hold few
structures. Their errors are nearly independent, so the mean is the first choice.
"""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from .._base.work import Work
from .._images.thumbnails import Thumbnails
from .._match import rigid
from .._match.candidates import by_fingerprints, interleaved
from .._match.pair import RoughMatch, match_from, match_roughly
from .._match.pyramid import MIN_SIDE, Level, Pyramid
from .homes import HOMES
from .partners import Partners
from .similarities import BlockMeasure, ImageMeasure

# Scales lie √2 apart, between these sides, as the geometric mean of height and width.
FINEST, COARSEST = 200, 60
# Laying unrelated images on each other makes them correlate by this over their side.
CHANCE = 10.0
# Fingerprints rank a series up to this long.
MAX_PRINTS = 1000
MIN_ROTATION = np.radians(10)


class TileMeasure(BlockMeasure):
    """`earlier` is a measure whose ranking helps. With `partners`, sections may be turned."""

    all_pairs_up_to = 40

    def __init__(
        self,
        images: Thumbnails,
        work: Work,
        earlier: ImageMeasure | None = None,
        partners: Partners | None = None,
    ) -> None:
        super().__init__(images, work)
        self.earlier, self.rotated = earlier, partners is not None
        self.partners = partners or Partners(len(images))
        self.factors = _factors(images.shape)
        self.chances = CHANCE * self.factors / np.prod(images.shape) ** 0.5
        self.chance = float(self.chances.mean())
        # Each pair's similarity at each scale.
        self.values: dict[tuple[int, int], np.ndarray] = {}
        self._levels = lru_cache(128)(self._scaled)
        self._found: dict[tuple[int, int], tuple[float, np.ndarray]] = {}
        self._blind: set[tuple[int, int]] = set()

    def _scaled(self, index: int) -> tuple[Pyramid, list[Level]]:
        """The pyramid finds the first guess. Its rough level is the middle one of the others."""
        image = self.images[index]
        levels = [_level(image, factor) for factor in self.factors]
        rough = levels[len(levels) // 2]
        small = min(rough.image.shape) < 2 * MIN_SIDE
        return Pyramid(rough if small else levels[0], [rough]), levels

    def match(self, first: int, second: int, rotated: bool) -> RoughMatch:
        pyramids = self._levels(first)[0], self._levels(second)[0]
        return match_roughly(*pyramids, rotated, False, self.partners.hints(first, second))

    def pair(self, first: int, second: int) -> float:
        rough, similarities = self.match(first, second, self.rotated), []
        (own, ours), theirs = self._levels(first), self._levels(second)[1]
        held = rough.found or self.rotated
        for a, b in zip(ours, theirs, strict=True):
            if a is own.rough:
                similarities.append(rough.similarity)
                continue
            guess = rough.fit.matrix if held else rigid.best_guess(a, b, [0.0])
            similarities.append(match_from(a, b, guess).similarity)
        if rough.found:
            self._found[first, second] = rough.evidence, rough.fit.matrix
        elif self.rotated and not self.partners.hints(first, second):
            self._blind.add((first, second))
        self.values[first, second] = (similarities - self.chances) / (1 - self.chances)
        return float(self.values[first, second].mean())

    def compare(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """A pair whose angle was missed would look far apart, and make a wrong order look firm.
        So it is tried again if the others then hint at its angle."""
        pairs = list(zip(first.tolist(), second.tolist(), strict=True))
        values, hinted = self._compared(first, second), self.partners.hints
        again = [k for k, pair in enumerate(pairs) if pair in self._blind and hinted(*pair)]
        self._blind.clear()
        if again:
            values[again] = self._compared(first[again], second[again])
        return values

    def _compared(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Matches become hints only afterwards, so that threads change no result."""
        values = super().compare(first, second)
        for pair, found in sorted(self._found.items()):
            self.partners.add(*pair, *found)
        self._found.clear()
        return values

    def rank(self) -> np.ndarray:
        rankings = [self.earlier.ranking(len(self))] if self.earlier else []
        if len(self) <= MAX_PRINTS:
            rankings.append(by_fingerprints(self._prints(), self.work))
        if not self.rotated or not rankings:
            rankings.append(super().rank())
        return interleaved(rankings)

    def _prints(self) -> np.ndarray:
        return np.array(self.work.map(lambda k: self._levels(k)[0].fingerprint, range(len(self))))

    def finds_turns(self) -> bool:
        """Whether the likeliest partners of a few sections lie on them at an angle."""
        ranking = by_fingerprints(self._prints(), self.work)[:, :HOMES]
        pairs = [(probe, int(other)) for probe in self.images.probes for other in ranking[probe]]
        found = [m for m in self.work.map(lambda p: self.match(*p, True), pairs) if m.found]
        return 3 * sum(abs(rigid.angle_of(m.fit.matrix)) > MIN_ROTATION for m in found) > len(found)


class OneScale:
    """The `PairMeasure` of `patches` at one of its scales. It measures no pair again."""

    all_pairs_up_to = 0

    def __init__(self, patches: TileMeasure, scale: int) -> None:
        self.patches, self.scale = patches, scale
        self.chance, self.ranking = float(patches.chances[scale]), patches.ranking

    def __len__(self) -> int:
        return len(self.patches)

    def compare(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        pairs, values = list(zip(first.tolist(), second.tolist(), strict=True)), self.patches.values
        new = np.array([pair not in values for pair in pairs])
        if new.any():
            self.patches.compare(first[new], second[new])
        return np.array([values[pair][self.scale] for pair in pairs])


def _factors(shape: tuple[int, ...]) -> np.ndarray:
    """Coarsest first."""
    factors = 2 ** (np.arange(24) / 2)
    sides = np.prod(shape) ** 0.5 / factors
    possible = (sides >= COARSEST) & (min(shape) / factors >= MIN_SIDE) | (factors == 1)
    fitting = factors[possible & (sides <= FINEST)]
    return (fitting if len(fitting) else factors[possible][-1:])[::-1]


def _level(image: np.ndarray, factor: float) -> Level:
    height, width = (round(side / factor) for side in image.shape)
    small = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    return Level(small, factor, (round(height * factor), round(width * factor)))
