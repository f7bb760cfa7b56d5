"""A quick look at a few neighbours, for the commands that match a whole series only if it moves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.probes import PROBE_SIDE, PROBES
from .._base.work import Work
from .._images.pixels import middle
from .._inspect.specimen import Specimen
from .._match import rigid
from .._match.chain import Matches, match_chain
from .._match.pair import MIN_ROTATION
from .._match.sections import Sections
from .._model.band import SimilarityBand
from .._model.series import Series
from .._model.views import cropped
from .solve import Proof, Solution, solve, steps_of
from .variances import OUTLIER_RATIO

# It takes so many sections of each run of the specimen.
SECTIONS_PER_RUN = 6


@dataclass(frozen=True, eq=False)
class SpotCheck:
    """`matches` are those of the runs, one after the other, in the middle of the `sections`."""

    sections: Sections
    matches: Matches

    @classmethod
    def of(cls, specimen: Specimen, binning: int, work: Work) -> SpotCheck:
        runs = [run[:SECTIONS_PER_RUN] for run in specimen.runs]
        sections = _middle(Series.of(np.concatenate(runs)), specimen.intensity_range, binning)
        chains = np.split(np.arange(len(sections.series)), np.cumsum(list(map(len, runs)))[:-1])
        parts = _matched(sections, chains, work)
        # Between two runs stands a join that was not found.
        repeated = [part.select(np.append(np.arange(len(part)), 0)) for part in parts]
        for part in repeated:
            part.found[-1] = False
        return cls(sections, Matches.joined(repeated).select(slice(-1)))

    @property
    def in_place(self) -> bool:
        """Whether most neighbours match, by a shift at most."""
        unrotated = np.abs(rigid.angle_of(self.matches.matrix)) < MIN_ROTATION
        return bool(np.mean(self.matches.found & unrotated) > 0.5)

    @property
    def moves(self) -> bool:
        return bool(self._solution and (self._solution.moves or self._solution.steady_drift.any()))

    @property
    def jitters(self) -> bool:
        """Whether it usually moves by a whole pixel from one section to the next."""
        if not self._solution:
            return False
        shifts = self._solution.steady_drift - np.diff(self._solution.deformation.centre, axis=0)
        return bool(np.median(np.linalg.norm(shifts[self.matches.found], axis=1)) >= 1)

    @cached_property
    def _solution(self) -> Solution | None:
        if not self.matches.found.any():
            return None
        return solve(self.matches, self.sections, False, Proof.ANY, iterations=1)

    def any_shifted(self, series: Series, similarities: np.ndarray, work: Work) -> bool:
        """Whether one of the least similar neighbours of the whole series looks like an outlier
        beside these."""
        sections = _middle(series, self.sections.intensity_range, self.sections.binning)
        suspects = np.argsort(similarities)[:PROBES]
        parts = _matched(sections, list(suspects[:, None] + np.arange(2)), work)
        matches = Matches.joined([self.matches, *parts])
        shifts, steps, seen = matches.matrix[:, :2, 2], steps_of(matches), len(self.matches)
        flow = np.median((shifts / steps[:, None])[:seen][self.matches.found], axis=0)
        off = np.linalg.norm(shifts - flow * steps[:, None], axis=1) * matches.found
        usual = np.percentile(off[:seen][self.matches.found], 75)
        limits = OUTLIER_RATIO / 2 * usual * np.maximum(steps, 1) ** 2
        return any(
            distance > limit and self._off_neighbours(sections, join, work) > limit
            for join, distance, limit in zip(suspects, off[seen:], limits[seen:], strict=True)
        )

    def _off_neighbours(self, sections: Sections, join: int, work: Work) -> float:
        """Far from the runs, tissue may flow another way, but then the joins beside it do too."""
        chain = np.arange(max(join - 1, 0), min(join + 3, len(sections.series)))
        near = Matches.joined([self.matches, *_matched(sections, [chain], work)])
        steps, place = steps_of(near)[len(self.matches) :], join - chain[0]
        rates = near.matrix[len(self.matches) :, :2, 2] / steps[:, None]
        return float(steps[place] * np.linalg.norm(rates - rates[place], axis=1).max())


@dataclass(frozen=True, eq=False)
class SpotChecks:
    """Of a series in order. Jitter makes a coarse binning look best, so a finer one is checked
    too."""

    series: Series
    checks: list[SpotCheck]

    @classmethod
    def of(cls, specimen: Specimen, work: Work) -> SpotChecks:
        binnings = sorted({specimen.shift_binning, specimen.binning})
        return cls(specimen.series, [SpotCheck.of(specimen, binning, work) for binning in binnings])

    @property
    def in_place(self) -> SpotCheck | None:
        return next((check for check in self.checks if check.in_place), None)

    @property
    def still(self) -> bool:
        return bool(self.in_place) and not any(check.moves for check in self.checks)

    @property
    def jitter(self) -> bool:
        return any(check.jitters for check in self.checks)

    def missed_a_shift(self, band: SimilarityBand, work: Work) -> bool:
        """Whether the series seemed still, and its `band` leads to a shift between the runs."""
        check = self.in_place
        return bool(
            check and self.still and check.any_shifted(self.series, band.values[:-1, 0], work)
        )


def _middle(series: Series, intensity_range: tuple[float, float], binning: int) -> Sections:
    window = (middle(side, PROBE_SIDE * binning) for side in series.shape[1:])
    return Sections(cropped(series, *window), intensity_range, binning)


def _matched(sections: Sections, chains: list[np.ndarray], work: Work) -> list[Matches]:
    return work.map(lambda chain: match_chain(sections, chain, Work(1, work.memory)), chains)
