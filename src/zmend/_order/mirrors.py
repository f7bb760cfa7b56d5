"""Sections that match their neighbours only when reversed: in a mirror, because they were picked up
face down, or with their contrast inverted."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.probes import probes
from .._inspect.continuity import is_continuous
from .._match.candidates import MAX_CANDIDATES
from .._match.chain import beside
from .._match.graph import FEW_CANDIDATES, MatchGraph
from .._match.pair import MIN_EVIDENCE, RoughMatch, match_roughly
from .._match.pyramid import Pyramid
from .._match.rigid import angle_of
from .._model.views import reordered

# A section is mirrored if it fits so many times better that way, and better than it fits itself.
MIN_MIRROR_RATIO = 1.5
# Many partners are tried at every angle, so chance reaches more than in one match.
MIN_MIRROR_EVIDENCE = 1.6 * MIN_EVIDENCE


def find_mirrors(graph: MatchGraph, order: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """The axis of each section, as `flipped` takes it. `loose` marks the joins along `order` that
    do not hold."""
    return _find_reversed(graph, order, loose, _mirrored)


def find_inverted(graph: MatchGraph, order: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """A mask of the sections."""
    return _find_reversed(graph, order, loose, _inverted) > 0


def _find_reversed(
    graph: MatchGraph, order: np.ndarray, loose: np.ndarray, reverse: Callable[[Pyramid], Pyramid]
) -> np.ndarray:
    count, work = len(order), graph.work
    run = np.append(0, np.cumsum(loose))[np.argsort(order)]
    sizes, at_end = np.bincount(run), beside(loose)
    at_end[[0, -1]] = True
    ends = order[at_end]
    ends = ends[np.argsort(sizes[run[ends]], kind="stable")][: MAX_CANDIDATES * loose.any()]
    upright = {k: p for k in ends.tolist() if (p := graph.pyramid(k)).fingerprint.any()}
    if not upright:
        return np.zeros(count, dtype=int)
    ends, mirrored = np.array(list(upright)), {k: reverse(p) for k, p in upright.items()}
    fingerprints = np.array([p.fingerprint for p in (*upright.values(), *mirrored.values())])
    scores = graph.resemblance(fingerprints).reshape(2, len(ends), count)
    scores[:, run[ends, None] == run] = -np.inf
    candidates = np.argsort(-scores, kind="stable")[..., :FEW_CANDIDATES]

    # A face-down neighbour matches about as well as any other, and a gap does not.
    held = np.flatnonzero(~loose)[probes(np.sum(~loose))] if not loose.all() else order[:0]
    usual = [edge.evidence for edge in graph.match(order[held], order[held + 1])]
    needed = max(MIN_EVIDENCE, float(np.median(usual or [0])) / 2)

    def examine(index: int) -> dict[int, float]:
        """The angle at which an end lies mirrored on each other run."""
        end, angles = int(ends[index]), {}
        near = [k for k in (end - 1, end + 1) if 0 <= k < count]
        as_it_is, in_mirror = (
            [k for k in dict.fromkeys(some) if run[k] != run[end]]
            for some in (candidates[0, index].tolist(), [*near, *candidates[1, index].tolist()])
        )
        for k in in_mirror:
            other = graph.pyramid(k)
            match = _match(mirrored[end], other, k in near)
            holds = False
            if k in near and match.nearby and match.evidence > needed:
                # The next section of the input, where it lies anyway, is not the luckiest of many.
                plain = _match(upright[end], other, True)
                holds = not (plain.found and plain.nearby) and match.evidence > plain.evidence
            if not holds and match.evidence > MIN_MIRROR_EVIDENCE:
                rivals = [_match(upright[end], graph.pyramid(j), False) for j in as_it_is]
                rivals += [_match(upright[end], p, True) for p in (other, mirrored[end])]
                holds = match.similarity > MIN_MIRROR_RATIO * max(r.similarity for r in rivals)
            if holds:
                angles[int(run[k])] = float(angle_of(match.fit.matrix))
        return angles

    found = work.map(examine, range(len(ends)), "Ordering")
    opposite = {
        (int(run[end]), other): angle
        for end, angles in zip(ends, found, strict=True)
        for other, angle in angles.items()
    }
    axes, sections = _face_down(opposite, sizes)[run], graph.sections
    flips = np.diff(axes[order] > 0)
    return axes * (
        not is_continuous(reordered(sections.series, order), sections.intensity_range, flips, work)
    )


def _face_down(opposite: dict[tuple[int, int], float], sizes: np.ndarray) -> np.ndarray:
    """The axis of each run. Of the runs that are linked, the side with fewer sections is down."""
    axes, seen = np.zeros(len(sizes), dtype=int), set()
    links: dict[int, dict[int, float]] = {}
    for (one, other), angle in opposite.items():
        links.setdefault(one, {})[other] = links.setdefault(other, {})[one] = angle
    for start in sorted(links, key=lambda run: -sizes[run]):
        sides: tuple[list[int], list[int]] = [], []
        waiting = [(start, 0)]
        for run, side in waiting:
            if run not in seen:
                seen.add(run)
                sides[side].append(run)
                waiting += [(other, 1 - side) for other in links[run]]
        for run in min(sides[::-1], key=lambda runs: sizes[runs].sum()):
            # A mirror along x and 180° make a mirror along y.
            axes[run] = 2 if np.cos(list(links[run].values())).mean() >= 0 else 1
    return axes


def _mirrored(pyramid: Pyramid) -> Pyramid:
    level = pyramid.rough
    return Pyramid.of(level.image[:, ::-1].copy(), level.binning, level.size)


def _inverted(pyramid: Pyramid) -> Pyramid:
    level = pyramid.rough
    return Pyramid.of(1 - level.image, level.binning, level.size)


def _match(first: Pyramid, second: Pyramid, thorough: bool) -> RoughMatch:
    """The quick way tries only the angles that their fingerprints suggest."""
    return match_roughly(first, second, rotated=not thorough, thorough=thorough)
