"""One pass over a registered series, for what is in one section and is no tissue.

All sections are screened in their common frame. Only those in which windows stand out are outlined,
each in its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np

from .._base.lazy import lazy
from .._base.work import Work
from .._images.reduced import reduced
from .._images.sampling import warped
from .._model.alignment import Alignment
from .._model.artifacts import DIRT, TEAR, pack_kinds
from .._model.layer import Layer, Packed, binned_cells, joined
from .._model.series import Series, batches
from .lines import lines_in, long_parts
from .masks import dilated
from .outlines import WINDOW_PX, outline_artifacts
from .windows import BRIGHT, DARK, MIN_WINDOWS, STRONG, WEAK, Limits, Windows, differs_anywhere

BLOCK_SECTIONS = 128
# The kind of a dark line that is an artifact only if the tissue jumps along it.
SUSPECTED = 255
# Membranes are dark lines too, so such a one must be this many times as long as any other.
WEAK_LENGTH_RATIO = 2.0
# The range of the tissue is taken from so many sections on either side.
REACH = 3
# A section that keeps this side is outlined at twice the binning that it was matched at.
MIN_OUTLINED_SIDE = 160
# A neighbour is warped onto a section by so many points a side.
KNOTS = 32
# The bytes that a thread needs for each outlined pixel.
OUTLINE_BYTES = 100


@dataclass(frozen=True, eq=False)
class Search:
    """A grey series in order, with its `alignment` as far as that is known.

    binning     at which it was matched
    comparable  a mask of the joins across which sections should look alike
    on_glass    whether bare glass is its background, and so no sign of a tear
    traced      whether the user has masked each section by itself
    """

    series: Series
    intensity_range: tuple[float, float]
    binning: int
    alignment: Alignment
    comparable: np.ndarray
    on_glass: bool
    traced: bool

    @property
    def stride(self) -> int:
        """The matched pixels along the side of an outlined one."""
        return 1 + (min(self.series.shape[1:]) >= 2 * MIN_OUTLINED_SIDE * self.binning)

    def images(self, stride: int) -> Series:
        return reduced(self.series, self.intensity_range, self.binning * stride)

    def nearby(self, section: int, reach: int) -> list[int]:
        """The sections that it can be compared with, from the nearest."""
        around = range(max(section - reach, 0), min(section + reach + 1, len(self.series)))
        found = (k for k in around if self.comparable[min(k, section) : max(k, section)].all())
        return sorted(found, key=lambda k: abs(k - section))[1:]

    def beside(self, section: int) -> list[np.ndarray]:
        """The two nearest sections as they lie on this one, at the binning of outlines."""
        images, binning = self.images(self.stride), self.binning * self.stride
        sections, size = np.array([section, *self.nearby(section, 2)[:2]]), images.shape[1:]
        alignment = self.alignment.select(sections).on_canvas(
            np.zeros(2), self.alignment.canvas, binning
        )
        knots = (np.moveaxis(np.indices((KNOTS, KNOTS)), 0, 2) + 0.5) * size / KNOTS - 0.5
        common = alignment.forward(np.array(0), knots)
        to_knots = binned_cells((size[0] / KNOTS, size[1] / KNOTS))
        return [
            warped(
                images[other],
                np.eye(2, 3),
                to_knots,
                alignment.backward(np.array(k), common) - knots,
            )
            for k, other in enumerate(sections[1:].tolist(), 1)
        ]


def find_artifacts(search: Search, work: Work) -> Layer | None:
    """What is dark counts as dirt here, or is `SUSPECTED`. What is bright is a tear."""
    count, side = len(search.series), search.binning * search.stride * WINDOW_PX
    if min(search.series.shape[1:]) < MIN_WINDOWS * side:
        return None
    blocks = {
        f"artifacts-{side}-{start}": range(start, min(start + BLOCK_SECTIONS, count))
        for start in range(0, count, BLOCK_SECTIONS)
    }
    done = work.blocks("Looking for artifacts", partial(_block, search), blocks)
    return Layer.of(
        count, (part for _, part in sorted(done, key=lambda b: b[0].start)), np.uint8, 1
    )


def _block(search: Search, sections: range, work: Work) -> Packed:
    work = work.affording(OUTLINE_BYTES * search.images(search.stride).size / len(search.series))
    spans = (sections[start:stop] for start, stop in work.split(len(sections)))
    run = partial(_in_sections, search, memory=work.memory // work.threads)
    return joined(work.gather(run, spans, "Looking for artifacts", len(sections)))


@dataclass(frozen=True, eq=False)
class _Screened:
    """A section in a window of the common frame, and the corner of that."""

    image: np.ndarray
    corner: np.ndarray

    @lazy
    def windows(self) -> Windows:
        return Windows.of(self.image)


def _suspect(section: _Screened, nearby: list[_Screened], signs: tuple[int, ...]) -> Limits | None:
    """The range of its tissue, if a section needs a closer look."""
    beside = [other for other in nearby[:2] if other.corner is section.corner]
    if beside and not differs_anywhere(section.image, [other.image for other in beside]):
        return None
    others = [other.windows for other in nearby if other.windows.spread > 0]
    if not (others and section.windows.spread > 0):
        return None
    limits, shown = section.windows.tissue_range(others), [other.windows for other in beside]
    tests = (
        section.windows.standing_out(limits, shown, *test) for test in section.windows.tests(signs)
    )
    return None if beside and all(seeds is None for seeds in tests) else limits


def _in_sections(search: Search, sections: range, memory: int) -> Iterator[Packed]:
    first, last = max(sections.start - REACH, 0), min(sections.stop + REACH, len(search.series))
    stream = enumerate(_screened(search, first, last, memory), first)
    signs = (DARK,) if search.on_glass else (DARK, BRIGHT)
    held: dict[int, _Screened] = {}
    for section in sections:
        held.pop(section - REACH - 1, None)
        while min(section + REACH, last - 1) not in held:
            held.update([next(stream)])
        nearby = [held[k] for k in search.nearby(section, REACH)]
        if (limits := _suspect(held[section], nearby, signs)) is None:
            yield {}
            continue
        image = search.images(search.stride)[section]
        found = outline_artifacts(image, search.beside(section), limits, signs)
        kinds = _kinds(found)
        if search.on_glass and _is_the_specimen(image, kinds > 0):
            kinds[:] = 0
        yield pack_kinds(section, kinds, search.binning * search.stride) if kinds.any() else {}


def _is_the_specimen(image: np.ndarray, found: np.ndarray) -> bool:
    """The tip of a specimen is a dark speck on glass too, but then it is all that there is."""
    contrast = np.nan_to_num(np.square(image - np.nanmedian(image)))
    return bool(contrast[found].sum() > contrast[~found].sum())


def _kinds(found: np.ndarray) -> np.ndarray:
    """With a rim of one pixel, which interpolation would mix into the tissue."""
    kinds = np.where(
        dilated(found == STRONG * DARK, 1), DIRT, TEAR * dilated(found == STRONG * BRIGHT, 1)
    )
    weak = dilated(found == WEAK * DARK, 1) & (kinds == 0)
    for part in long_parts(weak | (kinds == DIRT), WEAK_LENGTH_RATIO) if weak.any() else ():
        for line in lines_in(part):
            kinds[line & weak] = SUSPECTED
    return kinds


def _screened(search: Search, first: int, last: int, memory: int) -> Iterator[_Screened]:
    """The window moves on when the series has drifted out of it by a quarter."""
    images, binning = (
        search.images(search.stride * WINDOW_PX),
        search.binning * search.stride * WINDOW_PX,
    )
    size = np.array(search.alignment.size)
    stream = chain.from_iterable(batches(images, memory // 8, range(first, last)))
    depth, corner = max(1, min(2**22 // size.prod(), 16)), np.full(2, np.inf)
    for start in range(first, last, depth):
        batch = np.arange(start, min(start + depth, last))
        ahead = np.arange(start, min(start + max(depth, 2 * REACH), last))
        place = np.median(search.alignment.moves(ahead), axis=0)
        corner = place if np.any(np.abs(place - corner) > size / 4) else corner
        alignment = search.alignment.select(batch).on_canvas(corner, tuple(size), binning)
        maps = alignment.matrices, alignment.to_knots, alignment.displacements
        for part in zip(islice(stream, len(batch)), *maps, strict=True):
            yield _Screened(warped(*part), corner)
