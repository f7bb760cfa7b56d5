"""Correlation of each section with the next few, in one streaming pass.

The plain form is the paper's PMCC. The texture form band-passes each section first, because fine
texture is alike all through a volume where large structures are not. It also takes white noise
out of each section's energy, so that a noisy section does not look like a distant one.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._base.simd import aligned
from .._base.work import Work
from .._images.pixels import for_kernels
from .._model.series import Series, batch_depth, origin_of
from . import correlation_kernel as kernels
from .correlation_bytes import byte_sums
from .patch_sums import PatchSums, SectionSums

# With 512 columns and a range of 10, strips of this height fit a level-2 cache.
STRIP_ROWS = 32
MIN_PATCH_SIDE = 8
GREY_SAMPLES = 4096
MAX_BLOCK_SECTIONS = 1024


@dataclass(frozen=True, eq=False)
class Recipe:
    """What to measure.

    `intensity_range` are the lowest and highest grey value. They keep any range of values exact,
    and the texture form masks padding by them. It may take one row in `every`, to stand for all.
    """

    range: int
    binning: int = 1
    texture: bool = False
    grid: tuple[int, int] = (1, 1)
    intensity_range: tuple[float, float] | None = None
    every: int = 1

    @property
    def margin(self) -> int:
        return kernels.MARGIN if self.texture else 0

    @property
    def gain(self) -> float:
        """A power of two that brings the grey values near 1, so float32 cannot overflow."""
        spread = self.intensity_range[1] - self.intensity_range[0] if self.intensity_range else 0.0
        return float(2.0 ** -np.round(np.log2(spread))) if spread > 0 else 1.0

    def edges(self, size: int, axis: int) -> np.ndarray:
        """Where the patches meet along an axis of `size` pixels, in filtered pixels."""
        binned = size // self.binning
        patches = max(1, min(self.grid[axis], binned // MIN_PATCH_SIDE))
        edges = np.rint(np.linspace(0, binned, patches + 1)).astype(np.int64) - self.margin
        return np.clip(edges, 0, binned - 2 * self.margin)


class _Stream:
    """Some strips of a series, with the last few sections of each kept filtered."""

    def __init__(self, series: Series, recipe: Recipe, strips: np.ndarray) -> None:
        self.series, self.recipe, self.strips = series, recipe, strips
        self.edges = recipe.edges(series.shape[2], 1)
        self.next = -1
        whole = recipe.binning == 1 and len(self.edges) == 2
        self.in_bytes = not recipe.texture and whole and series.dtype == np.uint8
        self.ring = self.stats = np.empty(0)

    def measure(self, start: int, stop: int, work: Work) -> dict[str, np.ndarray]:
        """Kernel sums (z, range + 1, patch row, patch column, 6), and grey sums (z, 3)."""
        recipe, width = self.recipe, self.series.shape[2] // self.recipe.binning
        position = start
        if self.next != start:
            position = max(0, start - recipe.range)
            slots = (len(self.strips), recipe.range + 1)
            kind = np.uint8 if self.in_bytes else np.float32
            self.ring = aligned((*slots, STRIP_ROWS // recipe.every, width), kind, 0)
            self.stats = np.zeros((*slots, len(self.edges) - 1, 4))
        top, bottom = self.strips[0, 1], self.strips[-1, 2] + 2 * recipe.margin
        rows = slice(top * recipe.binning, bottom * recipe.binning)
        depth = batch_depth(self.series, work.memory // 4, rows.stop - rows.start)
        firsts = np.flatnonzero(np.diff(self.strips[:, 0], prepend=-1))
        shape = (stop - start, recipe.range + 1, len(firsts), len(self.edges) - 1, 6)
        sums = np.zeros(shape, dtype=np.float32 if recipe.texture else np.float64)
        grey_sums = np.zeros((stop - start, 3))
        while position < stop:
            end = min((position // depth + 1) * depth, stop if position >= start else start)
            block = for_kernels(self.series.read(slice(position, end), rows))
            found, grey = self._add(block, position, work)
            if position >= start:
                here = slice(position - start, end - start)
                for row, (low, high) in enumerate(pairwise([*firsts, len(found)])):
                    sums[here, :, row] = sum(found[low + 1 : high], found[low])
                grey_sums[here] = grey
                work.progress("", end - start, stop - start)
            position = end
            # Freed before the next is read, its memory is used again and not mapped anew.
            del block
        self.next = stop
        if stop == len(self.series):
            self.ring = np.empty(0)
        return {"sums": sums, "greys": grey_sums}

    def _add(self, block: np.ndarray, start: int, work: Work) -> tuple[np.ndarray, np.ndarray]:
        """The sums of each strip, and the grey sums."""
        recipe, width = self.recipe, self.ring.shape[-1]
        lowest, highest = recipe.intensity_range or (0.0, np.nan)
        levels = np.array([recipe.gain, lowest, highest if recipe.texture else np.nan])
        found = np.zeros((len(self.strips), len(block), *self.stats.shape[1:3], 6))
        grey_sums = np.zeros((len(block), 3))

        def add(part: tuple[int, int]) -> None:
            size = width * max(STRIP_ROWS + 2 * recipe.margin + 4, recipe.binning)
            scratch = aligned((4, size), np.float32, 1)
            for index in range(*part):
                _, top, bottom = self.strips[index]
                kernels.strip_sums(
                    block,
                    start,
                    top - self.strips[0, 1],
                    bottom - top,
                    recipe.binning,
                    recipe.texture,
                    recipe.every,
                    levels,
                    self.edges,
                    self.ring[index],
                    self.stats[index],
                    scratch,
                    found[index],
                )
                if recipe.every > 1:
                    found[index] *= (bottom - top) / -(-(bottom - top) // recipe.every)
            if recipe.texture and recipe.intensity_range:
                sections_part = slice(*(len(block) * index // len(self.strips) for index in part))
                step = max(1, round((np.prod(self.series.shape[1:]) / GREY_SAMPLES) ** 0.5))
                kernels.grey_sums(
                    block[sections_part],
                    step,
                    recipe.gain,
                    *recipe.intensity_range,
                    grey_sums[sections_part],
                )

        def add_bytes(part: tuple[int, int]) -> None:
            for index in range(*part):
                first, last = (self.strips[index, 1:] - self.strips[0, 1]) * width
                byte_sums(
                    block.reshape(len(block), -1),
                    start,
                    first,
                    last,
                    self.ring[index].reshape(recipe.range + 1, -1),
                    self.stats[index, :, 0],
                    found[index, :, :, 0],
                )

        work.map(add_bytes if self.in_bytes else add, work.split(len(self.strips)))
        return found, grey_sums


_Block = tuple[_Stream, int, int]


def correlate(series: Series, recipe: Recipe, work: Work, name: str = "plain") -> PatchSums:
    """Measure a grey series. Its pixels take at most `work.memory`, however long it is.

    `name` tells this pass from others of the same run in `work.store`.
    """
    count, height, width = series.shape
    grid = len(recipe.edges(height, 0)) - 1, len(recipe.edges(width, 1)) - 1
    fields, dtype = (3, np.float32) if recipe.texture else (6, np.float64)
    sums = np.zeros((fields, count, recipe.range, *grid), dtype=dtype)
    per_section, grey_sums = np.zeros((3, count, *grid), dtype=np.float32), np.zeros((count, 3))
    blocks = _blocks(series, recipe, work, name)
    for (stream, start, stop), result in work.blocks("Comparing sections", _measure, blocks):
        found = np.moveaxis(result["sums"], -1, 0)
        rows = slice(stream.strips[0, 0], stream.strips[-1, 0] + 1)
        for lag in range(1, min(recipe.range, stop - 1) + 1):
            low = max(start, lag)
            sums[:, low - lag : stop - lag, lag - 1, rows] += found[:fields, low - start :, lag]
        per_section[:, start:stop, rows] += found[[kernels.AA, kernels.A, kernels.PIXELS], :, 0]
        grey_sums[start:stop] += result["greys"]
    if not recipe.texture:
        return PatchSums(sums[0], sums[1], sums[2], moments=sums[3:])
    mean, squares = grey_sums[:, 1:].T / np.maximum(grey_sums[:, 0], 1)
    area = int(recipe.edges(height, 0)[-1] * recipe.edges(width, 1)[-1])
    sections = SectionSums(
        per_section[0], per_section[1], per_section[2], area, mean, squares - mean**2
    )
    return PatchSums(sums[0], sums[1], sums[2], sections=sections)


def _measure(block: _Block, work: Work) -> dict[str, np.ndarray]:
    stream, start, stop = block
    return stream.measure(start, stop, work)


def _blocks(series: Series, recipe: Recipe, work: Work, name: str) -> dict[str, _Block]:
    """Cut the series into bands of rows that fit the memory, and those into slabs along z."""
    count, height, width = series.shape
    strips = np.array(
        [
            (row, top, min(top + STRIP_ROWS, high))
            for row, (low, high) in enumerate(pairwise(recipe.edges(height, 0)))
            for top in range(low, high, STRIP_ROWS)
        ]
    )
    row_bytes = width * series.dtype.itemsize * recipe.binning
    ring_bytes = 4 * (recipe.range + 1) * (width // recipe.binning)
    depth = origin_of(series).chunks[0]
    per_band = min(work.memory // 2 // ring_bytes, work.memory // 5 // (row_bytes * depth))
    bands = np.array_split(strips, -(-len(strips) // max(1, per_band // STRIP_ROWS)))
    slab = min(work.memory // (row_bytes * STRIP_ROWS * len(bands[0])), MAX_BLOCK_SECTIONS)
    slab = -(-max(slab, 4 * recipe.range) // depth) * depth
    blocks = {}
    name += "-{}-{}-{}x{}".format(recipe.binning, recipe.range, *recipe.grid)
    name += f"-every{recipe.every}" * (recipe.every > 1)
    for band in bands:
        stream = _Stream(series, recipe, band)
        for start in range(0, count, slab):
            # One machine carries a stream on from slab to slab, and so reads no section twice.
            stream = _Stream(series, recipe, band) if work.cluster else stream
            stop = min(start + slab, count)
            blocks[f"{name}-{band[0, 1]}-{band[-1, 2]}-{start}-{stop}"] = (stream, start, stop)
    return blocks
