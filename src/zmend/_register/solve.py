"""From the matches of neighbours to each section's own deformation.

The matches stay as they were measured, and a few Gauss-Newton steps deal with the geometry.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._base.work import Work, in_parts
from .._match import grids, rigid
from .._match.chain import Matches
from .._match.sections import Sections
from .._match.smooth import smoothed
from .._model.knots import look_up
from .deformation import WINDOW_SIGMA, Deformation
from .modes import Modes
from .variances import STEP_ERROR, Group, Model, fit_models, undo_all, with_scales

ITERATIONS = 4
# A disturbance under so many matched pixels is no reason to resample a series.
MIN_CORRECTION_PX = 0.1
# Strong deformations leak into the patches' noise. That of tissue stays under this share of the
# above.
MAX_NULL_FRACTION = 0.25
# In a field with this side, in matched pixels, tissue alone shows up to a pixel of jitter for each
# unit of -log correlation. Good FIB-SEM, CT and generated series of all sizes showed a third of
# that.
NOISE_FLOOR_SIDE_PX = 100
# Noise alone shows up to this many times the disagreement of two halves of the patches.
SPLIT_HALF_FACTOR = 4
# The share of a side by which the image may travel for measuring.
MAX_TRAVEL_FRACTION = 0.1
# Steps go with about this power of -log correlation, where that is not near 1.
STEP_POWER = 1.5
# At this -log correlation, steps have their usual error. It grows as sections differ less.
USUAL_LOSS = 0.5
# Matched pixels a section by which tissue, and even the most oblique fibres, are not taken to move.
MAX_FLOW_PX, MAX_FIBRE_FLOW_PX = 1.5, 6.0
# The stage drifts if this many pixels, and standard errors, of the shift do not grow with the step.
MIN_DRIFT_PX, DRIFT_SIGNIFICANCE = 0.6, 8.0
# Patches a side in a square of the chessboard. Patches side by side share pixels, and agree too
# well.
CHESSBOARD_PATCHES = 3


@dataclass(frozen=True, eq=False)
class Solution:
    """`error` (z,) is half the distance, in pixels, between the results of two halves of the
    patches.

    `flow` (joins, 2) is the shift from each section to the next that was left in the image, and
    `steps` are the joins' rough lengths. Both are 0 where a join was not found. `steady_drift` is a
    steady shift on top of the flow. It is left in the image too, but not for measuring.
    """

    deformation: Deformation
    models: list[Model]
    error: np.ndarray
    flow: np.ndarray
    steps: np.ndarray
    steady_drift: np.ndarray

    @property
    def moves(self) -> bool:
        return bool(self.deformation.coefficients.any())

    @property
    def has_jitter(self) -> bool:
        """Whether all sections move, and not just one here and there."""
        return _has_jitter(self.models)

    @property
    def steady(self) -> np.ndarray:
        """The usual shift (y, x) that was left."""
        return np.median((self.flow + self.steady_drift)[self.steps > 0], axis=0)

    @property
    def clearness(self) -> float:
        """What is new in each section's deformation, over its error."""
        new = np.linalg.norm(np.diff(self.deformation.coefficients, 2, axis=0), axis=1) / 6**0.5
        return float(np.median(new) / (np.median(self.error) + 1e-12))

    def identity(self) -> Solution:
        """With nothing undone."""
        still = Deformation(self.deformation.modes, np.zeros_like(self.deformation.coefficients))
        return Solution(still, [], 0 * self.error, 0 * self.flow, self.steps, 0 * self.steady_drift)

    def without_drift(self) -> Deformation:
        """With the flow taken out too, for measuring: beside strong jitter it is unsure, and a
        wrong shift looks like distance. A long series keeps enough of it to stay in one place."""
        steps, modes = self.steps[:, None], self.deformation.modes
        flow, length = (
            ndimage.gaussian_filter1d(values, 2 * WINDOW_SIGMA, axis=0)
            for values in (self.flow, steps)
        )
        slow = steps * flow / (length + 1e-9)
        travel = np.ptp(_path(slow), axis=0) / modes.size
        kept = 1 - MAX_TRAVEL_FRACTION / max(*travel, MAX_TRAVEL_FRACTION)
        coefficients = self.deformation.coefficients.copy()
        coefficients[:, modes.constant] += _path(self.steady_drift + self.flow - kept * slow)
        return Deformation(modes, coefficients)


def _path(shifts: np.ndarray) -> np.ndarray:
    path = np.cumsum(np.pad(shifts, ((1, 0), (0, 0))), axis=0)
    return path - path.mean(axis=0)


