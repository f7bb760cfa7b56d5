"""The similarities that an order can be found from. Each is a `PairMeasure`."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._base.work import Work
from .._images.filters import band_pass, texture, wide_band_pass
from .._images.pixels import binned
from .._images.thumbnails import Thumbnails
from .._match.candidates import MAX_CANDIDATES, by_sketches
from .._model.alignment import square
from .._similarity import blocks, features
from .partners import Partners

STAGE = "Comparing sections"
SKETCH_SIDE = 64
# Pairs are handed to the threads in so many parts.
PARTS = 200
# Texture has about one independent value in so many pixels.
PIXELS_A_VALUE = 16
# Standard deviations of the coarse correlation of unrelated sections that count as a match.
COARSE_CHANCE = 3.0


def masked_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of two band-passed images, where neither is masked."""
    both = np.isfinite(first + second)
    if both.sum() < 0.05 * both.size:
        return np.nan
    a, b = (first.ravel(), second.ravel()) if both.all() else (first[both], second[both])
    norm = float(np.sqrt(np.dot(a, a)) * np.sqrt(np.dot(b, b)))
    return float(np.dot(a, b)) / norm if norm else np.nan


def _tiny(image: np.ndarray) -> np.ndarray:
    return binned(image, max(1, round(max(image.shape) / SKETCH_SIDE)))


class ImageMeasure:
    all_pairs_up_to = 64

    def __init__(self, images: Thumbnails, work: Work) -> None:
        self.images, self.work = images, work
        # Six standard deviations of the correlation of unrelated images.
        self.chance = 6 * (PIXELS_A_VALUE / images[0].size) ** 0.5
        self.filtered = lru_cache(128)(lambda index: band_pass(images[index]))
        self._ranking: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.images)

    def pair(self, first: int, second: int) -> float:
        raise NotImplementedError

    def compare(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        def some(pairs: np.ndarray) -> list[float]:
            return [self.pair(*pair) for pair in pairs.tolist()]

        parts = np.array_split(np.column_stack([first, second]), min(len(first), PARTS))
        return np.concatenate(self.work.map(some, parts, STAGE))

    def sketch(self, index: int) -> np.ndarray:
        return texture(_tiny(self.images[index]))

    def rank(self) -> np.ndarray:
        return by_sketches(self.sketch, len(self), self.work)

    def ranking(self, depth: int) -> np.ndarray:
        if self._ranking is None:
            self._ranking = self.rank()
        return self._ranking[:, :depth]


class CorrelationMeasure(ImageMeasure):
    def pair(self, first: int, second: int) -> float:
        return masked_correlation(self.filtered(first), self.filtered(second))


class CoarseMeasure(CorrelationMeasure):
    """For sections so thick that they share no fine texture, but only whole cells."""

    def __init__(self, images: Thumbnails, work: Work) -> None:
        super().__init__(images, work)
        self.filtered = lru_cache(128)(lambda index: wide_band_pass(images[index]))
        # Large structures give few independent values, and the spectrum says how few.
        power = np.zeros(images.shape)
        for index in images.probes:
            power += np.abs(np.fft.fft2(np.nan_to_num(self.filtered(index)))) ** 2
        self.chance = COARSE_CHANCE * float(np.sqrt(np.sum(power**2)) / max(power.sum(), 1e-30))

    def sketch(self, index: int) -> np.ndarray:
        return np.nan_to_num(_tiny(self.filtered(index)))


class BlockMeasure(ImageMeasure):
    def __init__(self, images: Thumbnails, work: Work) -> None:
        super().__init__(images, work)
        self.blocks = lru_cache(80)(lambda index: blocks.cut_blocks(band_pass(images[index])))
        # The best of many shifts is about three standard deviations up by chance alone.
        self.chance = 3 * PIXELS_A_VALUE**0.5 / blocks.layout(images[0].shape)[0]

    def pair(self, first: int, second: int) -> float:
        best = blocks.match_blocks(self.blocks(first), self.blocks(second))
        return float(np.nanmean(best)) if np.isfinite(best).any() else np.nan

    def sketch(self, index: int) -> np.ndarray:
        """Coarse enough that a shift of the search radius does not hide a neighbour."""
        return texture(
            binned(self.images[index], min(blocks.RADIUS, min(self.images[0].shape) // 4))
        )


class FeatureMeasure(ImageMeasure):
    all_pairs_up_to = 24

    def __init__(
        self, images: Thumbnails, matcher: features.Matcher, model: str, work: Work
    ) -> None:
        super().__init__(images, work)
        found = features.extract_features(images, matcher, work)
        self.features = features.SpilledFeatures(found, len(images), work.memory // 8)
        self.model, self.chance = model, 0.0
        self.matches: dict[tuple[int, int], features.Match] = {}

    def match(self, first: int, second: int) -> features.Match:
        if (first, second) not in self.matches:
            own, side = (self.features[first], self.features[second]), max(self.images.shape)
            self.matches[first, second] = features.match_features(*own, self.model, side)
        return self.matches[first, second]

    def pair(self, first: int, second: int) -> float:
        return self.match(first, second).ratio

    def rank(self) -> np.ndarray:
        return features.rank_by_votes(
            self.features, min(MAX_CANDIDATES, len(self) - 1), self.work.memory // 2
        )

    def partners(self) -> Partners:
        """Of the pairs that matched so far, in pixels of the thumbnails."""
        found, centred = Partners(len(self)), np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1.0]])
        centred[:2, 2] = (1 - np.array(self.images.shape)) / 2
        for (first, second), match in sorted(self.matches.items()):
            if match.transform is not None:
                matrix = centred @ square(match.transform) @ np.linalg.inv(centred)
                found.add(first, second, match.inliers / features.MIN_INLIERS, matrix)
        return found
