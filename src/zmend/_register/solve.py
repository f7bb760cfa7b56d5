"""From the matches of neighbours to each section's own deformation.

The matches stay as they were measured, and a few Gauss-Newton steps deal with the geometry.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import ndimage

from .._base.work import Work, in_parts
from .._match import grids, rigid
from .._match.chain import Matches
from .._match.pair import CERTAIN_EVIDENCE
from .._match.sections import Sections
from .._match.smooth import best_plane, smoothed
from .._model.knots import look_up
from .deformation import WINDOW_SIGMA, Deformation
from .evidence import halves_agree, opposite_quadrants
from .modes import Modes
from .variances import STEP_ERROR, Evidence, Group, Model, fit_models, undo_all, with_scales

ITERATIONS = 4
# A disturbance under so many matched pixels is no reason to resample a series.
MIN_CORRECTION_PX = 0.1
# Strong deformations leak into the patches' noise. That of tissue stays under this share of the
# above.
MAX_NULL_FRACTION = 0.25
# In a field with this side, in matched pixels, tissue alone seems deformed by up to a pixel for
# each unit of -log correlation. Good FIB-SEM, CT and generated series of all sizes showed a third
# of that.
NOISE_FLOOR_SIDE_PX = 100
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


class Proof(Enum):
    """What shows that all sections are to be corrected."""

    # Nothing needs to: the user asked for it.
    NONE = auto()
    # Two halves of the field agree on a movement.
    HALVES = auto()
    # That, or a deformation that stands out from the tissue's.
    ANY = auto()


@dataclass(frozen=True, eq=False)
class Solution:
    """`flow` (joins, 2) is the shift from each section to the next that was left in the image, and
    `steps` are the joins' rough lengths. Both are 0 where a join was not found. `steady_drift` is a
    steady shift on top of the flow. It is left in the image too, but not for measuring.
    """

    deformation: Deformation
    models: list[Model]
    flow: np.ndarray
    steps: np.ndarray
    steady_drift: np.ndarray
    # Whether sections were moved as wholes, by the halves of the field or by the user's word.
    moved: bool = False

    @property
    def moves(self) -> bool:
        return bool(self.deformation.coefficients.any())

    @property
    def has_jitter(self) -> bool:
        """Whether all sections move, and not just one here and there."""
        return _has_jitter(self.models)

    @property
    def outliers(self) -> np.ndarray:
        """A mask of the joins at a jump, or beside a single section that is far off."""
        masks = [model.jumps | model.spikes[:-1] | model.spikes[1:] for model in self.models]
        return np.any([np.zeros(len(self.steps), dtype=bool), *masks], axis=0)

    def identity(self) -> Solution:
        """With nothing undone."""
        still = Deformation(self.deformation.modes, np.zeros_like(self.deformation.coefficients))
        return Solution(still, [], 0 * self.flow, self.steps, 0 * self.steady_drift)

    def without_drift(self) -> Deformation:
        """With the flow taken out too, for measuring: beside strong jitter it is uncertain, and a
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
    proof: Proof,
    spans: np.ndarray | int = 1,
    iterations: int = ITERATIONS,
    threads: int = 1,
) -> Solution:
    """At least one join must have been found. A join that skips sections `spans` more steps."""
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
            evidence = replace(_evidence(halves, matches, sections, proof), spans=spans)
        steady_drift, is_stage_drift = _steady_drift(left[matches.found], matches, sections.binning)
        changes[:, modes.constant] -= steady_drift
        if iteration in (0, 2):
            null *= min(1, MAX_NULL_FRACTION * least / (null[matches.found].std() + 1e-12))
            groups[:2] = (
                replace(g, rest=-rate) for g, rate in zip(groups, steady_drift, strict=False)
            )
            models = fit_models(
                changes, null, groups, steps, matches.found, least, evidence, threads
            )
        models = with_scales(models, changes)
        found = undo_all(models, changes)
        left = changes[:, modes.constant] + steady_drift - np.diff(found[:, modes.constant], axis=0)
        if steady_drift.any():
            # The rest of a large shift shows only once the rotation and the strain are undone.
            steady_drift, is_stage_drift = _steady_drift(
                left[matches.found], matches, sections.binning
            )
        drift = (left if remove_drift else steady_drift) * known
        found[:, modes.constant] += _path(drift)
        update = np.abs(np.diff(found - deformation.coefficients, axis=0)).max()
        deformation = Deformation(modes, found)
        if not found.any() or (iteration and update < least):
            break
    # A stage that drifts also jitters. Without that, a steady shift is as likely oblique fibres.
    ambiguous = not (evidence.moved or is_stage_drift or remove_drift or _has_jitter(models))
    kept = steady_drift * known * ambiguous
    found[:, modes.constant] -= _path(kept).astype(found.dtype)
    found *= any(model.moves for model in models) or not ambiguous
    flow = (left - drift) * known
    # Where nothing jitters, a shift that varies goes with the step, and so shows the spacing.
    varies = np.hypot(*left[matches.found].std(axis=0)) > STEP_ERROR * np.hypot(*steady_drift)
    kept *= not varies
    known_steps, moved = steps * matches.found, bool(evidence.moved)
    return Solution(Deformation(modes, found), models, flow, known_steps, kept, moved)