def steps_of(matches: Matches) -> np.ndarray:
    """The joins' lengths, roughly, from the height of their peaks."""
    change = (-np.log(np.clip(matches.height, 0.1, 0.995))) ** STEP_POWER
    return np.where(matches.found, change / np.median(change[matches.found]), 1.0)


def _has_jitter(models: list[Model]) -> bool:
    return any(model.jitter or model.drift for model in models)


def solve(
    matches: Matches,
    sections: Sections,
    remove_drift: bool,
    proof: bool,
    iterations: int = ITERATIONS,
    threads: int = 1,
    outliers_only: bool = False,
) -> Solution:
    """At least one join must have been found. Without `proof`, a hint of movement is enough.
    With `outliers_only`, sections are taken to be still, but for one here and there."""
    modes, steps = _modes(matches, sections), steps_of(matches)
    deformation = _chained(matches, modes)
    fastest = MAX_FLOW_PX * sections.binning
    groups = [Group(column[None], fastest, fastest) for column in modes.constant]
    groups += [Group(modes.straight[:-1]), Group(modes.straight[-1:], fastest)]
    groups += [Group(ring, nonrigid=True) for ring in modes.nonrigid_groups(len(matches))]
    smooth = np.concatenate([group.columns for group in groups])[:16]
    known, least = matches.found[:, None], MIN_CORRECTION_PX * sections.binning
    for iteration in range(iterations):
        changes, null, halves = _changes(matches, deformation, sections.size, smooth, threads)
        if iteration == 0:
            left = changes[:, modes.constant]
            tissue = _noise_floor(matches, sections, halves[:, modes.affine])
        steady_drift, sure = _steady_drift(
            left[matches.found], matches, sections.binning, tissue[0]
        )
        changes[:, modes.constant] -= steady_drift
        if iteration in (0, 2):
            null *= min(1, MAX_NULL_FRACTION * least / (null[matches.found].std() + 1e-12))
            groups[:2] = (
                replace(g, rest=-rate) for g, rate in zip(groups, steady_drift, strict=False)
            )
            limits = (np.inf, np.inf) if outliers_only else tissue if proof else None
            models = fit_models(changes, null, groups, steps, matches.found, least, limits, threads)
        models = with_scales(models, changes)
        found = undo_all(models, changes)
        left = changes[:, modes.constant] + steady_drift - np.diff(found[:, modes.constant], axis=0)
        drift = (left if remove_drift else steady_drift) * known
        found[:, modes.constant] += _path(drift)
        moved = np.abs(np.diff(found - deformation.coefficients, axis=0)).max()
        deformation = Deformation(modes, found)
        if not found.any() or (iteration and moved < least):
            break
    error = np.linalg.norm(undo_all(models, halves), axis=1)
    # A stage that drifts also jitters. Without that, a steady shift is as likely oblique fibres.
    unsure = proof and not (sure or remove_drift or _has_jitter(models))
    kept = steady_drift * known * unsure
    found[:, modes.constant] -= _path(kept).astype(found.dtype)
    found *= any(model.moves for model in models) or not unsure
    flow = (left - drift) * known
    return Solution(Deformation(modes, found), models, error, flow, steps * matches.found, kept)


def _loss(matches: Matches) -> float:
    """The usual -log correlation of neighbours."""
    return float(-np.log(np.clip(np.median(matches.height[matches.found]), 0.1, 0.999)))


def _noise_floor(matches: Matches, sections: Sections, halves: np.ndarray) -> tuple[float, float]:
    """The most pixels by which a good series seems to jitter, and to deform. `halves` is how far
    two halves of the patches disagree in the modes that are affine."""
    loss = _loss(matches)
    # Noise lowers the peaks too, but no more so for the section after the next.
    both = np.isfinite(matches.skipping)
    near, far = (np.sum(values[both]) for values in (matches.similarity, matches.skipping))
    change = np.clip(np.log(near / far), 0, loss) if min(near, far) > 0 else loss
    ratio = NOISE_FLOOR_SIDE_PX * sections.binning / np.prod(sections.size) ** 0.5
    noise = SPLIT_HALF_FACTOR * np.median(np.linalg.norm(halves[matches.found], axis=1))
    return max(change * sections.binning * ratio, noise), loss * sections.binning * ratio**0.5


