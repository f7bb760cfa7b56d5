"""A grey series as the matcher reads it, and the scale at which its neighbours are matched."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base.probes import PROBES
from .._base.work import Work
from .._images.binned_cache import coarser_binning, with_binned_cache
from .._images.pixels import as_image
from .._images.reduced import PIECE_PIXELS, reduced
from .._model.read_ahead import reading_ahead
from .._model.series import Series, batch_depth, origin_of, prebinned
from . import rigid
from .fit import refined
from .pair import MIN_ROTATION, match_roughly
from .patch_peaks import chance_height
from .pyramid import Pyramid, rough_binning

# Sections are binned to so many pixels, or as far as the second if the memory does not hold the
# float32 images that one thread needs at most.
MAX_PIXELS, MIN_PIXELS, MAX_ARRAYS = 2048**2, 512**2, 36
# A level is of use if its patches' peaks are this many times as high as by chance.
MIN_PEAK_RATIO = 1.6


@dataclass(frozen=True, eq=False)
class Sections:
    """A grey series, and how it is to be matched. `rotated` expects sections at any angle.
    `up_to_mask` is as in `Level`."""

    series: Series
    intensity_range: tuple[float, float]
    binning: int
    rotated: bool = False
    up_to_mask: bool = False

    @property
    def size(self) -> tuple[int, ...]:
        return self.series.shape[1:]

    @property
    def rough(self) -> Sections:
        """With pyramids that end at their rough level."""
        return replace(self, binning=rough_binning(self.size, self.binning))

    def cached(self, work: Work) -> Sections:
        """For the passes that follow the matching."""
        binning = coarser_binning(self.size, self.binning)
        return replace(
            self, series=with_binned_cache(self.series, self.intensity_range, binning, work.scratch)
        )

    def affordable(self, work: Work, arrays: int = 18) -> Work:
        """For threads that each hold so many float32 images. Matching does with the default."""
        return work.affording(4 * arrays * np.prod(self.size) / self.binning**2)

    def pyramids(self, indices: np.ndarray, memory: int) -> Iterator[Pyramid]:
        for image in self._images(indices, memory // 4):
            yield Pyramid.of(image, self.binning, self.size, up_to_mask=self.up_to_mask)

    def _images(self, indices: np.ndarray, budget: int) -> Iterator[np.ndarray]:
        """Sections are read as they are stored, but huge ones in pieces."""
        scale, pixels = (self.intensity_range, self.binning), self.size[0] * self.size[1]
        stored = prebinned(self.series, self.binning)[1] == 1 and pixels <= PIECE_PIXELS
        series = self.series if stored else reduced(self.series, *scale)
        depth = min(batch_depth(series, budget), len(series) if stored else 8)
        consecutive = np.sum(np.diff(indices) == 1) > len(indices) / 2
        if stored and consecutive and origin_of(series).chunks[0] > 1:
            series, depth = reading_ahead(series, budget), 1
        ends = (np.diff(indices) != 1) | (indices[1:] % depth == 0)
        for run in filter(len, np.split(indices, np.flatnonzero(ends) + 1)):
            for section in series.read(slice(int(run[0]), int(run[-1]) + 1)):
                yield as_image(section, *scale) if stored else section
            # Or it would keep its block beside the next.
            del section


def finest_sections(
    series: Series, intensity_range: tuple[float, float], binning: int | None, work: Work
) -> Sections:
    """At the user's binning, or else at the finest that the memory holds."""
    pixels = series.shape[1] * series.shape[2]
    fitting = np.clip(work.memory / (4 * MAX_ARRAYS), MIN_PIXELS, MAX_PIXELS)
    return Sections(series, intensity_range, binning or int(np.ceil((pixels / fitting) ** 0.5)))


def choose_scale(
    finest: Sections, order: np.ndarray, binning: int | None, work: Work
) -> tuple[Sections, float]:
    """Try a few neighbours of `order`. Return how to match the series, and the evidence that most
    of them have, which is 0 if most do not match."""

    def attempt(index: int) -> tuple[float, float, list[float]] | None:
        first, second = finest.pyramids(order[index : index + 2], work.memory)
        rough = match_roughly(first, second, rotated=False, thorough=True)
        if not rough.found:
            return None
        fit, clearness = rough.fit, []
        for a, b in zip(first.levels, second.levels, strict=True):
            fit = refined(a, b, fit)
            clearness.append(fit.height / chance_height(a.patch_pixels))
        return rough.evidence, float(rigid.angle_of(fit.matrix)), clearness[::-1]

    joins = np.unique(((np.arange(PROBES) + 0.5) * (len(order) - 1) / PROBES).astype(int))
    attempts = finest.affordable(work).map(attempt, joins.tolist(), "Trying scales")
    found = [attempt for attempt in attempts if attempt]
    if not found:
        return finest, 0.0
    evidence, angles, clearness = (np.array(column) for column in zip(*found, strict=True))
    clear = np.append(np.median(clearness, axis=0)[:-1] > MIN_PEAK_RATIO, True)
    chosen = binning or finest.binning * 2 ** int(clear.argmax())
    rotated = bool(np.mean(np.abs(angles) > MIN_ROTATION) > 0.5)
    usual = np.sort(np.pad(evidence, (len(joins) - len(found), 0)))[len(joins) // 2]
    return replace(finest, binning=chosen, rotated=rotated), float(usual)
