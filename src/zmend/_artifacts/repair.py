"""Open the folds of a series, close its cracks, and bring its loose pieces together.

A damaged section is given the shape of the sound sections beside it. In a run of damaged ones,
each is sound for the next once it is repaired.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby

import numpy as np

from .._base.work import Work
from .._images.reduced import reduced
from .._match.pyramid import Pyramid
from .._model.alignment import unmoved
from .._model.artifacts import DIRT, TEAR, pack_kinds, unpack_kinds
from .._model.layer import Layer, Packed, binned_cells, joined, pack
from .._model.mask import enlarged
from .._model.series import Series
from .._render.in_plane import moved_in_plane
from .broken import between_pieces, broken_sections
from .find import SUSPECTED, Search
from .inversion import inverted
from .lines import lines_in
from .masks import BARE_WINDOW_PX, dilated, tissue_in
from .repaired import Damage
from .sides import Pair, Sides

# A block holds whole runs, until it has so many sections.
BLOCK_SECTIONS = 16
# The knots of a repair lie so many outlined pixels apart.
KNOT_SPACING = 2
# A side that matches nothing counts from this share of a section on.
MAX_LOST_FRACTION = 0.06
# Two neighbours are averaged if nearly all of their fields agree within this share of the diagonal.
MAX_DISAGREEMENT = 0.025
# A stored repair is exact to this share of the distance between its knots.
RESOLUTION = 2**-8
# The bytes that a repair needs for each matched pixel.
REPAIR_BYTES = 120


@dataclass(frozen=True, eq=False)
class _Repair:
    """The `field` is empty unless the tissue jumps somewhere. `lost` is as in `Damage`."""

    kinds: np.ndarray
    field: Packed
    lost: bool


@dataclass(frozen=True, eq=False)
class Freedom:
    """A mask of the sections that are `fixed`, whether others may be `rotated` by any angle, and
    whether the series lies `in_place` but for its damage."""

    fixed: np.ndarray
    rotated: bool
    in_place: bool


def repair(
    search: Search, found: Layer | None, broken: np.ndarray, freedom: Freedom, work: Work
) -> Damage:
    """`broken` marks the joins that match only in part."""
    count, repairer = len(search.series), _Repairer(search, found, freedom)
    suspects = np.arange(count) if search.traced else np.flatnonzero(found.present if found else [])
    damaged = np.zeros(count, dtype=bool)
    damaged[suspects] |= np.array(
        work.map(lambda k: bool(repairer.lines(k)), suspects.tolist()), bool
    )
    damaged |= broken_sections(broken, damaged)
    sections = np.flatnonzero(damaged)
    blocks: list[list[list[int]]] = [[]]
    for run in filter(len, np.split(sections, np.flatnonzero(np.diff(sections) > 1) + 1)):
        if sum(map(len, blocks[-1])) >= BLOCK_SECTIONS:
            blocks.append([])
        blocks[-1].append(run.tolist())
    items = {f"repairs-{runs[0][0]}-{runs[-1][-1]}-{len(runs)}": runs for runs in blocks if runs}
    work.build_on(damaged, *([found.numbers] if found else []))
    done = sorted(
        work.blocks("Opening folds", partial(_block, repairer, damaged), items), key=lambda b: b[0]
    )
    repairs, kinds = (
        Layer.of(count, (_named(part, prefix) for _, part in done), dtype, depth)
        for prefix, dtype, depth in (("field ", np.float32, 2), ("kinds ", np.uint8, 1))
    )
    undamaged = found and found.without(damaged)
    artifacts = kinds.over(undamaged) if kinds else undamaged
    lost = tuple(k for _, part in done for k in part["lost"].tolist())
    return Damage(artifacts, repairs, lost)


def _named(part: Packed, prefix: str) -> Packed:
    return {
        name.removeprefix(prefix): each for name, each in part.items() if name.startswith(prefix)
    }


def _block(repairer: _Repairer, damaged: np.ndarray, runs: list[list[int]], work: Work) -> Packed:
    search = repairer.search
    work = work.affording(REPAIR_BYTES * search.images(1).size / len(search.series))
    done = work.gather(
        partial(repairer.of_run, damaged), runs, "Opening folds", sum(map(len, runs))
    )
    repairs = dict(done)
    binning = search.binning * search.stride
    kinds = joined(
        pack_kinds(k, each.kinds, binning) for k, each in repairs.items() if each.kinds.any()
    )
    fields = joined(each.field for each in repairs.values())
    named = {"kinds ": kinds, "field ": fields}
    lost = {"lost": np.array([section for section, repair in repairs.items() if repair.lost], int)}
    return lost | {
        prefix + name: each for prefix, part in named.items() for name, each in part.items()
    }


@dataclass(frozen=True, eq=False)
class _Repairer:
    search: Search
    found: Layer | None
    freedom: Freedom

    def kinds(self, section: int) -> np.ndarray:
        if self.found and self.found.present[section]:
            return unpack_kinds(self.found, section)
        return np.zeros(self.search.images(self.search.stride).shape[1:], np.uint8)

    def lines(self, section: int) -> list[np.ndarray]:
        """Those among its artifacts, and those that the user has masked in it alone."""
        search, kinds = self.search, self.kinds(section)
        masks = [(kinds == DIRT) | (kinds == SUSPECTED), kinds == TEAR]
        if search.traced and (beside := search.beside(section)):
            binning = search.binning * search.stride
            image = reduced(search.series, search.intensity_range, binning, padded=False)[section]
            masks.append(np.isnan(image) & np.isfinite(beside).any(axis=0))
        return [line for mask in masks for line in lines_in(mask)]

    def of_run(self, damaged: np.ndarray, run: list[int]) -> Iterator[tuple[int, _Repair]]:
        """From a sound end to the other. With none, it starts at the least damaged section."""
        search = self.search
        if all(damaged[k] for end in (run[0], run[-1]) for k in search.nearby(end, 1)):
            place = int(np.argmin([sum(map(np.count_nonzero, self.lines(k))) for k in run]))
            run = [*run[place:], *run[:place][::-1]]
        elif run[0] - 1 not in search.nearby(run[0], 1):
            run = run[::-1]
        done: dict[int, _Repair] = {}
        # One that has lost a side gets another try, once those after it are repaired too.
        for section in chain(run, (k for k in run[:-1] if done[k].lost)):
            others = {k: done.get(k) or self._as_found(k) for k in search.nearby(section, 2)}
            sound = {k: other for k, other in others.items() if k in done or not damaged[k]}
            # The shape of one that has lost a side is no guide: its fold would pass for a crack
            # here.
            whole = {k: other for k, other in sound.items() if not other.lost}
            done[section] = self._repaired(section, whole or sound or others, bool(whole))
            yield section, done[section]

    def _image(self, section: int, repair: _Repair) -> np.ndarray:
        """As it is matched, with its artifacts masked."""
        search, image = self.search, self.search.images(1)[section]
        hidden = enlarged(repair.kinds, search.stride, *(slice(0, side) for side in image.shape))
        image = np.where(hidden, np.nan, image)
        if not repair.field:
            return image
        layer = Layer.of(1, [repair.field | {"section": np.array([0])}], np.float32, 2)
        alignment = replace(unmoved(1, search.series.shape[1:]), fine=layer)
        alignment = alignment.on_canvas(np.zeros(2), alignment.canvas, search.binning)
        return moved_in_plane(Series.of(image[None]), alignment, "linear", 1).series[0]

    def _sides(
        self,
        image: np.ndarray,
        section: int,
        lines: list[np.ndarray],
        bare: list[np.ndarray],
        others: dict[int, _Repair],
        sound: bool,
    ) -> list[Sides]:
        """From the nearest of the `others`, and from further ones while a side is left over."""
        first, freedom = Pyramid.of(image, 1, image.shape, up_to_mask=True), self.freedom
        matched: list[Sides] = []
        for _, equally_near in groupby(others, lambda k: abs(k - section)):
            for other in equally_near:
                pyramid = Pyramid.of(
                    self._image(other, others[other]), 1, image.shape, up_to_mask=True
                )
                pair = Pair(
                    first, pyramid, self.search.stride, freedom.rotated, freedom.in_place, sound
                )
                matched += filter(None, [pair.sides(lines, bare)])
            if not lines or any(each.lost < MAX_LOST_FRACTION for each in matched):
                break
        return matched

    def _as_found(self, section: int, lost: bool = False) -> _Repair:
        kinds = self.kinds(section)
        return _Repair(kinds * (kinds != SUSPECTED), {}, lost)

    def _repaired(self, section: int, others: dict[int, _Repair], sound: bool) -> _Repair:
        """The `others` are listed from the nearest, and all or none are `sound`."""
        kinds, lines, stride = self.kinds(section), self.lines(section), self.search.stride
        if self.freedom.fixed[section] or not (lines or sound):
            return self._as_found(section)
        image = self._image(section, _Repair(kinds, {}, False))
        tissue = tissue_in(image, stride)
        bare = between_pieces(tissue | dilated(kinds > 0, BARE_WINDOW_PX // 2))
        matched = self._sides(image, section, lines, bare, others, sound)
        least = min((each.lost for each in matched), default=0)
        lost = least >= MAX_LOST_FRACTION and bool(lines)
        matched = [
            each for each in matched if each.kinds.any() and each.lost < least + MAX_LOST_FRACTION
        ]
        if not matched:
            return self._as_found(section, lost)
        matched = _agreeing(matched, np.hypot(*image.shape))
        field, cuts = (
            np.mean([each.field for each in matched], 0),
            np.max([each.kinds for each in matched], 0),
        )
        # Pieces that lie apart on bare glass have no crack to show.
        shown = (cuts > 0) & np.any([tissue, *lines], axis=0)
        rank = np.where(dilated(cuts > 0, 1), 0, 1 + tissue)
        back, to_knots = inverted(field, rank, stride, KNOT_SPACING * stride)
        to_matched = np.vstack([binned_cells(self.search.binning), [0, 0, 1]])
        packed = pack(section, np.rint(back / RESOLUTION) * RESOLUTION, to_knots @ to_matched)
        return _Repair(np.where(shown, cuts, self._as_found(section).kinds), packed, lost)


def _agreeing(matched: list[Sides], diagonal: float) -> list[Sides]:
    """With the one that explains most, unless that needs more breaks than another."""
    best = min(matched, key=lambda each: (each.breaks, -each.explained))
    apart = (np.linalg.norm((each.field - best.field)[::4, ::4], axis=2) for each in matched)
    return [
        each
        for each, distances in zip(matched, apart, strict=True)
        if np.percentile(distances, 95) < MAX_DISAGREEMENT * diagonal
    ]