def _steady_drift(
    shifts: np.ndarray, matches: Matches, binning: int, tissue: float
) -> tuple[np.ndarray, bool]:
    """The part (y, x) of a steady shift that does not grow with the step, or else all of it if it
    is faster than tissue flows. And whether that rules out oblique fibres too."""
    usual, mean = np.median(shifts, axis=0), shifts.mean(axis=0)
    least = max(MIN_DRIFT_PX * binning, 2 * tissue)
    steps, error = (
        steps_of(matches)[matches.found],
        STEP_ERROR * max(1, USUAL_LOSS / _loss(matches)),
    )
    # A few long steps would decide the slope alone.
    common = steps <= np.percentile(steps, 90)
    shifts, steps = shifts[common], steps[common]
    if len(steps) >= 8 and np.ptp(steps) > 1e-3:
        lines, covariance = np.polyfit(steps, shifts, 1, cov=True)
        needed = np.maximum(least, DRIFT_SIGNIFICANCE * np.sqrt(covariance[1, 1]))
        # In an even series, the spread of the steps is only their error.
        if np.std(steps) > 2 * error and np.any(np.abs(lines[1]) > needed):
            return lines[1], True
    # Jitter can give a high median, but it does not add up.
    speed = min(np.hypot(*usual), np.hypot(*mean))
    if speed > max(MAX_FLOW_PX * binning, least):
        return usual, bool(speed > MAX_FIBRE_FLOW_PX * binning)
    return np.zeros(2), True


def _modes(matches: Matches, sections: Sections) -> Modes:
    grid, size = np.maximum(matches.weight.shape[1:], 2).tolist(), sections.size
    if sections.rotated:
        return Modes((max(grid),) * 2, (max(size),) * 2, 2)
    return Modes(tuple(grid), size, 2)


def _chained(matches: Matches, modes: Modes) -> Deformation:
    """Each section moved onto the one before by a rotation and a shift, as the place to start
    from."""
    angle = np.cumsum(np.pad(rigid.angle_of(matches.matrix), (1, 0)))
    centres = np.linalg.inv(matches.matrix)[:, :2, 2:]
    moves = (rigid.rotation(-angle[:-1])[:, :2, :2] @ centres)[..., 0]
    coefficients = np.zeros((len(angle), len(modes)), dtype=np.float32)
    coefficients[1:, modes.constant] = -np.cumsum(moves, axis=0)
    coefficients[:, modes.straight[-1]] = angle * modes.radius
    return Deformation(modes, coefficients)


def at_patches(
    values: np.ndarray, weight: np.ndarray, places: np.ndarray, size: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The values (z, gy, gx, n) and weights of a section's patches, at other places of it."""
    packed = np.concatenate([values * weight[..., None], weight[..., None]], axis=-1)
    indices = grids.moved(grids.to_patches(weight.shape[1:], size), places)
    found = look_up(packed, np.arange(len(packed))[:, None, None], indices)
    inside = np.all(np.abs(places) < np.divide(size, 2), axis=-1)
    return found[..., :-1] / (found[..., -1:] + 1e-9), found[..., -1] * inside


def filled(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each patch drawn to those around it by its lack of weight, and how far it lay off them."""
    smooth = smoothed(values, weight)
    return smooth + weight[..., None] * (values - smooth), values - smooth


def random_signs(grid: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).choice([-1.0, 1.0], (*grid, 1))


def _changes(
    matches: Matches,
    deformation: Deformation,
    size: tuple[int, ...],
    smooth: np.ndarray,
    threads: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In modes: the change across each join, the same of patches with random signs (in the `smooth`
    modes only), and half the difference between the black and the white patches of a chessboard."""
    modes, count = deformation.modes, len(matches)
    changes = np.diff(deformation.coefficients, axis=0)
    null, halves = np.empty((count, len(smooth))), np.empty_like(changes)
    black = (np.indices(modes.grid) // CHESSBOARD_PATCHES).sum(axis=0) % 2

    def fill(joins: slice) -> None:
        first, second = deformation.places(joins, 0), deformation.places(joins, 1)
        measured, weight = at_patches(matches.measured[joins], matches.weight[joins], first, size)
        missed = grids.moved(matches.matrix[joins], first) + measured - second
        missed = grids.moved(rigid.rotation(-deformation.angle[1:][joins]), missed)
        values, off = filled(missed, weight)
        changes[joins] += modes.of(values)
        null[joins] = modes.of(filled(off * random_signs(modes.grid), weight)[0])[:, smooth]
        one, other = (smoothed(missed, weight * half) for half in (black, 1 - black))
        halves[joins] = modes.of(one - other) / 2

    Work(threads).map(fill, in_parts(count))
    return changes, null, halves
