"""Match each section of a chain to the next, in one pass over the series."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from .._base.work import Work
from .._images.products import correlation
from .fit import Fit, warp
from .pair import (
    CERTAIN_EVIDENCE,
    RoughMatch,
    holds_as_a_whole,
    match_finely,
    match_from,
    match_neighbours,
    match_roughly,
)
from .patch_statistics import patch_statistics
from .pyramid import Pyramid
from .sections import Sections

BLOCK_SECTIONS = 128

# For each join, the matrices that its search starts from.
Hints = list[list[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Matches:
    """One entry for each join of a chain of sections.

    `Fit` explains the first four, and `RoughMatch` the next five. `skipping` is the similarity of
    the section before the join and the one after the next, or NaN. `statistics` are those of
    `patch_statistics`.
    """

    matrix: np.ndarray
    measured: np.ndarray
    weight: np.ndarray
    height: np.ndarray
    rough_matrix: np.ndarray
    found: np.ndarray
    evidence: np.ndarray
    similarity: np.ndarray
    patch_similarity: np.ndarray
    skipping: np.ndarray
    statistics: np.ndarray

    def __len__(self) -> int:
        return len(self.found)

    @property
    def by_outline(self) -> np.ndarray:
        """A mask of the joins that were found with no evidence from their texture."""
        return self.found & (self.evidence == 0)

    @property
    def reliable(self) -> np.ndarray:
        """A mask of the joins that need no second proof."""
        whole = holds_as_a_whole(self.evidence, self.patch_similarity)
        return self.found & (whole | (self.evidence >= CERTAIN_EVIDENCE))

    @classmethod
    def joined(cls, parts: list[Matches]) -> Matches:
        return cls(**{k: np.concatenate([vars(part)[k] for part in parts]) for k in vars(parts[0])})

    def select(self, joins: np.ndarray | slice) -> Matches:
        return Matches(**{name: column[joins] for name, column in vars(self).items()})

    def put(self, joins: np.ndarray | slice, other: Matches) -> None:
        for name, column in vars(self).items():
            column[joins] = getattr(other, name)


def beside(joins: np.ndarray) -> np.ndarray:
    """From a mask of joins to one of their sections."""
    return np.convolve(joins, [1, 1]) > 0


def match_chain(
    sections: Sections,
    chain: np.ndarray,
    work: Work,
    hints: Hints | None = None,
    dense: bool = True,
) -> Matches:
    """Of the sections `chain[k]` and `chain[k + 1]`. Unless `dense`, the rough levels give all."""
    blocks, hints = {}, hints or [[]] * (len(chain) - 1)
    for start in range(0, len(chain) - 1, BLOCK_SECTIONS):
        part = slice(start, start + BLOCK_SECTIONS + 2)
        digest = zlib.crc32(chain[part].tobytes())
        name = f"matches-{sections.binning}-{sections.rotated}-{dense}-{start}-{digest}"
        blocks[name] = start, chain[part], hints[part]
    matches = None
    for (start, *_), arrays in work.blocks(
        "Matching", partial(_match_block, sections, dense), blocks
    ):
        if matches is None:
            empty = {
                k: np.empty((len(chain) - 1, *v.shape[1:]), v.dtype) for k, v in arrays.items()
            }
            matches = Matches(**empty)
        matches.put(slice(start, start + len(arrays["found"])), Matches(**arrays))
    if matches is None:
        raise ValueError("A chain has at least two sections.")
    return matches


def _match_block(
    sections: Sections, dense: bool, block: tuple[int, np.ndarray, Hints], work: Work
) -> dict[str, np.ndarray]:
    (_, chain, hints), work = block, sections.affordable(work)

    def match(span: tuple[int, int]) -> Iterator[list[np.ndarray]]:
        pyramids = sections.pyramids(chain[span[0] : span[1] + 2], work.memory // work.threads)
        return _match_run(pyramids, span[1] - span[0], hints[span[0] :], sections.rotated, dense)

    joins = min(len(chain) - 1, BLOCK_SECTIONS)
    done = work.gather(match, work.split(joins), "Matching", joins)
    columns = (np.array(column) for column in zip(*done, strict=True))
    return dict(zip((field.name for field in fields(Matches)), columns, strict=True))


def _match_run(
    pyramids: Iterator[Pyramid], count: int, hints: Hints, rotated: bool, dense: bool
) -> Iterator[list[np.ndarray]]:
    """The entries of `Matches` for so many joins. One more section gives the last `skipping`."""
    first, second = next(pyramids), next(pyramids)
    rough = match_neighbours(first, second, rotated, hints[0])
    for join in range(count):
        third = next(pyramids, None)
        following = match_neighbours(second, third, rotated, hints[join + 1]) if third else rough
        if rotated and third and following.found and not rough.found:
            rough = _by_way_of(third, first, second, following) or rough
        fit, skipping = rough.fit, np.nan
        if third and rough.found and following.found:
            across = fit.then(following.fit, first.rough.size)
            skipping = correlation(
                first.rough.texture, warp(third.rough.frame, first.rough, across)
            )
        if not rough.found:
            grid = first.levels[-1 if dense else 0].grid
            fit = Fit(np.eye(3), np.zeros((1, 1, 2)), np.zeros((*grid, 2)), np.zeros(grid))
        elif dense:
            fit = match_finely(first, second, fit)
        yield entries_of(first, second, rough, fit, skipping)
        first, second, rough = second, third or second, following


def entries_of(
    first: Pyramid, second: Pyramid, rough: RoughMatch, fit: Fit, skipping: float = np.nan
) -> list[np.ndarray]:
    """Those of `Matches` for one join."""
    return [
        fit.matrix,
        fit.measured.astype(np.float32),
        fit.weight.astype(np.float16),
        np.array(fit.height),
        rough.fit.matrix,
        np.array(rough.found),
        np.array(rough.evidence),
        np.array(rough.similarity),
        np.array(rough.patch_similarity),
        np.array(skipping),
        patch_statistics(first.rough, second.rough, fit),
    ]


def _by_way_of(
    third: Pyramid, first: Pyramid, second: Pyramid, following: RoughMatch
) -> RoughMatch | None:
    """Two sections that are strained in opposite ways hide their angle. A third may show it."""
    across = match_roughly(first, third, rotated=True, thorough=True)
    if not across.found:
        return None
    guess = np.linalg.solve(following.fit.matrix, across.fit.matrix)
    match = match_from(first.rough, second.rough, guess)
    return match if match.found else None
