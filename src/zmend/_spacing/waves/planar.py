"""From the raw steps of a grid of cells to a field, as changes to the planar solution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._similarity.patch_sums import PatchSums, pool
from ..joint import JointEstimate
from ..model import Fit, Problem
from ..patch_grid import ERROR_GROUPS
from ..shrink import MIN_STEP_FRACTION
from ..structure import due_to_tissue
from .cells import follow_neighbours
from .filter import WINDOW, clearness, from_modes, proven, spanning, to_modes, without_tissue
from .stages import MIN_STEP_SHARE, Stage
from .wedges import find_wedges, ramps

# Waves must stand out by so many standard errors. In even series, structures that span several
# cells reached 4.
MIN_WAVE_SIGMAS = 4.2
# Steps with a larger error come from a few large structures, each of which can mimic a wedge.
WEDGE_ERROR = 0.07


@dataclass(frozen=True, eq=False)
class Planar:
    """The planar solution, and how to turn a grid of raw log steps into a field."""

    sums: PatchSums
    problem: Problem
    fit: Fit
    scale: float
    positions: np.ndarray
    error: float

    @classmethod
    def of(cls, sums: PatchSums, estimate: JointEstimate) -> Planar | None:
        if (
            estimate.problem is None
            or estimate.fit is None
            or estimate.doubt
            or estimate.mimics_waves
        ):
            return None
        error = float(np.median(estimate.step_error))
        return cls(sums, estimate.problem, estimate.fit, estimate.scale, estimate.positions, error)

    def bands(self, stage: Stage) -> np.ndarray:
        bands = self.sums.cells(stage.grid, stage.window)[:, : self.problem.values.shape[1]]
        bands /= self.scale
        return bands

    def modes(self, log_steps: np.ndarray, stage: Stage, valid: np.ndarray) -> np.ndarray:
        """How each cell's steps differ from the planar ones, as modes. Other cells count as 0.

        The first mode is the logarithm of a factor on all cells, which the others leave out.
        """
        planar, fitted = np.diff(self.positions)[:, None, None], self.fit.log_steps[:-1, None, None]
        deviation = _changes(log_steps[:-1] - fitted, valid)
        deviation -= self._tissue(deviation, stage, valid)
        steps = planar * np.exp(np.clip(_centred(deviation, valid), -3, 3))
        steps *= np.sum(planar * valid, axis=0) / np.maximum(np.sum(steps * valid, axis=0), 1e-30)
        modes = to_modes(_centred(steps, valid))
        told = valid.any(axis=(1, 2)) & (self.problem.weights[:-1, 0] > 0)
        if told.any():
            factor = _mean(deviation, valid, (1, 2)) + fitted - np.log(planar)
            factor = factor[told] + np.log(_mean(steps / planar, valid, (1, 2))[told])
            modes[told, 0, 0] = np.clip(factor - np.median(factor), -1, 1).ravel()
        return modes

    def _tissue(self, deviation: np.ndarray, stage: Stage, valid: np.ndarray) -> np.ndarray:
        """A cell with more contrast than usual also seems thinner. Learn by how much from the
        differences between neighbouring cells, which a wave hardly has."""
        if self.sums.sections is None or min(stage.grid) < ERROR_GROUPS:
            return np.zeros(())
        clues = []
        for energy in (self.sums.by_section.signal, self.sums.by_section.noise):
            logs = self._log_density(energy, stage)
            clues.append(_changes((logs[1:] + logs[:-1]) / 2, valid))
        *design, target = (
            (part - ndimage.uniform_filter(part, (1, 3, 3), mode="nearest"))[valid]
            for part in (_centred(clue, valid) for clue in (*clues, deviation))
        )
        normal = np.inner(design, design)
        ridge = (0.02 * np.trace(normal) + 1e-12) * np.eye(2)
        effect = np.tensordot(np.linalg.solve(normal + ridge, np.inner(design, target)), clues, 1)
        local = _centred(effect, valid)
        pulls = pool(local, (ERROR_GROUPS,) * 2).reshape(len(local), -1) / local[0].size
        return local + due_to_tissue(_mean(effect, valid, (1, 2)).ravel(), pulls)[:, None, None]

    @property
    def stretch(self) -> float:
        """How many times more sections than usual it takes for similarity to fall."""
        half = self.fit.curve.distance(0.5 * float(self.fit.curve(np.zeros(1))[0]))
        return float(np.clip(half / 2, 1, 8))

    def _wedges(self, tilts: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
        """A wedge is a share of the step, where a wave is a length."""
        return np.tensordot(tilts, ramps(grid), 1) * np.diff(self.positions)[:, None, None]

    def judged(self, modes: np.ndarray) -> Proof:
        """From the modes of a fine grid."""
        tilts, grid = np.zeros((len(modes), 2)), (modes.shape[1], modes.shape[2])
        if self.error < WEDGE_ERROR:
            tilts = find_wedges(
                modes / np.maximum(np.diff(self.positions), MIN_STEP_FRACTION)[:, None, None]
            )
        more_noise, shapes = 1.0, modes - self._wedges(tilts, grid)
        shapes[:, 0, 0] = 0
        if self.sums.sections is not None:
            logs = self._log_density(self.sums.by_section.signal, Stage(grid))
            more_noise = spanning(logs, self.stretch)
        clear = clearness(shapes, self.stretch, more_noise)
        return Proof(tilts, proven(clear, MIN_WAVE_SIGMAS, self.stretch))

    def _log_density(self, energy: np.ndarray, stage: Stage) -> np.ndarray:
        total, pixels = (
            pool(values, stage.grid, stage.window)
            for values in (energy, self.sums.by_section.pixels)
        )
        density = total / np.maximum(pixels, 1)
        return np.log(np.maximum(density, 0.05 * np.abs(density).mean() + 1e-30))

    def field(
        self, modes: np.ndarray, valid: np.ndarray, reference: np.ndarray, proof: Proof
    ) -> np.ndarray:
        planar = np.diff(self.positions)[:, None, None]
        wedges = self._wedges(proof.tilts, modes.shape[1:])
        shapes = follow_neighbours(from_modes(modes - wedges) - modes[:, :1, :1], valid)
        found = (planar + shapes) * np.exp(modes[:, :1, :1])
        waves = without_tissue(found / found.mean(), planar, reference, self.stretch) - planar
        common = waves.mean(axis=(1, 2), keepdims=True)
        # Where a whole section is missing, the filter has bridged it.
        told = valid | ~valid.any(axis=(1, 2), keepdims=True)
        waves = follow_neighbours((waves - common) * proof.weights[:, None, None], told)
        # The planar filter took the waves for noise, and cut away their mean with it.
        means = planar + proof.keeping_length(common.ravel())[:, None, None]
        means = np.maximum(means, MIN_STEP_SHARE * planar)
        means /= means.mean()
        steps = np.maximum(means + waves + from_modes(wedges), MIN_STEP_SHARE * means)
        steps *= means / steps.mean(axis=(1, 2), keepdims=True)
        # Only changes of shape can be seen. Sections are taken to be flat before any wedge, and
        # flat on average through the waves, so that no cell wanders off in a long series.
        usual = _running_mean(_summed(waves), round(2 * WINDOW * self.stretch))
        usual -= usual.mean(axis=(1, 2), keepdims=True)
        steps = np.maximum(steps - np.diff(usual, axis=0), MIN_STEP_SHARE * planar / 2)
        return self.positions[:, None, None] + _summed(steps - planar) - usual[0]


@dataclass(frozen=True, eq=False)
class Proof:
    """How much (z - 1, 2) of each ramp is wedges, and how far each step's waves are believed."""

    tilts: np.ndarray
    weights: np.ndarray

    def __bool__(self) -> bool:
        return bool(self.tilts.any() or self.weights.any())

    def keeping_length(self, changes: np.ndarray) -> np.ndarray:
        """Changes of the steps as far as they are believed. They move no section beyond a wave."""
        runs = ndimage.label(self.weights)[0]
        total, weight = (np.bincount(runs, values * self.weights) for values in (changes, 1))
        return (changes - (total / (weight + 1e-30))[runs]) * self.weights


def _summed(steps: np.ndarray) -> np.ndarray:
    return np.cumsum(np.pad(steps, ((1, 0), (0, 0), (0, 0))), axis=0)


def _running_mean(values: np.ndarray, length: int) -> np.ndarray:
    if len(values) <= 2 * length:
        return np.broadcast_to(values.mean(axis=0), values.shape).copy()
    once = ndimage.uniform_filter1d(values, length, axis=0)
    return ndimage.uniform_filter1d(once, length, axis=0)


def _mean(values: np.ndarray, valid: np.ndarray, axis: int | tuple[int, int]) -> np.ndarray:
    count = np.maximum(valid.sum(axis=axis, keepdims=True), 1)
    return np.sum(values * valid, axis=axis, keepdims=True) / count


def _changes(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return (values - _mean(values, valid, 0)) * valid


def _centred(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return (values - _mean(values, valid, (1, 2))) * valid
