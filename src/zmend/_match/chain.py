"""Match each section to the next, in one pass over the series."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from .._base.probes import PROBES
from .._base.work import Work
from .._images.pixels import as_image
from .._images.reduced import PIECE_PIXELS, reduced
from .._model.series import Series, batch_depth
from . import rigid
from .fit import Fit, refined, warp
from .pair import CERTAIN_EVIDENCE, RoughMatch, correlation, match_finely, match_from, match_roughly
from .patch_peaks import chance_height
from .patch_statistics import patch_statistics
from .pyramid import Pyramid, rough_binning

# Sections are binned to so many pixels, or as far as the second if the memory does not hold the
# float32 images that one thread needs at most.
MAX_PIXELS, MIN_PIXELS, MAX_ARRAYS = 2048**2, 512**2, 36
# A level is of use if its patches' peaks are this many times as high as by chance.
MIN_PEAK_RATIO = 1.6
BLOCK_SECTIONS = 128
# A section counts as turned against the next from this angle on.
MIN_ROTATION = np.radians(5)


@dataclass(frozen=True, eq=False)
class Sections:
    """A grey series, and how it is to be matched. `rotated` expects sections at any angle."""

    series: Series
    intensity_range: tuple[float, float]
    binning: int
    rotated: bool = False

    @property
    def size(self) -> tuple[int, ...]:
        return self.series.shape[1:]

    @property
    def rough(self) -> Sections:
        """With pyramids that end at their rough level."""
        return replace(self, binning=rough_binning(self.size, self.binning))

    def affordable(self, work: Work, arrays: int = 18) -> Work:
        """For threads that each hold so many float32 images. Matching does with the default."""
        return work.affording(4 * arrays * np.prod(self.size) / self.binning**2)

    def pyramids(self, indices: np.ndarray, memory: int) -> Iterator[Pyramid]:
        # As many as a layer of chunks are read as they are stored, but huge ones in pieces.
        stored = self.size[0] * self.size[1] <= PIECE_PIXELS
        series = self.series if stored else reduced(self.series, self.intensity_range, self.binning)
        depth = min(batch_depth(series, memory // 4), len(series) if stored else 8)
        ends = (np.diff(indices) != 1) | (indices[1:] % depth == 0)
        for run in filter(len, np.split(indices, np.flatnonzero(ends) + 1)):
            for section in series.read(slice(int(run[0]), int(run[-1]) + 1)):
                image = as_image(section, self.intensity_range, self.binning) if stored else section
                yield Pyramid.of(image, self.binning, self.size)
            # Or it would keep its block beside the next.
            del section


@dataclass(frozen=True, eq=False)
class Matches:
    """One entry for each join of a chain of sections. `Fit` explains the first four.

    evidence    that the sections match at all, in standard deviations
    similarity  of the two sections' rough levels, once they lie on each other
    skipping    the same for the section before the join and the one after the next, or NaN
    grey        see `patch_statistics`
    """

    matrix: np.ndarray
    measured: np.ndarray
    weight: np.ndarray
    height: np.ndarray
    found: np.ndarray
    evidence: np.ndarray
    similarity: np.ndarray
    skipping: np.ndarray
    statistics: np.ndarray

    def __len__(self) -> int:
        return len(self.found)

    @classmethod
    def joined(cls, parts: list[Matches]) -> Matches:
        return cls(**{k: np.concatenate([vars(part)[k] for part in parts]) for k in vars(parts[0])})

    def select(self, joins: np.ndarray | slice) -> Matches:
        return Matches(**{name: own[joins] for name, own in vars(self).items()})

    def put(self, joins: np.ndarray | slice, other: Matches) -> None:
        for name, own in vars(self).items():
            own[joins] = getattr(other, name)


def beside(joins: np.ndarray) -> np.ndarray:
    """From a mask of joins to one of their sections."""
    return np.convolve(joins, [1, 1]) > 0


def probe(
    series: Series,
    intensity_range: tuple[float, float],
    order: np.ndarray,
    binning: int | None,
    work: Work,
) -> tuple[Sections, bool]:
    """Try a few neighbours of `order`. Return how to match the series, and whether most did."""
    pixels = series.shape[1] * series.shape[2]
    fitting = np.clip(work.memory / (4 * MAX_ARRAYS), MIN_PIXELS, MAX_PIXELS)
    finest = Sections(series, intensity_range, binning or int(np.ceil((pixels / fitting) ** 0.5)))

    def attempt(index: int) -> tuple[float, list[float]] | None:
        first, second = finest.pyramids(order[index : index + 2], work.memory)
        rough = match_roughly(first, second, rotated=False, thorough=True)
        if not rough.found:
            return None
        fit, clearness = rough.fit, []
        for a, b in zip(first.levels, second.levels, strict=True):
            fit = refined(a, b, fit)
            clearness.append(fit.height / chance_height(a.patch_pixels))
        return float(rigid.angle_of(fit.matrix)), clearness[::-1]

    joins = np.unique(((np.arange(PROBES) + 0.5) * (len(series) - 1) / PROBES).astype(int))
    attempts = finest.affordable(work).map(attempt, joins.tolist(), "Trying scales")
    found = [own for own in attempts if own]
    if not found:
        return finest, False
    angles, clearness = (np.array(column) for column in zip(*found, strict=True))
    clear = np.append(np.median(clearness, axis=0)[:-1] > MIN_PEAK_RATIO, True)
    chosen = binning or finest.binning * 2 ** int(clear.argmax())
    rotated = bool(np.mean(np.abs(angles) > MIN_ROTATION) > 0.5)
    return Sections(series, intensity_range, chosen, rotated), 2 * len(found) >= len(joins)


def match_chain(sections: Sections, chain: np.ndarray, work: Work) -> Matches:
    """Of the sections `chain[k]` and `chain[k + 1]`."""
    name = f"matches-{sections.binning}-{sections.rotated}"
    parts = (
        (start, chain[start : start + BLOCK_SECTIONS + 2])
        for start in range(0, len(chain) - 1, BLOCK_SECTIONS)
    )
    blocks = {f"{name}-{start}-{zlib.crc32(own.tobytes())}": (start, own) for start, own in parts}
    matches = None
    for (start, _), arrays in work.blocks("Matching", partial(_match_block, sections), blocks):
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
    sections: Sections, block: tuple[int, np.ndarray], work: Work
) -> dict[str, np.ndarray]:
    chain, work = block[1], sections.affordable(work)

    def match(span: tuple[int, int]) -> Iterator[list[np.ndarray]]:
        pyramids = sections.pyramids(chain[span[0] : span[1] + 2], work.memory // work.threads)
        return _match_run(pyramids, span[1] - span[0], sections.rotated)

    joins = min(len(chain) - 1, BLOCK_SECTIONS)
    done = work.gather(match, work.split(joins), "Matching", joins)
    columns = (np.array(column) for column in zip(*done, strict=True))
    return dict(zip((field.name for field in fields(Matches)), columns, strict=True))


def _match_run(
    pyramids: Iterator[Pyramid], count: int, rotated: bool
) -> Iterator[list[np.ndarray]]:
    """The entries of `Matches` for so many joins. One more section gives the last `skipping`."""
    first, second = next(pyramids), next(pyramids)
    rough = _neighbours(first, second, rotated)
    for _ in range(count):
        third = next(pyramids, None)
        following = _neighbours(second, third, rotated) if third else rough
        if rotated and third and following.found and not rough.found:
            rough = _by_way_of(third, first, second, following) or rough
        fit, skipping = rough.fit, np.nan
        if third and rough.found and following.found:
            across = fit.then(following.fit, first.rough.size)
            skipping = correlation(
                first.rough.texture, warp(third.rough.frame, first.rough, across)
            )
        if rough.found:
            fit = match_finely(first, second, fit)
        else:
            grid = first.levels[-1].grid
            fit = Fit(np.eye(3), np.zeros((1, 1, 2)), np.zeros((*grid, 2)), np.zeros(grid))
        yield [
            fit.matrix,
            fit.measured.astype(np.float32),
            fit.weight.astype(np.float16),
            np.array(fit.height),
            np.array(rough.found),
            np.array(rough.evidence),
            np.array(rough.similarity * rough.found),
            np.array(skipping),
            patch_statistics(first.rough, second.rough, fit),
        ]
        first, second, rough = second, third or second, following


def _neighbours(first: Pyramid, second: Pyramid, rotated: bool) -> RoughMatch:
    """Grains find partners anywhere. So where the others lie nearly in place, a doubtful match
    gives way to one that does too, and a turn must be certain."""
    match = match_roughly(first, second, rotated, thorough=True)
    if rotated or not match.found or match.nearby or match.evidence > CERTAIN_EVIDENCE:
        return match
    in_place = match_from(first.rough, second.rough, np.eye(3))
    if in_place.found and in_place.nearby:
        return in_place
    return (
        match
        if abs(rigid.angle_of(match.fit.matrix)) < MIN_ROTATION
        else replace(match, evidence=0.0)
    )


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
