"""Registration: from the matches along an order to how each section was deformed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._base.messages import Message
from .._base.work import Work
from .._inspect.continuity import is_continuous
from .._match.chain import Matches, beside
from .._match.graph import MatchGraph
from .._match.loops import close_loops
from .._match.outlines import join_by_outlines, match_outlines
from .._match.pair import CERTAIN_EVIDENCE
from .._match.sections import Sections
from .._model.alignment import ELASTIC_MODELS, Alignment
from .._model.findings import Findings
from .._model.layer import Layer
from .._model.views import reordered
from .canvas import Rectangle, measuring_window
from .deformation import Deformation
from .geometry import alignment_of, restricted
from .solve import Proof, Solution, solve
from .validation import false_jumps, improves_similarity

# If a smaller share of the joins match, that is chance.
MIN_MATCHED_FRACTION = 0.1
# If a smaller share are certain or close a loop, it may be.
MIN_VERIFIED_FRACTION = 0.25
# An ambiguous specimen is aligned only if under this share of its sections lie within so many
# matched pixels of the next, and few jump so many times further than usual, to another period.
MAX_STILL_FRACTION, STILL_PX, MAX_JUMP_RATIO = 0.1, 0.5, 4.0
# And only if this share of its sections match at all.
MIN_CHAIN_FRACTION = 0.7
# Pixels by which a section must lie off the one before, to be flagged: if that is left, and in
# matched pixels if all sections are corrected.
MIN_FLAGGED_SHIFT_PX, MIN_FLAGGED_JUMP_PX = 0.5, 2.0
# Where sections are deformed by more matched pixels than this, what is left of that passes for
# waves. A milled face, which alone has them, is deformed far less.
MAX_DEFORMATION_PX = 1.3


@dataclass(frozen=True)
class RegistrationSettings:
    """The options of these names."""

    align: str
    reference: int | None
    remove_drift: bool


class OutlineMatch(NamedTuple):
    """A section aligned to a `neighbour` by its outline. The matrix leads from that to it."""

    section: int
    neighbour: int
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class Registration:
    """Sections are counted along `order`. `chain` lists those that match another, and `matches`
    and `solution` hold just those."""

    sections: Sections
    order: np.ndarray
    chain: np.ndarray
    matches: Matches
    solution: Solution
    by_outline: list[OutlineMatch]
    # The section that stays as it is.
    reference: int | None = None
    # Whether matches were put down to the specimen, and nothing was made of them.
    ambiguous: bool = False
    # As in `Alignment`. `sections` are seen through the repairs in it.
    fine: Layer | None = None

    @property
    def places(self) -> np.ndarray:
        """Where each section lies in the chain. One that is not in it lies between two."""
        every = np.arange(len(self.sections.series))
        return np.interp(every, self.chain, np.arange(len(self.chain)))

    @property
    def unmatched(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.sections.series)), self.chain)

    @property
    def moves_for_measuring(self) -> bool:
        return bool(self.solution.moves or self.fine or self.solution.steady_drift.any())

    def deformation(self, measuring: bool = False) -> Deformation:
        """Of every section. One that matches nothing, not even by its outline, moves with its
        neighbours."""
        chained = self.solution.without_drift() if measuring else self.solution.deformation
        every = chained.at(self.places) if len(self.unmatched) else chained
        for section, neighbour, matrix in self.by_outline:
            every.coefficients[section] = every.following(neighbour, matrix)
        return every

    def alignment(self, model: str) -> Alignment | None:
        """As far as the option align allows. None if that moves nothing."""
        if model in ELASTIC_MODELS:
            moves = self.fine or self.deformation().coefficients.any()
            return self.whole_alignment if moves else None
        deformation = restricted(self.deformation(), model)
        return self._alignment(deformation, None) if deformation.coefficients.any() else None

    @cached_property
    def whole_alignment(self) -> Alignment:
        return self._alignment(self.deformation(), self.fine)

    def _alignment(self, deformation: Deformation, fine: Layer | None) -> Alignment:
        return replace(alignment_of(deformation, self.sections.size, self.reference), fine=fine)

    @cached_property
    def for_measuring(self) -> tuple[Alignment, Rectangle]:
        """The alignment of the sections as they were binned for matching, onto a window of the
        common frame, and that window."""
        alignment = self._alignment(self.deformation(measuring=True), self.fine)
        window = measuring_window(alignment)
        return alignment.on_canvas(*window, self.sections.binning), window

    def hides_waves(self, model: str) -> bool:
        """Cells mean nothing on sections that stay rotated, or in a frame that drifts."""
        left_rotated = self.sections.rotated and model in ("none", "translation")
        deformed = np.median(self.solution.deformation.displacements) / self.sections.binning
        return bool(
            left_rotated or self.solution.steady_drift.any() or deformed > MAX_DEFORMATION_PX
        )

    @property
    def breaks(self) -> np.ndarray:
        """A mask of the joins along the order that no match of textures spans."""
        breaks = np.zeros(len(self.order) - 1, dtype=bool)
        breaks[self.chain[:-1][~self.matches.found | self.matches.by_outline]] = True
        return breaks

    def _jumped(self, least: float) -> np.ndarray:
        """The sections that lay off both neighbours, and the first after each lasting jump."""
        solution, none = self.solution, np.zeros(len(self.chain), dtype=bool)
        spikes = np.any([none, *(model.spikes for model in solution.models)], axis=0)
        after = np.pad(solution.outliers & ~spikes[:-1] & ~spikes[1:], (1, 0))
        moves = np.linalg.norm(np.diff(solution.deformation.coefficients, axis=0), axis=1)
        return self.order[self.chain[(spikes | after) & (np.append(moves[0], moves) >= least)]]

    def flag(self, findings: Findings) -> None:
        """For a command that corrects x and y."""
        by_outline, chain = [match.section for match in self.by_outline], self.order[self.chain]
        findings.flag("unmatched", self.order[np.setdiff1d(self.unmatched, by_outline)])
        findings.flag(
            "by-outline", np.append(self.order[by_outline], chain[1:][self.matches.by_outline])
        )
        findings.flag("break", chain[:-1][~self.matches.found])
        least = MIN_FLAGGED_JUMP_PX * self.sections.binning * self.solution.has_jitter
        findings.flag("jump", self._jumped(least))

    def flag_shifts(self, findings: Findings) -> None:
        """For a command that leaves x and y as they are."""
        moves = np.linalg.norm(np.diff(self.deformation().coefficients, axis=0), axis=1)
        shifted = self.order[1:][moves >= MIN_FLAGGED_SHIFT_PX]
        jitter = self.solution.has_jitter or not self.solution.outliers.any()
        findings.flag("shifted", shifted if jitter else self._jumped(MIN_FLAGGED_SHIFT_PX))
        note = (
            "Sections jitter in the plane by up to {most:.1f} pixels. That was undone for "
            "measuring. The corrected series is not aligned in x and y: {zmend mend} does that too."
        )
        findings.notes.append(Message(note, most=moves.max()))


def register(
    graph: MatchGraph,
    order: np.ndarray,
    ambiguous: bool,
    settings: RegistrationSettings,
    repairs: Layer | None = None,
) -> Registration | None:
    """Find how each section was deformed. None if too few neighbours in this order match.

    `ambiguous` says that false matches of the specimen could pass for any movement. The graph
    shows its sections through the `repairs`.
    """
    graph.neighbours_match(order)
    sections, matches, work = graph.sections, graph.along(order), graph.work
    if matches.found.mean() < 0.5:
        join_by_outlines(graph, order, matches)
    chain = np.flatnonzero(beside(matches.found))
    if matches.found.mean() < MIN_MATCHED_FRACTION:
        return None
    matches = graph.along(order[chain])
    verified = close_loops(graph, order[chain], matches)
    join_by_outlines(graph, order[chain], matches)
    unverified = np.mean(verified | matches.by_outline) < MIN_VERIFIED_FRACTION
    if unverified and settings.align in ("auto", "none") and graph.matches_are_chance(order):
        return None
    work.progress("Aligning", 0, 1)
    proof = Proof.ANY if settings.align in ("auto", "none") else Proof.NONE
    solved = partial(solve, spans=np.diff(chain), threads=work.threads)
    solution = solved(matches, sections, settings.remove_drift, proof)
    cautious = proof is Proof.ANY and not settings.remove_drift
    whole = len(chain) > MIN_CHAIN_FRACTION * len(order)
    ambiguous = ambiguous and cautious
    if ambiguous and whole and _has_plain_jitter(matches, solution, sections.binning):
        series = reordered(sections.series, order[chain])
        ambiguous = is_continuous(series, sections.intensity_range, matches.found, work)
    if ambiguous:
        solution = solution.identity()
    elif cautious:
        again = partial(solved, sections=sections, remove_drift=False, proof=Proof.HALVES)
        solution = _validated(solution, again, matches, sections, order[chain], work)
    reference = None if settings.reference is None else int(np.argsort(order)[settings.reference])
    by_outline = _outline_matches(graph, order, chain) if solution.moved else []
    return Registration(
        sections, order, chain, matches, solution, by_outline, reference, ambiguous, repairs
    )


def _outline_matches(graph: MatchGraph, order: np.ndarray, chain: np.ndarray) -> list[OutlineMatch]:
    """The sections outside the chain, from it outwards. So they move no other."""
    placed, by_outline = set(chain.tolist()), []
    for places, side in ((range(1, len(order)), -1), (range(len(order) - 2, -1, -1), 1)):
        for place in (k for k in places if k not in placed and k + side in placed):
            if (matrix := match_outlines(graph, order[place + side], order[place])) is not None:
                placed.add(place)
                by_outline.append(OutlineMatch(place, place + side, matrix))
    return by_outline


def _validated(
    solution: Solution,
    solve_again: Callable[[Matches], Solution],
    matches: Matches,
    sections: Sections,
    chain: np.ndarray,
    work: Work,
) -> Solution:
    """Where sections were not moved as wholes, the pixels must confirm what is corrected. A false
    jump is taken for a join that was not found, and so costs only itself."""
    if solution.has_jitter and not solution.moved:
        if improves_similarity(sections, chain, solution.deformation, work):
            return solution
        solution = solve_again(matches)
    # A jump leaves sections as alike as before. Across a gap, the best match is the luckiest.
    doubtful = matches.evidence < min(np.median(matches.evidence) / 2, CERTAIN_EVIDENCE)
    while not solution.moved:
        false = false_jumps(sections, chain, solution, work) | (solution.outliers & doubtful)
        if not false.any():
            break
        if not (found := matches.found & ~false).any() or np.array_equal(found, matches.found):
            return solution.identity()
        matches = replace(matches, found=found)
        solution = solve_again(matches)
    return solution


def _has_plain_jitter(matches: Matches, solution: Solution, binning: int) -> bool:
    shifts = matches.matrix[matches.found, :2, 2]
    sizes = np.linalg.norm(shifts - np.median(shifts, axis=0), axis=1)
    return bool(
        solution.has_jitter
        and np.mean(sizes < STILL_PX * binning) < MAX_STILL_FRACTION
        and np.percentile(sizes, 95) < MAX_JUMP_RATIO * np.median(sizes)
    )
