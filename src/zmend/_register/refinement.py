"""The fine field: what a grid of at most 24 patches a side leaves in a large section."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.work import Work
from .._match.patch_peaks import chance_height
from .._match.sections import MIN_PEAK_RATIO
from .._model.alignment import Alignment
from .._model.layer import Layer, Packed, pack
from .._model.series import Series
from .._model.views import reordered
from .regions import PATCH_SIDE, REGION_SIDE, Regions
from .registration import Registration
from .solve import MIN_CORRECTION_PX, steps_of

# Patches must be this many times smaller than those of the registration, to be worth a pass.
MIN_GAIN = 1.5
# The finest octave holds mostly noise, and would take four times as long.
MIN_BINNING = 2
# A block has so many sections, and looks at so many more on either side.
BLOCK_SECTIONS, MARGIN = 64, 6
# A first look takes so many regions, each in a run of so many sections.
PROBED_REGIONS, PROBED_SECTIONS = 3, 8
# The bytes that a thread needs for each binned pixel of its regions.
REGION_BYTES = 64
# A stored field is exact to this share of the distance between its knots.
RESOLUTION = 2**-10


@dataclass(frozen=True, eq=False)
class _Chain:
    """The sections of a registration that match another."""

    registration: Registration
    series: Series
    alignment: Alignment

    def regions(self, first: int, last: int, binning: int) -> Regions:
        places = np.arange(max(first, 0), min(last, len(self.series)))
        matches, intensity_range = (
            self.registration.matches,
            self.registration.sections.intensity_range,
        )
        steps = (steps_of(matches) * (matches.found & ~matches.by_outline))[places[:-1]]
        return Regions.over(
            reordered(self.series, places),
            intensity_range,
            binning,
            self.alignment.select(places),
            steps,
        )


def refine(registration: Registration, series: Series, work: Work) -> Registration:
    """With finer patches, if they find more. `series` is in order, with its artifacts masked."""
    coarsest = max(registration.sections.size) / REGION_SIDE / MIN_GAIN
    if coarsest < MIN_BINNING or not registration.solution.deformation.displacements.any():
        return registration
    sections = registration.chain
    chain = _Chain(
        registration, reordered(series, sections), registration.whole_alignment.select(sections)
    )
    if not (binning := _binning(chain, coarsest, work)):
        return registration
    work.build_on(registration.order, *chain.alignment.rounded())
    fine = Layer.of(len(series), _fields(chain, binning, work), np.float32, 2)
    return replace(registration, fine=fine.over(registration.fine)) if fine else registration


def _binning(chain: _Chain, coarsest: float, work: Work) -> int | None:
    """The finest at which patches have clear peaks, if they show a deformation there."""

    def probe(binning: int, share: float) -> tuple[float, float]:
        first = round(share * max(len(chain.series) - PROBED_SECTIONS, 0))
        regions = chain.regions(first, first + PROBED_SECTIONS, binning)
        row, column = (int((0.25 + share / 2) * count) for count in regions.counts)
        matched = regions.match(range(row, row + 1), range(column, column + 1), Work(1))[:, 0]
        return float(np.median(matched[..., 3])), float(regions.solve(matched, False).std())

    binning, shares = MIN_BINNING, (np.arange(PROBED_REGIONS) + 0.5) / PROBED_REGIONS
    while binning <= coarsest:
        heights, sizes = np.transpose(
            work.map(partial(probe, binning), shares, "Trying finer patches")
        )
        if heights.max() > MIN_PEAK_RATIO * chance_height(PATCH_SIDE**2):
            return binning if sizes.max() > MIN_CORRECTION_PX * binning else None
        binning += max(binning // 2, 1)
    return None


def _fields(chain: _Chain, binning: int, work: Work) -> Iterator[Packed]:
    """Of each section in turn, so that only a few blocks are held as arrays: one, or as many as
    keep a cluster busy."""
    starts = range(0, len(chain.series), BLOCK_SECTIONS)
    each = (
        8
        * (BLOCK_SECTIONS + 2 * MARGIN)
        * np.prod(chain.alignment.canvas)
        / (binning * PATCH_SIDE) ** 2
    )
    at_once = max(int(work.memory / 4 / each), 1) if work.cluster else 1
    for some in (starts[k : k + at_once] for k in range(0, len(starts), at_once)):
        regions = {k: chain.regions(k - MARGIN, k + BLOCK_SECTIONS + MARGIN, binning) for k in some}
        blocks = {
            f"fine-{binning}-{start}-{band.start}-{band.stop}": (start, regions[start], band)
            for start in some
            for band in _bands(regions[start], work)
        }
        done = sorted(work.blocks("Refining", _band, blocks), key=lambda b: b[0][2].start)
        for start in some:
            bands = [arrays["solved"] for block, arrays in done if block[0] == start]
            yield from _fields_of_block(
                chain, start, regions[start], np.concatenate(bands, 1), work
            )


def _bands(regions: Regions, work: Work) -> list[range]:
    down, across = regions.counts
    # Half the memory is left to the samples and the matches, which the run still holds.
    each = 2 * work.threads * REGION_BYTES * REGION_SIDE**2 * across
    rows = int(np.clip(work.memory // each, 1, down))
    return [range(top, min(top + rows, down)) for top in range(0, down, rows)]


def _fields_of_block(
    chain: _Chain, start: int, regions: Regions, solved: np.ndarray, work: Work
) -> list[Packed]:
    registration, first = chain.registration, max(start - MARGIN, 0)
    sections = registration.chain[first : first + len(solved)]
    for place in np.flatnonzero(sections == registration.reference):
        # The reference stays, and the sections around it take up its deformation.
        shares = np.clip(1 - np.abs(np.arange(len(solved)) - place) / MARGIN, 0, 1)
        solved -= np.multiply.outer(shares, solved[place]).astype(solved.dtype)
    places = range(start - first, min(start + BLOCK_SECTIONS, len(chain.series)) - first)
    return work.map(partial(_field, regions, solved, sections), places)


def _band(block: tuple[int, Regions, range], work: Work) -> dict[str, np.ndarray]:
    _, regions, rows = block
    across = regions.counts[1]
    work = work.affording(REGION_BYTES * REGION_SIDE**2 * len(rows) * across)
    matched = regions.match(rows, range(across), work).swapaxes(0, 1)
    solved = np.stack(work.map(partial(regions.solve, proven=True), matched), axis=1)
    return {"solved": solved.reshape(len(solved), len(rows), across, *solved.shape[2:])}


def _field(regions: Regions, solved: np.ndarray, sections: np.ndarray, place: int) -> Packed:
    """In the section's own frame, and together with its repair."""
    if not solved[place].any():
        return {}
    alignment, which = regions.alignment, np.array(place)
    if alignment.fine and alignment.has_fine(place):
        to_knots = alignment.fine.to_cells[place]
        grid = alignment.fine.chunks.shapes[alignment.fine.images[place]]
    else:
        to_knots = np.eye(2, 3) / (regions.binning * PATCH_SIDE)
        grid = np.ceil(alignment.size * np.diag(to_knots)).astype(int) + 1
    knots = (np.moveaxis(np.indices(grid), 0, 2) - to_knots[:, 2]) / np.diag(to_knots)
    common = replace(alignment, fine=None).forward(which, knots)
    field = alignment.backward(which, common + regions.displacements(solved[place], common)) - knots
    field = np.rint(field * np.diag(to_knots) / RESOLUTION) * RESOLUTION
    return pack(int(sections[place]), field.astype(np.float32), to_knots)
