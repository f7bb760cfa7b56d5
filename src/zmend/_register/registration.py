"""The door of the alignment: from a series in order to how each section was deformed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.work import Work
from .._inspect.specimen import Sample
from .._match.chain import Matches, Sections, beside, match_chain, probe
from .._model.options import Options
from .deformation import Deformation
from .solve import Solution, solve, steps_of
from .validation import helps, lies_well
from .variances import ACCIDENT

# With fewer matched joins, nothing can be told from tissue. With a smaller share, they are chance.
MIN_JOINS, MIN_SHARE = 2, 0.1
# A specimen that deceives is aligned only if under this share of its sections lie within so many
# matched pixels of the next, their jitter is so many times its error, and few jump as many times
# further, to another period.
FEW_IN_PLACE, IN_PLACE, PLAIN = 0.1, 0.5, 4.0
# And only if this share of its sections match at all.
MOST = 0.7
# Matches are erratic if this share of them fails.
FAILED = 0.1
# Shifts lie on a line if they scatter across it by under this share of their scatter along it.
ON_A_LINE = 0.1


@dataclass(frozen=True, eq=False)
class Aligned:
    """Sections are counted along `order`. `chain` lists those that match another, and `matches`
    and `solution` hold just those."""

    sections: Sections
    order: np.ndarray
    chain: np.ndarray
    matches: Matches
    solution: Solution
    # The section that stays as it is.
    reference: int | None = None
    # Whether matches were put down to the specimen, and nothing was made of them.
    deceived: bool = False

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
        return self.solution.moves or bool(self.solution.creep.any())

    def deformation(self, measuring: bool = False) -> Deformation:
        """Of every section. One that matches nothing moves with its neighbours."""
        own = self.solution.tightened() if measuring else self.solution.deformation
        return own.at(self.places) if len(self.unmatched) else own


def align_series(sample: Sample, options: Options, work: Work) -> Aligned | None:
    """For a series that is taken to be in order. None if its neighbours do not match."""
    order = np.arange(len(sample.series))
    sections, matching = probe(sample.series, sample.extremes, order, options.binning, work)
    if not matching:
        return None
    matches = match_chain(sections, order, work)
    return find_alignment(sections, order, matches, sample.deceives, options, work)


def find_alignment(
    sections: Sections,
    order: np.ndarray,
    matches: Matches,
    deceives: bool,
    options: Options,
    work: Work,
) -> Aligned | None:
    """`matches` are those along `order`. None if too few were found.

    `deceives` says that the specimen can feign any movement.
    """
    chain = np.flatnonzero(beside(matches.found))
    if np.count_nonzero(matches.found) < max(MIN_JOINS, MIN_SHARE * len(matches)):
        return None
    failed = np.sum(~matches.found) > max(4, FAILED * len(matches))
    if len(chain) < len(order):
        matches = matches.select(chain[:-1])
        for join in np.flatnonzero(np.diff(chain) > 1):
            across = match_chain(sections, order[chain[join : join + 2]], work.quiet())
            matches.put(slice(join, join + 1), across)
    work.progress("Aligning", 0, 1)
    proof = options.align in ("auto", "none")
    solution = solve(matches, sections, options.remove_drift, proof, threads=work.threads)
    # Where many joins fail, a few others hold in a wrong place, and look like jumps.
    erratic = failed and not solution.shaken
    whole = len(chain) > MOST * len(order)
    if deceives and whole and _plainly_moved(matches, solution, sections.binning):
        deceives = lies_well(sections, order[chain], work)
    cautious = proof and not options.remove_drift
    deceived = bool(deceives or erratic) and cautious
    reference = None if options.reference is None else int(np.argsort(order)[options.reference])
    if deceived or (cautious and _only_flows(matches)):
        solution = solution.stilled()
    elif cautious:
        solution = _as_far_as_it_helps(solution, matches, sections, order[chain], work)
    return Aligned(sections, order, chain, matches, solution, reference, deceived)


def _as_far_as_it_helps(
    solution: Solution, matches: Matches, sections: Sections, chain: np.ndarray, work: Work
) -> Solution:
    """All of it, or only the accidents, or nothing."""
    if not solution.moves or helps(sections, chain, solution, work):
        return solution
    if solution.shaken:
        solution = solve(matches, sections, remove_drift=False, proof=True, accidents_only=True)
        return _as_far_as_it_helps(solution, matches, sections, chain, work)
    return solution.stilled()


def _only_flows(matches: Matches) -> bool:
    """Parallel fibres shift the picture one way, as far as each step is long. No stage does."""
    shifts, steps = matches.matrix[matches.found, :2, 2], steps_of(matches)[matches.found]
    along, across = np.linalg.svd(shifts, full_matrices=False)[2] @ shifts.T
    along *= np.sign(along.sum())
    # Along fibres the peaks say little of the steps, so any likeness beyond chance is enough.
    chance = 2 / max(len(steps), 16) ** 0.5
    follows = np.mean((along - along.mean()) * steps) > chance * along.std() * steps.std()
    # A single jump would draw a line of its own through the flow of any tissue.
    rates = along / steps
    steady = 0 < rates.min() <= rates.max() < ACCIDENT * np.median(rates)
    return bool(steady and across.std() < ON_A_LINE * along.std() and follows)


def _plainly_moved(matches: Matches, solution: Solution, binning: int) -> bool:
    shifts = matches.matrix[matches.found, :2, 2]
    sizes = np.linalg.norm(shifts - np.median(shifts, axis=0), axis=1)
    return bool(
        np.mean(sizes < IN_PLACE * binning) < FEW_IN_PLACE
        and solution.clearness > PLAIN
        and np.percentile(sizes, 95) < PLAIN * np.median(sizes)
    )
