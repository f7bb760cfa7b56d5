"""The graph of matches: sections are its nodes, by their numbers in the input.

A match is computed when it is first asked for, and kept. Order and registration both read it here.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from .._base.work import Work
from .._images.pixels import binned
from .._images.thumbnails import Thumbnails
from .._model.alignment import square
from .._model.landmarks import Landmarks
from .._model.reframing import affine_fit
from .._model.series import Series
from .._model.views import upright
from . import rigid
from .chain import BLOCK_SECTIONS, Matches, match_chain
from .chance import neighbours_match_by_chance
from .descriptors import Descriptors
from .landmarks import transform_of
from .pair import CERTAIN_EVIDENCE, MIN_EVIDENCE, RoughMatch, match_neighbours, match_roughly
from .pyramid import Pyramid
from .sections import Sections, choose_scale, finest_sections

# What a pyramid holds for each pixel of its rough level.
PYRAMID_BYTES = 24
# The share of the memory for pyramids: near neighbours need few, and a search for partners all.
NEAR_SHARE, SEARCH_SHARE = 1 / 32, 1 / 4
# The likeliest partners of a section that are tried where only a few can be.
FEW_CANDIDATES = 3
# Sections lie at any angle if a third of the evidence of likely partners is for more than this.
ANY_ANGLE = np.radians(10)

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Edge:
    """What is kept of a `RoughMatch`. `matrix` (3, 3) leads from the lower section to the
    higher."""

    matrix: np.ndarray
    similarity: float
    evidence: float
    found: bool
    thorough: bool


class MatchGraph:
    """Of a grey series. `binning` is the user's.

    With `dense`, every chain also gets the displacement fields that registration will ask for,
    while its sections are in memory.
    """

    def __init__(
        self,
        series: Series,
        intensity_range: tuple[float, float],
        binning: int | None,
        dense: bool,
        work: Work,
    ) -> None:
        self.work, self._binning, self._dense = work, binning, dense
        # The scale that chains are matched at. `neighbours_match` chooses it.
        self.sections = self._finest = finest_sections(series, intensity_range, binning, work)
        self.edges: dict[Pair, Edge] = {}
        self._links: dict[int, dict[int, tuple[float, np.ndarray]]] = defaultdict(dict)
        self._probed: tuple[np.ndarray, bool] | None = None
        self._by_chance: dict[tuple[bytes, bool], bool] = {}
        self._chain: tuple[np.ndarray, Matches] | None = None
        # The sections whose matches in that chain no longer hold.
        self._stale = np.zeros(len(series), dtype=bool)
        self._pyramids = _RoughPyramids(self._finest.rough, work)

    def __len__(self) -> int:
        return len(self.sections.series)

    def upright(self, axes: np.ndarray, inverted: np.ndarray) -> MatchGraph:
        """An empty graph of these sections, as the view `upright` shows them."""
        self.work.build_on(axes, inverted)
        intensity_range = self.sections.intensity_range
        series = upright(self.sections.series, axes, inverted, intensity_range)
        return MatchGraph(series, intensity_range, self._binning, self._dense, self.work)

    def changed(self, series: Series, sections: np.ndarray) -> MatchGraph:
        """The graph of a series in which these sections, a mask, have artifacts. It keeps the
        scale, and the matches of the rest."""
        graph = MatchGraph(
            series, self.sections.intensity_range, self._binning, self._dense, self.work
        )
        graph.sections, graph._probed = (
            replace(self.sections, series=series, up_to_mask=True),
            self._probed,
        )
        graph._chain, graph._stale = self._chain, sections
        for pair, edge in self.edges.items():
            if not sections[list(pair)].any():
                graph._keep(pair, edge)
        return graph

    def neighbours_match(self, order: np.ndarray) -> bool:
        """Whether most of a few neighbours in this order do, and better than by chance. They also
        set the scale, which is chosen again for an order whose joins are mostly new."""
        if (
            self._probed is None
            or np.mean(np.abs(np.diff(np.argsort(self._probed[0])[order])) != 1) > 0.5
        ):
            sections, evidence = choose_scale(self._finest, order, self._binning, self.work)
            matching = evidence > CERTAIN_EVIDENCE or (
                evidence > 0 and not self.matches_are_chance(order, sections.rotated)
            )
            if (sections.binning, sections.rotated) != (
                self.sections.binning,
                self.sections.rotated,
            ):
                self._chain = None
            if self._probed and sections.binning == self.sections.binning:
                sections = replace(sections, series=self.sections.series)
            elif self._dense:
                sections = sections.cached(self.work)
                rough = replace(self._pyramids.rough, series=sections.series)
                self._pyramids = _RoughPyramids(rough, self.work, self._pyramids.thumbnails)
            self.sections, self._probed = sections, (order, matching)
        return self._probed[1]

    def matches_are_chance(self, order: np.ndarray, rotated: bool | None = None) -> bool:
        """Whether neighbours in this order match no better than distant sections."""
        rotated = self.rotated if rotated is None else rotated
        if (key := (order.tobytes(), rotated)) not in self._by_chance:
            self._by_chance[key] = neighbours_match_by_chance(
                self.pyramid, order, rotated, self.work
            )
        return self._by_chance[key]

    def along(self, chain: np.ndarray, dense: bool = True) -> Matches:
        """The matches of `chain[k]` and `chain[k + 1]`. Those of the last chain are used again."""
        dense = dense or self._dense
        if self._chain is None:
            matches = self._matched(chain, dense)
        elif np.array_equal(self._chain[0], chain) and not self._stale.any():
            return self._chain[1]
        else:
            places = np.full(len(self), -2)
            places[self._chain[0]] = np.arange(len(self._chain[0]))
            places[self._stale] = -2
            kept = np.diff(places[chain]) == 1
            matches = self._chain[1].select(places[chain[:-1]] * kept)
            matches.skipping[~np.append(kept[1:], False)] = np.nan
            for start, stop in np.flatnonzero(np.diff(np.pad(~kept, 1))).reshape(-1, 2).tolist():
                matches.put(slice(start, stop), self._matched(chain[start : stop + 1], True))
        self._stale = np.zeros_like(self._stale)
        self._chain = (chain, matches) if dense or self._chain else None
        return matches

    def _matched(self, chain: np.ndarray, dense: bool) -> Matches:
        pairs = list(zip(chain[:-1].tolist(), chain[1:].tolist(), strict=True))
        hints = [[self._links[a][b][1]] if b in self._links.get(a, ()) else [] for a, b in pairs]
        matches = match_chain(self.sections, chain, self.work, hints, dense)
        columns = matches.rough_matrix, matches.patch_similarity, matches.evidence, matches.found
        for (a, b), matrix, similarity, evidence, found in zip(pairs, *columns, strict=True):
            matrix = matrix.copy() if a < b else np.linalg.inv(matrix)
            self._keep((min(a, b), max(a, b)), Edge(matrix, similarity, evidence, found, True))
        return matches

    def match(self, first: np.ndarray, second: np.ndarray, thorough: bool = False) -> list[Edge]:
        """Of pairs with first < second. `thorough` searches at every angle."""
        pairs = list(zip(first.tolist(), second.tolist(), strict=True))
        new = [
            pair for pair in pairs if pair not in self.edges or thorough > self.edges[pair].thorough
        ]
        unhinted = [pair for pair in new if self.rotated and not self.hints(*pair)]
        self._search(new, thorough)
        # A pair whose angle was missed would look far apart. The others may show that angle now.
        self._search([p for p in unhinted if not self.edges[p].found and self.hints(*p)], False)
        return [self.edges[pair] for pair in pairs]

    def leading(self, first: int, second: int) -> Edge:
        """The edge of a pair that was matched, with the matrix from `first` to `second`."""
        edge = self.edges[min(first, second), max(first, second)]
        return edge if first < second else replace(edge, matrix=np.linalg.inv(edge.matrix))

    def _search(self, pairs: list[Pair], thorough: bool) -> None:
        """Matches become hints only afterwards, so that threads change no result."""
        rotated = bool(pairs) and self.rotated

        def search(pair: Pair) -> Edge:
            (first, second), hints = map(self.pyramid, pair), self.hints(*pair)
            if thorough:
                match = match_neighbours(first, second, rotated, hints)
            else:
                match = match_roughly(first, second, rotated, False, hints, CERTAIN_EVIDENCE)
            return Edge(
                match.fit.matrix,
                match.patch_similarity,
                match.evidence,
                match.found,
                thorough or match.ends_the_search,
            )

        edges = self.work.map(search, pairs, "Comparing pairs" if pairs else None)
        for pair, edge in zip(pairs, edges, strict=True):
            self._keep(pair, edge)

    def _keep(self, pair: Pair, edge: Edge) -> None:
        self.edges[pair] = edge
        if edge.found:
            self.suggest(*pair, edge.evidence, edge.matrix)

    def suggest(self, first: int, second: int, strength: float, matrix: np.ndarray) -> None:
        """Keep a matrix (3, 3) from places of one section to the other, for searches to start
        at."""
        self._links[first][second] = strength, matrix
        self._links[second][first] = strength, np.linalg.inv(matrix)

    def suggest_landmarks(self, landmarks: Landmarks, corners: np.ndarray) -> None:
        """`corners` (z, 2) are where the first pixel of each section lies in the graph's images."""
        corners = corners - (np.array(self.sections.size) - 1) / 2
        square_of_places = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
        for pair, points in landmarks.points.items():
            first, second = points + corners[list(pair), None]
            transform = transform_of(first, second, "affine")
            matrix = square(affine_fit(square_of_places, transform(square_of_places)))
            if np.linalg.det(matrix) > 0:
                self.suggest(*pair, np.inf, matrix)

    def hints(self, first: int, second: int) -> list[np.ndarray]:
        """The pair's matrix, and that by way of the best partner that they share, if known."""
        there, back = self._links.get(first, {}), self._links.get(second, {})
        shared = sorted(there.keys() & back.keys(), key=lambda k: (min(there[k][0], back[k][0]), k))
        direct = [there[second][1]] if second in there else []
        return direct + [self._links[k][second][1] @ there[k][1] for k in shared[-1:]]

    @cached_property
    def rotated(self) -> bool:
        """Whether sections lie at any angle: by their neighbours, or else by likely partners."""
        if self._probed and self._probed[1]:
            return self.sections.rotated
        probes = self.thumbnails.probes
        partners = self.candidates(np.array(probes), FEW_CANDIDATES, any_angle=True).tolist()

        def search(pair: Pair) -> RoughMatch:
            return match_roughly(self.pyramid(pair[0]), self.pyramid(pair[1]), True, False)

        pairs = [(a, b) for a, some in zip(probes, partners, strict=True) for b in some if a != b]
        matches = self.work.map(search, pairs)
        # Chance finds weak matches at every angle.
        weights = np.array([max(match.evidence - MIN_EVIDENCE, 0) for match in matches])
        angles = np.abs([rigid.angle_of(match.fit.matrix) for match in matches])
        return bool(3 * weights @ (angles > ANY_ANGLE) > weights.sum())

    @property
    def linked_fraction(self) -> float:
        """The share of the sections that have matched another so far."""
        return len({k for pair, edge in self.edges.items() if edge.found for k in pair}) / len(self)

    def assume_rotated(self) -> None:
        """From now on search at other angles too, also for the pairs that did not match."""
        if not self.rotated:
            self.rotated = True
            self.edges = {pair: edge for pair, edge in self.edges.items() if edge.found}

    @property
    def thumbnail_binning(self) -> int:
        """For twice the side of the rough level."""
        return max(self._finest.binning, self._finest.rough.binning // 2)

    @cached_property
    def thumbnails(self) -> Thumbnails:
        """Of all sections."""
        thumbnails = Thumbnails.of(self._finest.series, self.thumbnail_binning, self.work)
        self._pyramids = _RoughPyramids(self._pyramids.rough, self.work, thumbnails)
        return thumbnails

    def pyramid(self, section: int) -> Pyramid:
        """Up to its rough level."""
        return self._pyramids.of(section)

    @cached_property
    def _descriptors(self) -> Descriptors:
        if not self._pyramids.thumbnails:
            return Descriptors.read(self._pyramids.rough, self.work)
        each = self.work.map(lambda k: Descriptors.of(self.pyramid(k)), range(len(self)))
        return Descriptors.joined(each)

    def resemblance(self, fingerprints: np.ndarray) -> np.ndarray:
        return self._descriptors.resemblance(fingerprints, self.work)

    def candidates(self, sections: np.ndarray, depth: int, any_angle: bool = False) -> np.ndarray:
        """The likeliest partners (n, depth) of each section, at `any_angle` or as the series has
        them. A blank one has only itself."""
        found = np.repeat(sections[:, None], min(depth, len(self) - 1), axis=1)
        for start in range(0, len(sections), BLOCK_SECTIONS):
            rows = found[start : start + BLOCK_SECTIONS]
            # The descriptors would tell too, but cost a pass that one blank section is not worth.
            textured = np.array([self.pyramid(k).fingerprint.any() for k in rows[:, 0].tolist()])
            if textured.any():
                rotated = any_angle or self.rotated
                ranking = self._descriptors.ranking(rows[textured, 0], rotated, self.work)
                rows[textured] = ranking[:, :depth]
        return found


class _RoughPyramids:
    """The most recent ones, from the thumbnails once those were read, and else from the series."""

    def __init__(self, rough: Sections, work: Work, thumbnails: Thumbnails | None = None) -> None:
        self.rough, self.thumbnails = rough, thumbnails
        each = PYRAMID_BYTES * max(1, int(np.prod(rough.size)) // rough.binning**2)
        room = work.memory * (NEAR_SHARE if thumbnails is None else SEARCH_SHARE)
        # A method would make a cycle, which keeps the pyramids while the result is rendered.
        read = partial(_rough_pyramid, rough, thumbnails, work.memory // work.threads)
        self.of = lru_cache(max(8, int(room / each)))(read)


def _rough_pyramid(
    rough: Sections, thumbnails: Thumbnails | None, memory: int, section: int
) -> Pyramid:
    if thumbnails is None:
        return next(rough.pyramids(np.array([section]), memory))
    image = binned(thumbnails[section], rough.binning // thumbnails.binning)
    return Pyramid.of(image, rough.binning, rough.size)
