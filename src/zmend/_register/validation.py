"""Whether a correction is real, by the pixels themselves and not by their matches.

Whatever its tissue does, a section of a good series lies midway between its neighbours. Undoing a
true deformation brings it nearer to their mean, and undoing an apparent one does not.
"""

from __future__ import annotations

import numpy as np

from .._base.probes import PROBES, probes
from .._base.work import Work
from .._images.products import correlation
from .._match import grids, rigid
from .._match.chain import beside
from .._match.fit import Fit, warp
from .._match.patch_peaks import chance_height
from .._match.pyramid import Level
from .._match.sections import MAX_ARRAYS, MIN_PEAK_RATIO, Sections
from .deformation import Deformation
from .solve import Solution

# Fewer sections cannot tell a deformation from their tissue.
MIN_SECTIONS = 5


def improves_similarity(
    sections: Sections, chain: np.ndarray, deformation: Deformation, work: Work
) -> bool:
    """Whether it does all along the `chain`, which lists the input sections that it is for."""
    if len(chain) < MIN_SECTIONS:
        return False
    places = 1 + probes(len(chain) - 2, 2 * PROBES)
    before, after, _ = _similarities(sections, chain, deformation, places, True, work)
    # The best probes may have hit an outlier.
    return bool(np.sort(after - before)[: len(places) - len(places) // 8].mean() > 0)


def false_jumps(
    sections: Sections, chain: np.ndarray, solution: Solution, work: Work
) -> np.ndarray:
    """A mask of the outliers among the joins that help neither of their sections."""
    places, helped = np.flatnonzero(beside(solution.outliers)), np.zeros(len(chain), dtype=bool)
    before, after, area = _similarities(sections, chain, solution.deformation, places, False, work)
    chance = np.array([chance_height(pixels) for pixels in area])
    helped[places] = (after - before > chance) & (after > MIN_PEAK_RATIO * chance)
    return solution.outliers & ~(helped[:-1] | helped[1:])


def _similarities(
    sections: Sections,
    chain: np.ndarray,
    deformation: Deformation,
    places: np.ndarray,
    jitter: bool,
    work: Work,
) -> np.ndarray:
    """(3, n): the correlation of the sections at these places with their neighbours, before and
    after, and the pixels that it rests on. A few specks are few pixels, however large the field.

    With `jitter`, the windows follow a steady drift and so leave it in: undoing the flow of fibres
    must not vouch for a deformation. Without, the sections share one window.
    """
    work = sections.affordable(work, MAX_ARRAYS)

    def probe(place: int) -> list[float]:
        near = slice(max(place - 1, 0), place + 2)
        pyramids = sections.pyramids(chain[near], work.memory // work.threads)
        levels, middle = [pyramid.levels[-1] for pyramid in pyramids], place - near.start
        given = [_smoothed(level) if jitter else level.texture for level in levels]
        versions = np.array([given, _registered(levels, deformation, near, jitter)])
        common = versions.all(axis=(0, 1))
        both = (correlation(v[middle] * common, np.delete(v, middle, 0).sum(0)) for v in versions)
        squares = np.square(given[middle], dtype=float)
        # The fourth moment of noise is three times the square of the second.
        return [*both, 1 + 3 * squares.sum() ** 2 / (np.vdot(squares, squares) + 1e-300)]

    return np.reshape(work.map(probe, places.tolist()), (-1, 3)).T


def _registered(
    levels: list[Level], deformation: Deformation, which: slice, jitter: bool
) -> list[np.ndarray]:
    displacements = grids.moved(rigid.rotation(deformation.angle[which]), deformation.field(which))
    matrices, windows = deformation.from_window()[which], deformation.window[which]
    if not jitter:
        matrices[:, :2, 2:] += matrices[:, :2, :2] @ (windows[1] - windows)[..., None]
    return [
        warp(level.frame, level, Fit(matrix, displacement, displacement, np.zeros(0)))
        for level, matrix, displacement in zip(levels, matrices, displacements, strict=True)
    ]


def _smoothed(level: Level) -> np.ndarray:
    """As much as by the average interpolation, which alone raises a correlation."""
    matrix = np.eye(3)
    matrix[:2, 2] = (0.5 - 12**-0.5) * level.binning
    return warp(level.frame, level, Fit.of(matrix))
