"""From tiles to their mosaic. A few sections show what all tiles share, and then each section is
solved by itself."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.probes import PROBES, probes
from .._base.work import Work
from .._images.pixels import intensity_range_of
from .._inspect.appearance import sample_rows
from .._model.mosaic import POWERS, Mosaic, Tiles, terms
from .._model.series import Series
from .._model.views import reordered
from .holes import find_holes
from .overlaps import FIRST, RATIOS, SECOND, WEIGHT, measure_overlap, overlapping
from .solve import DEGREES, Differences, Prior, learn_prior, solve
from .stage import stage_centres

# What tiles share is learnt from about so many.
PROBED_TILES = 200
# As shares of half a tile's side, by degree: how far a tile's own polynomial is first thought to
# move its rim, and how far the lens may. A linear part that all share is a matter of the stage.
OWN_MOVES, LENS = np.array([0.03, 0.002, 0.0005]), np.array([0, 0, 0.002, 0.002])
# Most of a lens's distortion is radial, and may be so large.
RADIAL = 0.02
# The same for the log of grey values.
OWN_GAINS, VIGNETTE = np.array([0.05, 0.005, 0.002]), np.array([0, 0.05, 0.1, 0.01])
# No patch is surer than so many pixels, and no cell than this share of its grey value.
PRECISION_PX, GAIN_PRECISION = 0.02, 5e-4
# Sections keep their places on the stage if together they cover at most so many times the largest.
MAX_STAGE_RATIO = 4
# The bytes that a thread needs for each pixel of a tile.
TILE_BYTES = 16

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class _Section:
    """Its tiles, with their centres on the stage. `measured` holds the rows of its overlaps, each
    led by the overlap's number, if they are known already."""

    tiles: Series
    centres: np.ndarray
    sizes: np.ndarray
    measured: Arrays | None = None


def stitch(tiles: Tiles, work: Work) -> Mosaic:
    sizes, count = tiles.sizes, len(tiles.section_names)
    work = work.affording(TILE_BYTES * sizes.prod(axis=1).max())
    limits = intensity_range_of([sample_rows(tiles.series, k) for k in probes(len(sizes), 3)])
    centres = stage_centres(tiles, limits, work)
    sections = [
        _Section(reordered(tiles.series, part), centres[part], sizes[part])
        for part in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(tiles.sections)) + 1)
    ]
    probed = probes(count, int(np.clip(PROBED_TILES * count / len(sizes), 1, PROBES))).tolist()
    work.build_on(centres.round(3))
    blocks = {f"overlaps-{k}": (k, sections[k]) for k in probed}
    for (k, section), measured in work.blocks("Matching overlaps", _measure, blocks):
        sections[k] = replace(section, measured=measured)
    priors = _priors([sections[k] for k in probed], tiles.series.channels, work)
    blocks = {f"tiles-{k}": (k, section) for k, section in enumerate(sections)}
    solved = {
        k: found for (k, _), found in work.blocks("Stitching", partial(_solve, priors), blocks)
    }
    parts = [
        Mosaic(
            names=section.tiles.names,
            section_names=(tiles.section_names[k],),
            size=(),
            sections=np.zeros(len(section.sizes), np.intp),
            sizes=section.sizes,
            centres=section.centres,
            holes=np.zeros((0, 3)),
            **solved[k],
        )
        for k, section in enumerate(sections)
    ]
    return _framed(Mosaic.joined(parts, ()))


def _measure(block: tuple[int, _Section], work: Work) -> Arrays:
    section = block[1]
    pairs = overlapping(section.centres, section.sizes)
    found = work.map(
        lambda k: measure_overlap(section.tiles, k, section.centres[k], section.sizes[k]),
        pairs,
        "Stitching" if len(pairs) else None,
    )
    measured = {"overlaps": pairs}
    for kind, (name, width) in enumerate(
        {"points": WEIGHT + 1, "cells": RATIOS.start + section.tiles.channels}.items()
    ):
        rows = (np.insert(each[kind], 0, k, axis=1) for k, each in enumerate(found))
        measured[name] = np.concatenate([np.zeros((0, 1 + width)), *rows])
    return measured


def _differences(section: _Section, measured: Arrays, kind: str) -> Differences:
    tiles, rows = (
        measured["overlaps"][measured[kind][:, 0].astype(np.intp)].T,
        measured[kind][:, 1:],
    )
    pixels, sizes = np.array([rows[:, FIRST], rows[:, SECOND]]), section.sizes[tiles]
    on_stage = section.centres[tiles] + pixels - (sizes - 1) / 2
    values = on_stage[1] - on_stage[0] if kind == "points" else rows[:, RATIOS]
    overlaps, shifts = measured[kind][:, 0], pixels[1] - pixels[0]
    for overlap in np.unique(overlaps):
        shifts[overlaps == overlap] = np.median(shifts[overlaps == overlap], axis=0)
    instruments = terms(np.array([pixels[0], pixels[0] + shifts]), sizes)
    return Differences(tiles, terms(pixels, sizes), instruments, values, rows[:, WEIGHT])


