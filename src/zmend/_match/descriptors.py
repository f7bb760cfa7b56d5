"""The fingerprints and the coarse textures of all sections, which rank each one's likely partners.

A deformation of a few pixels scrambles a fingerprint, and leaves a coarse texture as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.work import Work
from .._images import filters
from .._images.pixels import binned
from .chain import BLOCK_SECTIONS
from .fingerprints import agreement
from .pyramid import Pyramid
from .sections import Sections

# Pairs that are compared at once.
BATCH_PAIRS = 2**15
# The side of a coarse texture, as the geometric mean, and the largest shift that is tried on it.
COARSE_SIDE_PX, MAX_SHIFT_PX = 16, 3


@dataclass(frozen=True, eq=False)
class Descriptors:
    """One of each a section."""

    fingerprints: np.ndarray
    textures: np.ndarray

    @classmethod
    def of(cls, pyramid: Pyramid) -> Descriptors:
        return cls(pyramid.fingerprint[None], _coarse_texture(pyramid.rough.image)[None])

    @classmethod
    def joined(cls, parts: Iterable[Descriptors]) -> Descriptors:
        columns = zip(*((part.fingerprints, part.textures) for part in parts), strict=True)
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
            compare = partial(best_correlation, second=self.textures)
            kinds.append(self._in_batches(compare, self.textures[sections], work))
        scores, others = np.array(kinds), np.arange(len(self.textures)) != sections[:, None]
        scores -= scores.mean(axis=2, keepdims=True, where=others)
        scores /= scores.std(axis=2, keepdims=True, where=others) + 1e-30
        return np.argsort(np.where(others, -scores.max(axis=0), np.inf), kind="stable")[:, :-1]

    def _in_batches(
        self, compare: Callable[[np.ndarray], np.ndarray], some: np.ndarray, work: Work
    ) -> np.ndarray:
        rows = max(1, BATCH_PAIRS // len(self.textures))
        parts = (some[start : start + rows] for start in range(0, len(some), rows))
        return np.concatenate(work.map(compare, parts))


def _block(rough: Sections, block: np.ndarray, work: Work) -> dict[str, np.ndarray]:
    def read(span: tuple[int, int]) -> Descriptors:
        pyramids = rough.pyramids(block[slice(*span)], work.memory // work.threads)
        return Descriptors.joined(map(Descriptors.of, pyramids))

    return vars(Descriptors.joined(work.map(read, work.split(len(block)))))


def _coarse_texture(image: np.ndarray) -> np.ndarray:
    """With a norm of 1, or 0 if the image is blank."""
    small = binned(image, max(round(image.size**0.5 / COARSE_SIDE_PX), 1))
    texture = filters.contrast_normalised(filters.texture_up_to_mask(small))
    return texture / (np.linalg.norm(texture) + np.float32(1e-30))


def best_correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(m, n): the peak of the cross-correlation of textures (m, y, x) and (n, y, x)."""
    padded = np.pad(first, ((0, 0), (MAX_SHIFT_PX,) * 2, (MAX_SHIFT_PX,) * 2))
    shifted = np.lib.stride_tricks.sliding_window_view(padded, first.shape[1:], (1, 2))
    products = shifted.reshape(-1, first[0].size) @ second.reshape(len(second), -1).T
    return products.reshape(len(first), -1, len(second)).max(axis=1)
