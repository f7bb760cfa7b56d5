"""Sections that were picked up face down. They match their neighbours only in a mirror."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.work import Work
from .._inspect.continuity import is_continuous
from .._match.candidates import MAX_CANDIDATES
from .._match.chain import Sections, beside
from .._match.pair import MIN_EVIDENCE, RoughMatch, match_roughly
from .._match.pyramid import Pyramid
from .._match.rigid import angle_of
from .._model.views import reordered
from .homes import HOMES, likeness

# A section is mirrored if it fits so many times better that way, and better than it fits itself.
MIN_MIRROR_RATIO = 1.5
# Many partners are tried at every angle, so chance reaches more than in one match.
MIN_MIRROR_EVIDENCE = 1.6 * MIN_EVIDENCE


@dataclass(frozen=True, eq=False)
class Mirrors:
    """`axes` are those of `flipped`. `angles` has one value for each loose end that clearly
    matches another run as it is."""

    axes: np.ndarray
    angles: np.ndarray


def find_mirrors(sections: Sections, order: np.ndarray, loose: np.ndarray, work: Work) -> Mirrors:
    """`loose` marks the joins along `order` that do not hold."""
    count, rough = len(order), sections.rough
    run = np.append(0, np.cumsum(loose))[np.argsort(order)]
    sizes, at_end = np.bincount(run), beside(loose)
    at_end[[0, -1]] = True
    ends = order[at_end]
    ends = ends[np.argsort(sizes[run[ends]], kind="stable")][: MAX_CANDIDATES * loose.any()]
    own = {k: p for k in ends.tolist() if (p := _pyramid(rough, k, work)).fingerprint.any()}
    if not own:
        return Mirrors(np.zeros(count, dtype=int), np.empty(0))
    ends, mirrored = np.array(list(own)), {k: _mirrored(pyramid) for k, pyramid in own.items()}
    prints = np.array([pyramid.fingerprint for pyramid in (*own.values(), *mirrored.values())])
    scores = likeness(sections, prints, "mirrors", ends, work).reshape(2, len(ends), count)
    scores[:, run[ends, None] == run] = -np.inf
    homes = np.argsort(-scores, kind="stable")[..., :HOMES]

    def examine(index: int) -> tuple[RoughMatch, dict[int, float]]:
        """Its best match as it is, and the angle at which it lies mirrored on each other run."""
        end, angles = int(ends[index]), {}
        near = [k for k in (end - 1, end + 1) if 0 <= k < count]
        plain_homes, mirrored_homes = (
            [k for k in dict.fromkeys(some) if run[k] != run[end]]
            for some in (homes[0, index].tolist(), [*near, *homes[1, index].tolist()])
        )
        plain = max(
            (_match(own[end], _pyramid(rough, k, work), False) for k in plain_homes),
            key=lambda match: match.similarity,
        )
        for k in mirrored_homes:
            other = _pyramid(rough, k, work)
            match = _match(mirrored[end], other, k in near)
            if match.evidence > MIN_MIRROR_EVIDENCE:
                rivals = plain, *(_match(own[end], p, True) for p in (other, mirrored[end]))
                if match.similarity > MIN_MIRROR_RATIO * max(rival.similarity for rival in rivals):
                    angles[int(run[k])] = float(angle_of(match.fit.matrix))
        return plain, angles

    found = work.map(examine, range(len(ends)), "Looking for mirrored sections")
    opposite = {
        (int(run[end]), other): angle
        for end, (_, angles) in zip(ends, found, strict=True)
        for other, angle in angles.items()
    }
    angles = [
        angle_of(plain.fit.matrix) for plain, _ in found if plain.evidence > MIN_MIRROR_EVIDENCE
    ]
    axes = _face_down(opposite, sizes)[run]
    turns = np.diff(axes[order] > 0)
    refuted = is_continuous(
        reordered(sections.series, order), sections.intensity_range, turns, work
    )
    return Mirrors(axes * (not refuted), np.array(angles))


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
            # A mirror along x and half a turn make a mirror along y.
            axes[run] = 2 if np.cos(list(links[run].values())).mean() >= 0 else 1
    return axes


def _pyramid(rough: Sections, index: int, work: Work) -> Pyramid:
    return next(rough.pyramids(np.array([index]), work.memory))


def _mirrored(pyramid: Pyramid) -> Pyramid:
    level = pyramid.rough
    return Pyramid.of(level.image[:, ::-1].copy(), level.binning, level.size)


def _match(first: Pyramid, second: Pyramid, thorough: bool) -> RoughMatch:
    """The quick way tries only the angles that their fingerprints suggest."""
    return match_roughly(first, second, rotated=not thorough, thorough=thorough)
