"""A similarity matrix as a `PairMeasure`."""

from __future__ import annotations

import numpy as np

from .._base.jit import kernel
from .._match.candidates import offer
from .._match.pairs import Effort
from .._model.band import SimilarityBand, look_up


@kernel
def _rank(band: np.ndarray, best: np.ndarray, least: np.ndarray, ranking: np.ndarray) -> None:
    """Each section's highest similarities, falling. `least` mirrors the last column of `best`."""
    for i in range(len(band)):
        row, theirs = band[i], least[i + 1 :]
        for k in range(min(len(row), len(theirs))):
            if row[k] > min(least[i], theirs[k]):
                for section, other in ((i, i + k + 1), (i + k + 1, i)):
                    if row[k] > least[section]:
                        offer(row[k], other, best[section], ranking[section])
                        least[section] = best[section, -1]


class MatrixSimilarity:
    all_pairs_up_to = 200
    max_effort = Effort.QUICK
    max_lag = 4
    chance = 0.0

    def __init__(self, band: SimilarityBand) -> None:
        self.band = SimilarityBand(np.ascontiguousarray(band.values, dtype=np.float32))

    def __len__(self) -> int:
        return len(self.band)

    def compare(self, first: np.ndarray, second: np.ndarray, effort: Effort) -> np.ndarray:
        return look_up(self.band, first, second)

    def candidates(self, sections: np.ndarray, depth: int) -> np.ndarray:
        ranking = np.repeat(np.arange(len(self))[:, None], depth, axis=1)
        best = np.zeros(ranking.shape, dtype=np.float32)
        _rank(self.band.values, best, best[:, -1].copy(), ranking)
        return ranking[sections]
