"""The similarities that an order is found from. Each is a `PairMeasure`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from .._base.work import Work
from .._images.filters import texture, wide_band_pass
from .._images.pixels import binned
from .._images.products import correlation
from .._images.thumbnails import Thumbnails
from .._match.candidates import MAX_CANDIDATES, by_sketches
from .._match.graph import MatchGraph
from .._match.pairs import Effort
from .._model.alignment import square
from .._similarity import features

SKETCH_SIDE = 64
# Pairs are handed to the threads in so many parts.
PARTS = 200
# Texture has about one independent value in so many pixels.
PIXELS_PER_SAMPLE = 16
# Standard deviations of the correlation of unrelated sections that count as a match, for texture
# and for whole cells.
TEXTURE_SIGMAS, CELL_SIGMAS = 6.0, 3.0
# Features suit the scale if a section and its likeliest neighbour share this many, in the median.
ENOUGH_INLIERS = 30


def _compare_each(
    compare: Callable[[int, int], float], first: np.ndarray, second: np.ndarray, work: Work
) -> np.ndarray:
    def some(pairs: np.ndarray) -> list[float]:
        return [compare(*pair) for pair in pairs.tolist()]

    parts = np.array_split(np.column_stack([first, second]), min(len(first), PARTS))
    return np.concatenate(work.map(some, parts, "Comparing pairs"))


class Correlation:
    """Of sections as they lie: of their texture, or of whole `cells`, which is all that very thick
    sections share."""

    all_pairs_up_to = 64
    max_effort = Effort.QUICK
    max_lag = 4

    def __init__(self, images: Thumbnails, cells: bool, work: Work) -> None:
        self.images, self.cells, self.work = images, cells, work
        self._filtered = lru_cache(images.fitting(work.memory // 32))(
            lambda k: np.nan_to_num(wide_band_pass(images[k])) if cells else texture(images[k])
        )
        self.chance = TEXTURE_SIGMAS * (PIXELS_PER_SAMPLE / images[0].size) ** 0.5
        if cells:
            # Large structures give few independent values, and the spectrum says how few.
            power = np.sum(
                [np.abs(np.fft.fft2(self._filtered(k))) ** 2 for k in images.probes], 0, float
            )
            self.chance = CELL_SIGMAS * float(np.linalg.norm(power) / max(power.sum(), 1e-30))

    def __len__(self) -> int:
        return len(self.images)

    def compare(self, first: np.ndarray, second: np.ndarray, effort: Effort) -> np.ndarray:
        filtered = self._filtered
        return _compare_each(
            lambda a, b: correlation(filtered(a), filtered(b)), first, second, self.work
        )

    def candidates(self, sections: np.ndarray, depth: int) -> np.ndarray:
        return self._ranking[sections, :depth]

    @cached_property
    def _ranking(self) -> np.ndarray:
        binning = max(1, round(max(self.images.shape) / SKETCH_SIDE))

        def sketch(index: int) -> np.ndarray:
            if self.cells:
                return binned(self._filtered(index), binning)
            return texture(binned(self.images[index], binning))

        return by_sketches(sketch, len(self), self.work)


class InlierRatio:
    """The paper's share of SIFT matches that agree on one transform."""

    all_pairs_up_to = 24
    max_effort = Effort.QUICK
    max_lag = 4
    chance = 0.0

    def __init__(self, images: Thumbnails, sift: features.Matcher, model: str, work: Work) -> None:
        self.images, self.model, self.work = images, model, work
        found = features.extract_features(images, sift, work)
        self._features = features.SpilledFeatures(found, len(images), work.memory // 8)
        self.matches: dict[tuple[int, int], features.Match] = {}

    @classmethod
    def at_best_scale(
        cls, graph: MatchGraph, may_rescale: bool, sift: features.Matcher, model: str
    ) -> InlierRatio:
        """At the thumbnails' scale, and at others only if that matches little."""
        series, images = graph.sections.series, graph.thumbnails
        best = cls(images, sift, model, graph.work)
        for binning in (images.binning // 2, images.binning * 2) if may_rescale else ():
            if best.usual_inliers < ENOUGH_INLIERS and 0 < binning <= min(series.shape[1:]) // 64:
                other = cls(Thumbnails.of(series, binning, graph.work), sift, model, graph.work)
                best = max(best, other, key=lambda measure: measure.usual_inliers)
        return best

    def __len__(self) -> int:
        return len(self.images)

    def _match(self, first: int, second: int) -> features.Match:
        if (first, second) not in self.matches:
            both, side = (self._features[first], self._features[second]), max(self.images.shape)
            self.matches[first, second] = features.match_features(*both, self.model, side)
        return self.matches[first, second]

    def compare(self, first: np.ndarray, second: np.ndarray, effort: Effort) -> np.ndarray:
        return _compare_each(lambda a, b: self._match(a, b).ratio, first, second, self.work)

    def candidates(self, sections: np.ndarray, depth: int) -> np.ndarray:
        return self._ranking[sections, :depth]

    @cached_property
    def _ranking(self) -> np.ndarray:
        depth = min(MAX_CANDIDATES, len(self) - 1)
        return features.rank_by_votes(self._features, depth, self.work.memory // 2)

    @cached_property
    def usual_inliers(self) -> float:
        """Of a few sections with their likeliest neighbour."""
        inliers = [
            max(
                self._match(*sorted((probe, other))).inliers
                for other in self._ranking[probe, :2].tolist()
            )
            for probe in self.images.probes
        ]
        return float(np.median(inliers))

    def suggest_to(self, graph: MatchGraph) -> None:
        """Let its searches start from the transforms that were found."""
        to_places = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0.0]]) * self.images.binning
        to_places[:, 2] = *((self.images.binning - np.array(graph.sections.size)) / 2), 1
        for (first, second), match in sorted(self.matches.items()):
            if match.transform is not None:
                matrix = to_places @ square(match.transform) @ np.linalg.inv(to_places)
                graph.suggest(first, second, match.inliers / features.MIN_INLIERS, matrix)
