"""Whether undoing a deformation helps, by the pixels themselves and not by their matches.

Whatever its tissue does, a section of a good series lies midway between its neighbours. Undoing a
true deformation brings it nearer to their mean, and undoing an apparent one does not.
"""

from __future__ import annotations

import numpy as np

from .._base.probes import PROBES, probes
from .._base.work import Work
from .._inspect.continuity import is_continuous
from .._match import grids, rigid
from .._match.fit import Fit, warp
from .._match.pair import correlation
from .._match.patch_peaks import chance_height
from .._match.pyramid import Level
from .._match.sections import MAX_ARRAYS, MIN_PEAK_RATIO, Sections
from .._model.views import reordered
from .solve import Solution


def improves_similarity(
    sections: Sections, chain: np.ndarray, solution: Solution, work: Work
) -> bool:
    """`chain` lists the input sections that the solution is for."""
    deformation = solution.deformation
    if len(chain) < 5:
        return True
    if sections.rotated:
        return not chain_is_continuous(sections, chain, work)
    work = sections.affordable(work, MAX_ARRAYS)
    if solution.has_jitter:
        places = 1 + probes(len(chain) - 2, 2 * PROBES)
    else:
        moves = np.linalg.norm(np.diff(deformation.coefficients, axis=0), axis=1)
        largest = np.argsort(-moves)[: 2 * PROBES]
        places = np.unique(np.clip(largest[moves[largest] > moves.max() / 2], 1, len(chain) - 2))

    def probe(place: int) -> list[float]:
        three = slice(place - 1, place + 2)
        pyramids = sections.pyramids(chain[three], work.memory // work.threads)
        levels = [pyramid.levels[-1] for pyramid in pyramids]
        given = [_smoothed(level) if solution.has_jitter else level.texture for level in levels]
        return _similarities(np.array([given, _registered(levels, solution, three)]))

    before, after = np.transpose(work.map(probe, places.tolist()))
    if not solution.has_jitter:
        chance = chance_height(np.prod(sections.size) / sections.binning**2)
        return bool(np.mean(after - before) > chance and after.max() > MIN_PEAK_RATIO * chance)
    # The best probes may have hit an outlier.
    gains = np.sort(after - before)[: len(places) - len(places) // 8]
    return bool(gains.mean() > 0)


def chain_is_continuous(sections: Sections, chain: np.ndarray, work: Work) -> bool:
    """Whether the chain is continuous as it is."""
    series = reordered(sections.series, chain)
    return is_continuous(
        series, sections.intensity_range, np.ones(len(chain) - 1, dtype=bool), work
    )


def _similarities(versions: np.ndarray) -> list[float]:
    """In each version (3, y, x), the correlation of the middle section with the other two."""
    common = versions.all(axis=(0, 1))
    return [correlation(middle * common, first + last) for first, middle, last in versions]


def _registered(levels: list[Level], solution: Solution, which: slice) -> list[np.ndarray]:
    """The windows follow a steady drift, and so leave it in: undoing the flow of fibres must not
    vouch for a jitter. Without jitter, the sections share one window, and the drift counts."""
    deformation = solution.deformation
    displacements = grids.moved(rigid.rotation(deformation.angle[which]), deformation.field(which))
    matrices, windows = deformation.from_window()[which], deformation.window[which]
    if not solution.has_jitter:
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
