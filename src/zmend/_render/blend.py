"""Carry out a render plan: sum each plane's images, and bring that into the input's type.

Images that were moved stay floats until then, so the two stages are one separable interpolation.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from .._base.jit import kernel
from .._base.work import Work
from .._images.pixels import KERNEL_TYPES
from .._model.series import BATCH_BYTES, Series, origin_of
from .._model.views import reordered
from . import kernels
from .detail import SHARPENING_REACH, sharpen, sharpening_between
from .in_plane import MIN_ROWS, Mover, moved_in_plane, pieces, within
from .intensity import Corrector
from .plan import RenderPlan
from .tiles import TileMover
from .waves import Waves, WavyBlock

# Pixels, over all sections, that a thread has in work at once.
PIECE_PIXELS = 2**22
MIN_DEPTH = 12

# A plane's number, the sum of its images, the nearest image, and the sharpening of its detail.
_Summed = tuple[int, np.ndarray, np.ndarray, Any]


def affordable_threads(shape: tuple[int, ...], work: Work) -> int:
    """Of those of `work`, for blending into this shape. Half the memory is left to the writer."""
    pixels = max(PIECE_PIXELS, MIN_ROWS * MIN_DEPTH * int(np.prod(shape[2:])))
    return work.affording(2 * 16 * pixels).threads


@dataclass(frozen=True, eq=False)
class Blend:
    """A `Reader` of the output, with one interpolation for all channels.

    `groups` are those of the plan, as series or as what moves them.
    """

    plan: RenderPlan
    groups: tuple[Series | Mover, ...]
    interpolation: str
    dtype: np.dtype
    threads: int

    @classmethod
    def of(cls, plan: RenderPlan, series: Series, interpolation: str, work: Work) -> Blend:
        floats = plan.in_floats(interpolation)
        groups: list[Series | Mover] = []
        for group in plan.groups:
            source = reordered(series, group.sections)
            corrector = Corrector(
                plan.intensity, plan.mask, group.sections, series.rgb, series.dtype
            )
            # With floats, each thread takes a piece through both stages.
            how = (
                interpolation,
                1 if floats else work.threads,
                corrector,
                plan.fill,
                group.gaps,
                plan.antialias,
            )
            moves = floats or group.alignment
            images = moved_in_plane(source, group.alignment, *how) if moves else source
            if plan.stitched and isinstance(images, Mover):
                tiles, mosaic = plan.stitched.tiles, plan.stitched.mosaic
                images = TileMover(
                    **vars(images), tiles=tiles, mosaic=mosaic, sections=group.sections
                )
            groups.append(images)
        threads = affordable_threads(series.shape, work) if floats else work.threads
        return cls(plan, tuple(groups), interpolation, series.dtype, threads)

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        channels = self._images(0).shape[3:]
        out = np.empty(
            (z.stop - z.start, y.stop - y.start, x.stop - x.start, *channels), self.dtype
        )
        if not self.plan.in_floats(self.interpolation):
            self._in_own_type(z, y, x, out)
            return out
        for part in pieces(z, max(MIN_DEPTH, BATCH_BYTES // out[0].nbytes)):
            self._holding(part, y, x).in_pieces(part, y, x, out[within(part, z)])
        return out

    def _images(self, group: int) -> Series:
        images = self.groups[group]
        return images.series if isinstance(images, Mover) else images

    @property
    def _waves(self) -> Waves:
        plan = self.plan
        return Waves(
            plan.depths, plan.canvas, self.interpolation in ("cubic", "sharp"), plan.window
        )

    def _needed(self, z: slice, rows: slice) -> dict[int, slice]:
        """By group, the images that these planes take."""
        planes, flat = self.plan.planes, ~self.plan.planes.wavy[z]
        taken = planes.nearest[z][flat]
        if self.interpolation != "nearest":
            rank, place = np.nonzero(planes.weights[z][flat])
            taken = np.concatenate([taken, planes.first[z][flat][rank] + place])
        if not flat.all():
            span = self._waves.needed((np.flatnonzero(~flat) + z.start) / self.plan.upsample, rows)
            taken = np.append(taken, [span.start, span.stop - 1])
        needed = {}
        for group, (start, stop) in enumerate(pairwise(self._starts)):
            if len(images := taken[(taken >= start) & (taken < stop)] - start):
                needed[group] = slice(int(images.min()), int(images.max()) + 1)
        return needed

    def takes_gaps(self, z: slice, rows: slice) -> bool:
        """Whether any image of these planes has some."""
        needed = (
            (self.plan.groups[group].gaps, part) for group, part in self._needed(z, rows).items()
        )
        return any(gaps and gaps.highest[part].any() for gaps, part in needed)

    @property
    def _starts(self) -> list[int]:
        """The number of each group's first image, and the count of all."""
        return np.cumsum([0, *(len(group.sections) for group in self.plan.groups)]).tolist()

    def _blocks(self, z: slice, rows: slice, columns: slice) -> dict[int, np.ndarray]:
        """The images that these planes take, as blocks by the number of their first."""
        starts, blocks = self._starts, {}
        for group, part in self._needed(z, rows).items():
            block = self._images(group).read(part, rows, columns)
            widened = block.dtype.kind == "b" or block.dtype == np.float16
            blocks[starts[group] + part.start] = block.astype(np.float32) if widened else block
        return blocks

    def _wavy(
        self, z: slice, rows: slice, columns: slice, blocks: dict[int, np.ndarray], threads: int
    ) -> tuple[np.ndarray, WavyBlock, np.ndarray] | None:
        """The planes that follow waves, as places within `z`, with the first group's block."""
        places = np.flatnonzero(self.plan.planes.wavy[z])
        if not len(places):
            return None
        start, targets = min(blocks), (places + z.start) / self.plan.upsample
        sections = slice(start, start + len(blocks[start]))
        return (
            places,
            WavyBlock(self._waves, sections, rows, columns, targets, threads),
            blocks[start],
        )

    def _flat(self, plane: int, blocks: dict[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The sum of a plane's images, and the nearest. They are one array if that is all."""
        planes = self.plan.planes
        start = max(start for start in blocks if start <= planes.nearest[plane])
        block, taken = blocks[start], np.flatnonzero(planes.weights[plane])
        nearest = block[planes.nearest[plane] - start]
        if self.interpolation == "nearest" or len(taken) == 1:
            return nearest, nearest
        images = block[planes.first[plane] + taken[0] - start :].reshape(-1, nearest.size)
        images.flags.writeable = False
        total = np.empty(2048, np.float32 if block.dtype == np.float32 else np.float64)
        weights = planes.weights[plane, taken[0] : taken[-1] + 1].astype(total.dtype)
        out = np.empty_like(nearest)
        kernels.blend(images, weights, *kernels.limits_of(block.dtype), total, out.reshape(-1))
        return out, nearest

    def _in_own_type(self, z: slice, y: slice, x: slice, out: np.ndarray) -> None:
        blocks, work = self._blocks(z, y, x), Work(self.threads)

        def store(places: Any, values: np.ndarray) -> None:
            out[places] = values >= 0.5 if self.dtype.kind == "b" else values

        if wavy := self._wavy(z, y, x, blocks, self.threads):
            places, waves, block = wavy
            store(
                places, (waves.nearest if self.interpolation == "nearest" else waves.blended)(block)
            )
        flat = np.flatnonzero(~self.plan.planes.wavy[z]).tolist()

        def render(part: tuple[int, int]) -> None:
            for place in flat[slice(*part)]:
                store(place, self._flat(z.start + place, blocks)[0])

        work.map(render, work.split(len(flat)))

    def _with_margin(self, y: slice, x: slice) -> tuple[slice, slice]:
        rows, columns = (
            slice(max(0, part.start - SHARPENING_REACH), min(side, part.stop + SHARPENING_REACH))
            for part, side in zip((y, x), self.plan.canvas, strict=True)
        )
        return rows, columns

    def _holding(self, z: slice, y: slice, x: slice) -> Blend:
        """A store decodes whole chunks, so what these planes need of it is read once."""
        mover, (rows, columns) = self.groups[0], self._with_margin(y, x)
        needed = self._needed(z, rows).get(0)
        if not (isinstance(mover, Mover) and needed and origin_of(mover.source).chunks[0] > 1):
            return self
        return replace(self, groups=(mover.holding(needed, rows, columns), *self.groups[1:]))

    def in_pieces(self, z: slice, y: slice, x: slice, out: np.ndarray) -> None:
        shape, row = out.shape, out[0, 0].size
        # Each piece moves a few sections more than it makes, so deep ones waste least.
        depth = min(max(MIN_DEPTH, PIECE_PIXELS // out[0].size), shape[0])
        slabs = pieces(z, -(-shape[0] // -(-shape[0] // depth)))
        rows = min(PIECE_PIXELS // (row * depth), -(-shape[1] * len(slabs) // self.threads))

        def fill(part: tuple[slice, slice]) -> None:
            self._piece(*part, x, out[within(part[0], z), within(part[1], y)])

        Work(self.threads).map(fill, product(slabs, pieces(y, max(rows, MIN_ROWS))))

    def _summed(self, z: slice, rows: slice, columns: slice) -> Iterator[_Summed]:
        """One flat plane at a time stays in the cache. Waves are set up for many at once."""
        blocks, sharp = self._blocks(z, rows, columns), self.interpolation == "sharp"
        if wavy := self._wavy(z, rows, columns, blocks, 1):
            places, waves, block = wavy
            sharpenings = sharp * self.plan.planes.sharpening[z][places, None, None].astype(
                np.float32
            )
            sharpenings = (
                sharpenings + sharpening_between(waves.fractions(block.shape))
                if sharp
                else sharpenings
            )
            yield from zip(
                places, waves.blended(block), waves.nearest(block), sharpenings, strict=True
            )
        for place in np.flatnonzero(~self.plan.planes.wavy[z]).tolist():
            plane = z.start + place
            yield place, *self._flat(plane, blocks), sharp * self.plan.planes.sharpening[plane]

    def _piece(self, z: slice, y: slice, x: slice, out: np.ndarray) -> None:
        rows, columns = self._with_margin(y, x)
        intensity, exact = self.plan.intensity, self._images(0).dtype.type
        padding, limits = exact(intensity.padding if intensity else np.nan), self._limits(exact)
        fill = np.tile(np.array(self.plan.fill, exact), columns.stop - columns.start)
        for place, plane, nearest, sharpening in self._summed(z, rows, columns):
            if plane is not nearest and np.any(sharpening):
                sharpen(plane, sharpening)
            done = np.empty_like(plane, self.dtype if self.dtype in KERNEL_TYPES else None)
            images = (buffer.reshape(len(plane), -1) for buffer in (plane, nearest, done))
            _finish(fill, padding, *limits, *images)
            out[place] = done[within(y, rows), within(x, columns)]

    def _limits(self, exact: Any) -> tuple[Any, Any]:
        lowest, highest = (0.0, 1.5) if self.dtype.kind == "b" else kernels.limits_of(self.dtype)
        return exact(lowest), np.nextafter(exact(highest), 0)


@kernel
def _finish(
    fill: np.ndarray,
    padding: float,
    lowest: float,
    highest: float,
    plane: np.ndarray,
    nearest: np.ndarray,
    out: np.ndarray,
) -> None:
    """Where the sum lacks a pixel, the nearest image gives it, or says why it has none, as
    `intensity.py` defines. `fill` is a row. Within limits that are not NaN, values are rounded."""
    nan = plane.dtype.type(np.nan)
    for y in range(len(plane)):
        sums, others, row = plane[y], nearest[y], out[y]
        for x in range(len(row)):
            value, other = sums[x], others[x]
            missing = fill[x] if other != other else nan if other > 0 else padding
            value = value if abs(value) < np.inf else other if abs(other) < np.inf else missing
            whole = np.floor(min(max(value + np.float32(0.5), lowest), highest))
            row[x] = whole if lowest == lowest else value