def _priors(sections: list[_Section], channels: int, work: Work) -> tuple[Prior, Prior]:
    """For places, and for gains."""
    firsts = np.cumsum([0, *(len(section.sizes) for section in sections)]).tolist()
    halves = np.median(np.concatenate([section.sizes for section in sections]), axis=0) / 2

    def learnt(kind: str, guess: Prior, modes: np.ndarray) -> Prior:
        parts = [_differences(each, each.measured or {}, kind) for each in sections]
        rows = Differences(
            np.hstack([part.tiles + first for part, first in zip(parts, firsts, strict=False)]),
            np.hstack([part.terms for part in parts]),
            np.hstack([part.instruments for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )
        return learn_prior(rows, firsts[-1], guess, modes)

    # r² y and r² x, in the terms y³, y²x, yx² and x³.
    (down, across), half = halves**2 / (halves @ halves), halves.mean()
    radial = np.pad([[down, 0, across, 0], [0, down, 0, across]], ((0, 0), (len(POWERS) - 4, 0)))
    lens = half * np.vstack([np.diag(LENS[DEGREES]), RADIAL * radial])
    moves = Prior(np.zeros((2, len(POWERS))), half * OWN_MOVES, PRECISION_PX)
    gains = Prior(np.zeros((channels, len(POWERS))), OWN_GAINS, GAIN_PRECISION)
    tasks = ("points", moves, lens), ("cells", gains, np.diag(VIGNETTE[DEGREES]))
    moves, gains = work.map(lambda task: learnt(*task), tasks)
    return moves, gains


def _solve(priors: tuple[Prior, Prior], block: tuple[int, _Section], work: Work) -> Arrays:
    section = block[1]
    measured = section.measured or _measure(block, work)
    points, cells = (_differences(section, measured, kind) for kind in ("points", "cells"))
    moves = solve(points, len(section.sizes), priors[0])
    off, overlaps = np.linalg.norm(points.residuals(moves), axis=1), measured["points"][:, 0]
    residuals = np.full(len(measured["overlaps"]), np.nan)
    for overlap in np.unique(overlaps).astype(np.intp):
        residuals[overlap] = np.median(off[overlaps == overlap])
    gains = solve(cells, len(section.sizes), priors[1])
    return {
        "moves": moves,
        "gains": gains,
        "overlaps": measured["overlaps"],
        "residuals": residuals,
    }


def _extents(mosaic: Mosaic) -> np.ndarray:
    """(2, sections, 2): the lowest and the highest place of each section's tiles."""
    firsts, (low, high) = (
        np.flatnonzero(np.diff(mosaic.sections, prepend=-1)),
        mosaic.bounds.swapaxes(0, 1),
    )
    return np.array([np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)])


def _framed(mosaic: Mosaic) -> Mosaic:
    """In the smallest frame. Sections far apart on the stage, as on a tape, are centred."""
    low, high = _extents(mosaic)
    whole = high.max(axis=0) - low.min(axis=0)
    one_stage = whole.prod() <= MAX_STAGE_RATIO * (high - low).prod(axis=1).max()
    size = np.ceil(whole if one_stage else (high - low).max(axis=0))
    middles = (high.max(axis=0) + low.min(axis=0) + 0 * low if one_stage else high + low) / 2
    mosaic = mosaic.shifted((size - 1) / 2 - middles)
    centres = [mosaic.centres[mosaic.tiles_of(k)] for k in range(len(mosaic))]
    holes = find_holes(centres, np.median(mosaic.sizes, axis=0), one_stage)
    return replace(mosaic, size=tuple(size.astype(int).tolist()), holes=holes)


def stitch_on(base: Mosaic, tiles: Tiles, redo: tuple[int, ...], work: Work) -> Mosaic:
    """Sections that have the very tiles that the `base` had stay as they are, unless they are to
    `redo`. The others are centred in its frame."""
    known = {name: k for k, name in enumerate(base.section_names)}
    names, parts = np.array(tiles.series.names), {}
    for section, name in enumerate(tiles.section_names):
        if name in known and section not in redo:
            part, its = base.section(known[name]), tiles.sections == section
            if part.names == tuple(names[its]) and np.array_equal(part.sizes, tiles.sizes[its]):
                parts[section] = part
    new = [k for k in range(len(tiles.section_names)) if k not in parts]
    if new:
        chosen = np.flatnonzero(np.isin(tiles.sections, new))
        mosaic = stitch(
            Tiles(
                reordered(tiles.series, chosen),
                np.searchsorted(new, tiles.sections[chosen]),
                tuple(tiles.section_names[k] for k in new),
                tiles.layouts[:, chosen],
                tiles.in_pixels,
            ),
            work,
        )
        mosaic = mosaic.shifted(np.tile(np.subtract(base.size, mosaic.size) / 2, (len(new), 1)))
        parts |= {section: mosaic.section(k) for k, section in enumerate(new)}
    return Mosaic.joined([parts[k] for k in sorted(parts)], base.size)
