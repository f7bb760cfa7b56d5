"""The door of the alignment: from a series in order to how each section was deformed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.work import Work
from .._inspect.specimen import Specimen
from .._match.chain import Matches, Sections, beside, match_chain, probe
from .._model.options import Options
from .deformation import Deformation
from .solve import Solution, solve, steps_of
from .validation import chain_is_continuous, improves_similarity
from .variances import OUTLIER_RATIO

# With fewer matched joins, nothing can be told from tissue. With a smaller share, they are chance.
MIN_JOINS, MIN_MATCHED_FRACTION = 2, 0.1
# A specimen that deceives is aligned only if under this share of its sections lie within so many
# matched pixels of the next, their jitter is so many times its error, and few jump as many times
# further, to another period.
MAX_STILL_FRACTION, STILL_PX, MIN_JITTER_RATIO = 0.1, 0.5, 4.0
# And only if this share of its sections match at all.
MIN_CHAIN_FRACTION = 0.7
# Matches are erratic if this share of them fails.
MAX_FAILED_FRACTION = 0.1
# Shifts lie on a line if they scatter across it by under this share of their scatter along it.
MAX_ACROSS_RATIO = 0.1


@dataclass(frozen=True, eq=False)
class Registration:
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
    ambiguous: bool = False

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
        return self.solution.moves or bool(self.solution.steady_drift.any())

    def deformation(self, measuring: bool = False) -> Deformation:
        """Of every section. One that matches nothing moves with its neighbours."""
        own = self.solution.without_drift() if measuring else self.solution.deformation
        return own.at(self.places) if len(self.unmatched) else own


def align_series(sample: Specimen, options: Options, work: Work) -> Registration | None:
    """For a series that is taken to be in order. None if its neighbours do not match."""
    order = np.arange(len(sample.series))
    sections, matching = probe(sample.series, sample.intensity_range, order, options.binning, work)
    if not matching:
        return None
    matches = match_chain(sections, order, work)
    return register(sections, order, matches, sample.ambiguous, options, work)


def register(
    sections: Sections,
    order: np.ndarray,
    matches: Matches,
    ambiguous: bool,
    options: Options,
    work: Work,
) -> Registration | None:
    """`matches` are those along `order`. None if too few were found.

    `ambiguous` says that the specimen can feign any movement.
    """
    chain = np.flatnonzero(beside(matches.found))
    if np.count_nonzero(matches.found) < max(MIN_JOINS, MIN_MATCHED_FRACTION * len(matches)):
        return None
    failed = np.sum(~matches.found) > max(4, MAX_FAILED_FRACTION * len(matches))
    if len(chain) < len(order):
        matches = matches.select(chain[:-1])
        for join in np.flatnonzero(np.diff(chain) > 1):
            across = match_chain(sections, order[chain[join : join + 2]], work.quiet())
            matches.put(slice(join, join + 1), across)
    work.progress("Aligning", 0, 1)
    proof = options.align in ("auto", "none")
    solution = solve(matches, sections, options.remove_drift, proof, threads=work.threads)
    # Where many joins fail, a few others hold in a wrong place, and look like jumps.
    erratic = failed and not solution.has_jitter
    whole = len(chain) > MIN_CHAIN_FRACTION * len(order)
    if ambiguous and whole and _has_clear_jitter(matches, solution, sections.binning):
        ambiguous = chain_is_continuous(sections, order[chain], work)
    cautious = proof and not options.remove_drift
    ambiguous = bool(ambiguous or erratic) and cautious
    reference = None if options.reference is None else int(np.argsort(order)[options.reference])
    if ambiguous or (cautious and _only_flows(matches)):
        solution = solution.identity()
    elif cautious:
        solution = _validated(solution, matches, sections, order[chain], work)
    return Registration(sections, order, chain, matches, solution, reference, ambiguous)


def _validated(
    solution: Solution, matches: Matches, sections: Sections, chain: np.ndarray, work: Work
) -> Solution:
    """All of it, or only the accidents, or nothing."""
    if not solution.moves or improves_similarity(sections, chain, solution, work):
        return solution
    if solution.has_jitter:
        solution = solve(matches, sections, remove_drift=False, proof=True, outliers_only=True)
        return _validated(solution, matches, sections, chain, work)
    return solution.identity()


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
    steady = 0 < rates.min() <= rates.max() < OUTLIER_RATIO * np.median(rates)
    return bool(steady and across.std() < MAX_ACROSS_RATIO * along.std() and follows)


def _has_clear_jitter(matches: Matches, solution: Solution, binning: int) -> bool:
    shifts = matches.matrix[matches.found, :2, 2]
    sizes = np.linalg.norm(shifts - np.median(shifts, axis=0), axis=1)
    return bool(
        np.mean(sizes < STILL_PX * binning) < MAX_STILL_FRACTION
        and solution.clearness > MIN_JITTER_RATIO
        and np.percentile(sizes, 95) < MIN_JITTER_RATIO * np.median(sizes)
    )