def _loss(matches: Matches) -> float:
    """The usual -log correlation of neighbours."""
    return float(-np.log(np.clip(np.median(matches.height[matches.found]), 0.1, 0.999)))


def _evidence(halves: np.ndarray, matches: Matches, sections: Sections, proof: Proof) -> Evidence:
    """`halves` are those of `_changes`."""
    binning, found = sections.binning, matches.found & ~matches.by_outline
    # An outline has no halves that could differ, so it has a say only where little else matched.
    found = found if found.sum() > matches.by_outline.sum() else matches.found
    limits = MAX_FIBRE_FLOW_PX * binning, MIN_CORRECTION_PX * binning
    shifts, linear = np.split(halves, [2], axis=2)
    # No tissue flows that fast, however few joins there are to tell by.
    too_fast = np.linalg.norm(np.median(shifts[:, found], axis=1), axis=1).min() > limits[0]
    agree = too_fast or any(halves_agree(part, found, *limits) for part in (shifts, linear))
    if proof is Proof.NONE or agree:
        return Evidence(moved=True)
    # A few short-lived structures match doubtfully, and each then moves much of the field.
    if proof is Proof.HALVES or np.median(matches.evidence[found]) < CERTAIN_EVIDENCE:
        return Evidence(False, np.inf)
    ratio = NOISE_FLOOR_SIDE_PX * binning / np.prod(sections.size) ** 0.5
    return Evidence(False, _loss(matches) * binning * ratio**0.5)


def _steady_drift(shifts: np.ndarray, matches: Matches, binning: int) -> tuple[np.ndarray, bool]:
    """The part (y, x) of a steady shift that does not grow with the step, or else all of it if it
    is faster than tissue flows. And whether that rules out oblique fibres too."""
    usual, mean = np.median(shifts, axis=0), shifts.mean(axis=0)
    least = MIN_DRIFT_PX * binning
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
            return lines[1], bool(np.hypot(*lines[1]) > MAX_FLOW_PX * binning)
    # Jitter can give a high median, but it does not add up.
    speed = min(np.hypot(*usual), np.hypot(*mean))
    if speed > MAX_FLOW_PX * binning:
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
    modes only), and the affine modes (2, joins, 6) of the change as each half of the field sees
    it."""
    modes, count = deformation.modes, len(matches)
    changes = np.diff(deformation.coefficients, axis=0)
    null, halves = np.empty((count, len(smooth))), np.empty((2, count, len(modes.affine)))

    def fill(joins: slice) -> None:
        first, second = deformation.places(joins, 0), deformation.places(joins, 1)
        measured, weight = at_patches(matches.measured[joins], matches.weight[joins], first, size)
        missed = grids.moved(matches.matrix[joins], first) + measured - second
        missed = grids.moved(rigid.rotation(-deformation.angle[1:][joins]), missed)
        values, off = filled(missed, weight)
        for half, mask in zip(halves, opposite_quadrants(modes.grid), strict=True):
            seen = changes[joins] + modes.of(best_plane(missed, weight * mask))
            half[joins] = seen[:, modes.affine]
        changes[joins] += modes.of(values)
        null[joins] = modes.of(filled(off * random_signs(modes.grid), weight)[0])[:, smooth]

    Work(threads).map(fill, in_parts(count))
    return changes, null, halves
