"""From the layout that names or coordinates give, to places in pixels.

A linear map leads from the one to the other. A few neighbours, compared at every shift, show it:
the overlap, the unit, and which way each axis runs.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from .._base.errors import ZmendError
from .._base.messages import Message
from .._base.probes import probes
from .._base.work import Work
from .._images.reduced import reduced
from .._model.mosaic import Tiles
from .._model.views import grey
from .shifts import best_shift

# So many pairs of tiles are compared, from so many sections, at about this side.
PROBED_PAIRS, PROBED_SECTIONS, PROBED_SIDE = 32, 5, 512
# Each of several layouts gets fewer, from fewer.
PAIRS_A_LAYOUT, SECTIONS_A_LAYOUT = 12, 2
# A stage errs by less than this share of a tile's side.
STAGE_TOLERANCE = 1 / 8
# Neighbours lie at least this share of a side apart. Dust on the camera matches with no shift.
MIN_PITCH = 0.25
# A direction counts as probed if it has this share of the steps' spread.
MIN_SPREAD_FRACTION = 0.05
_NO_OVERLAP = (
    "The tiles cannot be stitched: no overlap was found {where}. If they do overlap, give their "
    "places in a table beside them, with the columns file, section, y and x in pixels."
)


def stage_centres(tiles: Tiles, intensity_range: tuple[float, float], work: Work) -> np.ndarray:
    """(tiles, 2) in pixels."""
    sizes, count = tiles.sizes, len(tiles.section_names)
    size = np.median(sizes, axis=0)
    binning = max(1, round(size.prod() ** 0.5 / PROBED_SIDE))
    images, reach = reduced(grey(tiles.series), intensity_range, binning, False), MIN_PITCH * size

    def apart(y: np.ndarray, x: np.ndarray) -> np.ndarray:
        return (np.abs(y) * binning > reach[0]) | (np.abs(x) * binning > reach[1])

    @cache
    def compared(first: int, second: int) -> np.ndarray:
        """The shift between their centres, and its evidence, which is 0 without one."""
        one, other = (images[k][tuple(map(slice, sizes[k] // binning))] for k in (first, second))
        found = best_shift(one, other, apart)
        halves = (sizes[second] - sizes[first]) / 2
        return np.append(found[0] * binning + halves, found[1]) if found else np.zeros(3)

    def tried(layout: np.ndarray, most: int, sections: int) -> tuple[float, np.ndarray, np.ndarray]:
        """The evidence of all its overlaps, its map, and the steps between its neighbours."""
        shared = np.flatnonzero(np.bincount(tiles.sections, minlength=count) > 1)
        chosen = (tiles.sections == k for k in shared[probes(len(shared), sections)])
        pairs = np.concatenate([np.flatnonzero(k)[_neighbours(layout[k])] for k in chosen])
        steps = layout[pairs[:, 1]] - layout[pairs[:, 0]]
        sample = np.random.default_rng(0).permutation(len(pairs))[:most]
        found = work.map(
            lambda pair: compared(*pair), pairs[sample].tolist(), "Finding the overlap"
        )
        evidence, matrix = _linear_map(steps[sample], np.reshape(found, (-1, 3)), size, tiles)
        return evidence * len(pairs) / max(len(sample), 1), matrix, steps

    layout = tiles.layouts[0]
    if len(tiles.sections) == count:
        return np.zeros_like(layout)
    if len(tiles.layouts) > 1:
        layout = max(
            tiles.layouts, key=lambda each: tried(each, PAIRS_A_LAYOUT, SECTIONS_A_LAYOUT)[0]
        )
    evidence, matrix, steps = tried(layout, PROBED_PAIRS, PROBED_SECTIONS)
    if np.mean(np.all(np.abs(steps @ matrix) < reach, axis=1)) > MIN_SPREAD_FRACTION:
        if tiles.in_pixels and np.all(np.any(np.abs(steps) > reach, axis=1)):
            return layout + sizes / 2
        where = "along one axis of their grid" if evidence else "between any of them"
        raise ZmendError(Message(_NO_OVERLAP, where=where))
    return layout @ matrix + sizes / 2


def _neighbours(places: np.ndarray) -> np.ndarray:
    """The pairs (n, 2) whose circle holds no third place, nor nearly so."""
    tree = KDTree(places)
    others = tree.query(places, min(len(places), 9))[1]
    pairs = np.column_stack([np.indices(others.shape)[0].ravel(), others.ravel()])
    pairs = np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)
    distances = tree.query(places[pairs].mean(axis=1), 3)[0]
    return pairs[
        distances[:, 2] > 1.1 * np.linalg.norm(np.diff(places[pairs], axis=1)[:, 0], axis=1) / 2
    ]


def _linear_map(
    steps: np.ndarray, found: np.ndarray, size: np.ndarray, tiles: Tiles
) -> tuple[float, np.ndarray]:
    """The matrix that the most evidence agrees with, and that evidence. Coordinates in pixels hold
    unless the images show otherwise."""
    steps, shifts, evidence = (each[found[:, 2] > 0] for each in (steps, found[:, :2], found[:, 2]))

    def agreeing(matrix: np.ndarray) -> np.ndarray:
        return np.all(np.abs(steps @ matrix - shifts) < STAGE_TOLERANCE * size.min(), axis=1)

    def fitted(pairs: np.ndarray | list[int], start: np.ndarray) -> np.ndarray:
        off = shifts[pairs] - steps[pairs] @ start
        return start + np.linalg.lstsq(steps[pairs], off, MIN_SPREAD_FRACTION)[0]

    zero, pairs = np.zeros((2, 2)), combinations_with_replacement(range(len(steps)), 2)
    best = max(
        [zero, *(fitted([*k], zero) for k in pairs)], key=lambda each: evidence @ agreeing(each)
    )
    if tiles.in_pixels and evidence @ agreeing(np.eye(2)) > evidence @ agreeing(best) / 2:
        start, inliers = np.eye(2), agreeing(best) | agreeing(np.eye(2))
    else:
        start, inliers = zero, agreeing(best)
    return float(evidence @ inliers), fitted(inliers, start) if inliers.any() else zero
