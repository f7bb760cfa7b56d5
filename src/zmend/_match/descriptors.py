"""The fingerprints and the sketches of all sections, which rank each one's likely partners."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.work import Work
from .chain import BLOCK_SECTIONS
from .fingerprints import agreement
from .pyramid import Pyramid
from .sections import Sections
from .sketches import best_correlation

# Pairs that are compared at once.
BATCH_PAIRS = 2**15


@dataclass(frozen=True, eq=False)
class Descriptors:
    """One of each a section."""

    fingerprints: np.ndarray
    sketches: np.ndarray

    @classmethod
    def of(cls, pyramid: Pyramid) -> Descriptors:
        return cls(pyramid.fingerprint[None], pyramid.sketch[None])

    @classmethod
    def joined(cls, parts: Iterable[Descriptors]) -> Descriptors:
        columns = zip(*((part.fingerprints, part.sketches) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @classmethod
    def read(cls, rough: Sections, work: Work) -> Descriptors:
        """In a pass over the series."""
        sections = np.arange(len(rough.series))
        blocks = {
            f"descriptors-{rough.binning}-{start}": sections[start : start + BLOCK_SECTIONS]
            for start in range(0, len(sections), BLOCK_SECTIONS)
        }
        done = work.blocks("Looking for partners", partial(_block, rough), blocks)
        return cls.joined(cls(**arrays) for _, arrays in sorted(done, key=lambda b: b[0][0]))

    def resemblance(self, fingerprints: np.ndarray, work: Work) -> np.ndarray:
        """(n, z): of these to every section, whatever their shift and rotation."""
        every = self.fingerprints
        return self._in_batches(lambda some: agreement(some, every).max(axis=2), fingerprints, work)

    def ranking(self, sections: np.ndarray, rotated: bool, work: Work) -> np.ndarray:
        """(n, z - 1): the others of each section, from the likeliest.

        Unless sections are `rotated`, a pair counts by the descriptor in which it stands out more,
        in standard deviations among the pairs of that section.
        """
        kinds = [self.resemblance(self.fingerprints[sections], work)]
        if not rotated:
            compare = partial(best_correlation, second=self.sketches)
            kinds.append(self._in_batches(compare, self.sketches[sections], work))
        scores, others = np.array(kinds), np.arange(len(self.sketches)) != sections[:, None]
        scores -= scores.mean(axis=2, keepdims=True, where=others)
        scores /= scores.std(axis=2, keepdims=True, where=others) + 1e-30
        return np.argsort(np.where(others, -scores.max(axis=0), np.inf), kind="stable")[:, :-1]

    def _in_batches(
        self, compare: Callable[[np.ndarray], np.ndarray], some: np.ndarray, work: Work
    ) -> np.ndarray:
        rows = max(1, BATCH_PAIRS // len(self.sketches))
        parts = (some[start : start + rows] for start in range(0, len(some), rows))
        return np.concatenate(work.map(compare, parts))


def _block(rough: Sections, block: np.ndarray, work: Work) -> dict[str, np.ndarray]:
    def read(span: tuple[int, int]) -> Descriptors:
        pyramids = rough.pyramids(block[slice(*span)], work.memory // work.threads)
        return Descriptors.joined(map(Descriptors.of, pyramids))

    return vars(Descriptors.joined(work.map(read, work.split(len(block)))))
