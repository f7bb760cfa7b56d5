"""Tell what happened to sections from what the tissue does.

From one section to the next, the image changes for two reasons. Tissue that runs obliquely makes
it flow, in proportion to the step and much as it did a step before. What happened to a section is
new in each (jitter), or adds up (drift). The variances of these are fitted for each group of
modes, and only a part that stands out from the tissue's own noise is undone. `kalman` has the
formula.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from .._base.work import Work
from . import kalman
from .kalman import DRIFT, FLOW, JITTER

# Tissue is not independent from patch to patch, so it gives smooth modes up to this many times the
# noise that patches with random signs show.
TISSUE_NOISE_FACTOR = 4.0
# -2 log likelihood ratios: to say that sections were disturbed at all, and then for each group.
MIN_SERIES_EVIDENCE, MIN_GROUP_EVIDENCE = 30.0, 4.0
# The relative error of the steps.
STEP_ERROR = 0.1
# A change is an outlier if it lies this many times the usual distance off those around it. Tissue
# has heavy tails. Jitter has none, so amid jitter the second is enough: four standard deviations.
OUTLIER_RATIO, OUTLIER_RATIO_IN_JITTER = 8.0, 3.5
# The flow keeps its direction for about this many steps, as logarithms.
LOG_MEMORY_RANGE = (0.5, 5.0)
# The whole image flows with about this many times the variance of its longest non-rigid modes, and
# for about so many steps, as a logarithm.
WHOLE_FLOW, WHOLE_MEMORY = 3.0, 3.5
# So many columns of a group suffice to fit its variances.
MAX_FITTED_COLUMNS = 16
FREE_VARIANCE = 1e10


@dataclass(frozen=True, eq=False)
class Group:
    """Columns that share their variances.

    Disturbances may add up only where tissue has a `fastest` flow, to tell them by. `steady` is
    the standard deviation of a flow that never changes, beyond that of the flow itself. `rest` is
    the change of an image that stands still.
    """

    columns: np.ndarray
    fastest: float = np.inf
    steady: float = 0.0
    nonrigid: bool = False
    rest: float = 0.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known besides the variances.

    moved     whether the sections were moved as wholes. None leaves that to the variances
    nonrigid  up to this, the tissue of sections that were not may seem deformed
    spans     the steps that each join has at least, by the sections that it skips
    """

    moved: bool | None = None
    nonrigid: float = 0.0
    spans: np.ndarray | int = 1


NO_EVIDENCE = Evidence()


@dataclass(frozen=True, eq=False)
class Model:
    """The fitted variances of a group. `jitter` and `drift` are the shares of the sections.

    `spikes` marks sections, and `jumps` joins, where the change is an outlier and is undone whole.
    `scale` is each section's variance over the usual one.
    """

    group: Group
    parameters: np.ndarray
    steps: np.ndarray
    known: np.ndarray
    spikes: np.ndarray
    jumps: np.ndarray
    unit: float
    scale: np.ndarray | float = 1.0
    jitter: float = 0.0
    drift: float = 0.0
    evidence: float = 0.0

    @property
    def moves(self) -> bool:
        return bool(self.jitter or self.drift or self.spikes.any() or self.jumps.any())

    @property
    def variance(self) -> float:
        """Of what is undone, over all its columns."""
        shares = np.dot([self.jitter, self.drift], np.exp(self.parameters[:2]))
        return float(len(self.group.columns) * shares * self.unit**2)

    def shapes(self) -> np.ndarray:
        shapes = np.ones((5, len(self.spikes)))
        shapes[0, :-1], shapes[3, :-1] = self.steps, np.maximum(self.steps, 1) ** 2
        shapes[1] += self.jitter * (self.scale - 1)
        shapes[2] = FREE_VARIANCE * self.spikes
        shapes[3] += self.drift * (1 - shapes[3])
        shapes[4, :-1] = FREE_VARIANCE * (self.jumps | ~self.known)
        return shapes

    def _steady(self) -> tuple[float, float]:
        return (self.group.steady / self.unit) ** 2, 1.0

    def fitted(
        self, changes: np.ndarray, highest: np.ndarray, usual: np.ndarray
    ) -> tuple[Model, float]:
        """With the best variances of u and w up to `highest`, and -2 log likelihood."""
        y = (
            changes[:, :: -(-changes.shape[1] // MAX_FITTED_COLUMNS)].astype(float, order="C")
            / self.unit
        )
        fastest = 2 * np.log(self.group.fastest / self.unit)
        bounds = np.array(
            [[-14, -14, -14, LOG_MEMORY_RANGE[0]], [*highest, fastest, LOG_MEMORY_RANGE[1]]]
        )
        parameters = np.clip(self.parameters, *bounds)
        scratch = np.empty((3, y.shape[1])), np.empty((0, 3))
        cost = kalman.maximise(
            y, self.shapes(), parameters, self._steady(), bounds, usual, *scratch
        )
        return replace(self, parameters=parameters), cost

    def undo(self, changes: np.ndarray) -> np.ndarray:
        """What happened to each section, (z, columns), from the changes of the group's columns."""
        y = np.where(self.known[:, None], changes, 0).astype(float, order="C") / self.unit
        white, scratch = np.empty_like(y), (np.empty((3, y.shape[1])), np.empty((len(y), 3)))
        kalman.whiten(y, self.shapes(), self.parameters, self._steady(), *scratch, white)
        section_variance = (
            self.jitter * np.exp(self.parameters[JITTER]) * self.scale + FREE_VARIANCE * self.spikes
        )
        walk = (
            self.drift * np.exp(self.parameters[DRIFT]) + FREE_VARIANCE * self.jumps
        ) * self.known
        path = np.cumsum(np.pad(walk[:, None] * white, ((1, 0), (0, 0))), axis=0)
        jitter = -section_variance[:, None] * np.diff(np.pad(white, ((1, 1), (0, 0))), axis=0)
        # With the median, the larger part of a series with one jump stays where it is.
        return (jitter + path - np.sort(path, axis=0)[len(path) // 2]) * self.unit


def fit_models(
    changes: np.ndarray,
    null: np.ndarray,
    groups: list[Group],
    steps: np.ndarray,
    known: np.ndarray,
    least: float,
    evidence: Evidence = NO_EVIDENCE,
    threads: int = 1,
) -> list[Model]:
    """`changes` is (joins, modes). `null` (joins, some) is what smooth modes show of mere tissue.

    `steps` are the joins' lengths, with a median of 1, and `known` marks those that were measured.
    A disturbance under `least` is no reason to touch a series.
    """
    none = np.zeros(len(steps) + 1, dtype=bool)

    def start(group: Group, y: np.ndarray) -> Model:
        spread = float(np.log(np.mean(np.square(y[known] / least)) + 1e-6)) - 1
        return Model(
            group, np.array([spread, spread, spread, 2.0]), steps, known, none, none[1:], least
        )

    noise = start(Group(np.arange(null.shape[1])), null)
    noise = noise.fitted(null, np.full(2, np.inf), noise.parameters)[0]
    # At the fastest changes, u and w are hard to tell apart. Either may have the variance of both.
    floor = float(np.exp(noise.parameters[JITTER]) + np.exp(noise.parameters[DRIFT]) / 4)

    def with_flow(group: Group) -> tuple[np.ndarray, np.ndarray]:
        y = changes[:, group.columns] * known[:, None]
        return y, running_flow(y, steps)

    def outliers(group: Group, y: np.ndarray, flow: np.ndarray) -> np.ndarray:
        if evidence.moved and len(group.columns) == 1:
            ratios = np.full(len(steps), OUTLIER_RATIO_IN_JITTER)
        else:
            # Across a gap, structures that end are matched to others, which looks like strain.
            power = 2 if len(group.columns) == 1 or group.nonrigid else 3
            ratios = OUTLIER_RATIO * np.maximum(steps, evidence.spans) ** power
        return _outliers(y - group.rest, flow - group.rest, ratios, known, least)

    # A stage that jumps does so in y and x at once.
    shifts = [group for group in groups if np.isfinite(group.fastest) and evidence.moved]
    shared = np.any([none[1:], *(outliers(g, *with_flow(g))[1, :-1] for g in shifts)], axis=0)

    def fit(group: Group, usual: np.ndarray) -> Model:
        y, flow = with_flow(group)
        spikes, jumps = outliers(group, y, flow)
        believed = np.full(len(y), not group.nonrigid)
        # An outline grows ever faster towards its tip, and at an end that looks like a jump.
        believed[[0, -1]] &= np.isfinite(group.fastest)
        jumps = jumps[:-1] | shared * np.isfinite(group.fastest)
        model = replace(start(group, y), spikes=spikes, jumps=jumps)
        return _best_model(model, y, flow, floor, usual, believed)

    nonrigid = Work(threads).map(
        partial(fit, usual=noise.parameters), (g for g in groups if g.nonrigid)
    )
    longest = np.mean([model.parameters for model in nonrigid[:3] or [noise]], axis=0)
    usual = np.array([0, 0, longest[FLOW] + np.log(WHOLE_FLOW), WHOLE_MEMORY])
    models = (
        Work(threads).map(partial(fit, usual=usual), (g for g in groups if not g.nonrigid))
        + nonrigid
    )
    if evidence.moved or _proven(nonrigid, max(least, evidence.nonrigid)):
        return models
    flat = evidence.moved is None and _proven(models[: -len(nonrigid) or None], least)
    return [
        m if flat and not m.group.nonrigid else replace(m, jitter=0.0, drift=0.0) for m in models
    ]


def _proven(models: list[Model], least: float) -> bool:
    evidence = sum(max(model.evidence - MIN_GROUP_EVIDENCE, 0) for model in models)
    return evidence > MIN_SERIES_EVIDENCE and sum(model.variance for model in models) > least**2


def _best_model(
    model: Model, y: np.ndarray, flow: np.ndarray, floor: float, usual: np.ndarray, firm: np.ndarray
) -> Model:
    """The simplest of tissue alone, jitter, and jitter with drift that the changes allow."""
    group, known = model.group, model.known
    spikes, jumps = model.spikes, model.jumps
    # Any other jump is a match that went wrong. No deformation lasts from one section on.
    model = replace(model, jumps=jumps & firm, known=known & ~(jumps & ~firm))
    # The flow goes with the true steps, and an error in ours looks like drift.
    misjudged = (STEP_ERROR * min(np.median(np.abs(flow[known])), group.fastest) / model.unit) ** 2
    limits = np.log(TISSUE_NOISE_FACTOR * np.array([floor, 4 * floor + misjudged]))
    best, cost = model.fitted(y, limits, usual)
    calm_cost, freer = cost, [[np.inf, limits[1]], [np.inf, np.inf]]
    for highest in freer if np.isfinite(group.fastest) else freer[:1]:
        other, other_cost = model.fitted(y, np.array(highest), usual)
        best, cost = (other, other_cost) if other_cost < cost - MIN_GROUP_EVIDENCE else (best, cost)
    excess = np.exp(best.parameters[:2] - limits)
    jitter, drift = np.where(excess > 1.001, 1 - 1 / (TISSUE_NOISE_FACTOR * excess), 0)
    if jitter:
        best = replace(best, known=known, spikes=spikes & (not group.nonrigid))
    return replace(best, jitter=jitter, drift=drift, evidence=calm_cost - cost)


def running_flow(changes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """What the joins around each one lead to expect of it."""
    rates = np.pad(changes / np.maximum(steps, 0.3)[:, None], ((4, 4), (0, 0)), "reflect")
    # As one line, because scipy has a fast way for that.
    medians = ndimage.median_filter(rates.T.ravel(), 9).reshape(rates.shape[::-1]).T
    return medians[4:-4] * steps[:, None]


def _outliers(
    changes: np.ndarray, flow: np.ndarray, ratios: np.ndarray, known: np.ndarray, least: float
) -> np.ndarray:
    """Masks (2, z): single sections that are far off, and those after which all are."""
    off = changes - flow
    size = np.linalg.norm(off, axis=1) * known
    # Towards the tip of a body, all changes of shape grow. Shifts and rotations may come in bursts.
    around = ndimage.median_filter(size, 9) * (off.shape[1] > 1)
    usual = np.maximum(np.percentile(size[known], 75), around) / min(off.shape[1], 4) ** 0.5
    # A flow that only slackens is no outlier.
    size *= np.linalg.norm(changes - flow / 2, axis=1) > 0.75 * np.linalg.norm(flow, axis=1)
    if off.shape[1] == 1:
        # A long step allows a larger shift, but not one that the next step takes back.
        back = np.pad(np.abs(off[:-1] + off[1:])[:, 0] < np.minimum(size[:-1], size[1:]) / 4, 1)
        ratios = np.where(back[:-1] | back[1:], np.minimum(ratios, OUTLIER_RATIO), ratios)
    limit = ratios * np.maximum(usual, least / OUTLIER_RATIO)
    far = np.pad(size > limit, 1)
    spikes, jumps = far[:-1] & far[1:], np.zeros(len(size) + 1, dtype=bool)
    for start, stop in np.flatnonzero(np.diff(far)).reshape(-1, 2):
        jumps[start] = (
            stop == start + 1 or np.linalg.norm(off[start:stop].sum(axis=0)) > limit[start]
        )
    return np.array([spikes, jumps])


def with_scales(models: list[Model], changes: np.ndarray) -> list[Model]:
    """Some sections are deformed much more than others, in all modes alike."""
    nonrigid = [model for model in models if model.jitter and model.group.nonrigid]
    for _ in range(2 if nonrigid else 0):
        # The ratio of what a section shows to what the usual one shows, by the modes that tell.
        shown = [np.square(model.undo(changes[:, model.group.columns])) for model in nonrigid]
        weights = [
            undone.shape[1] * np.mean(undone) / np.exp(m.parameters[JITTER]) / m.unit**2
            for undone, m in zip(shown, nonrigid, strict=True)
        ]
        ratios = [undone.mean(axis=1) / undone.mean() for undone in shown]
        scale = (np.dot(weights, ratios) + 1) / (np.sum(weights) + 1)
        nonrigid = [replace(model, scale=scale) for model in nonrigid]
    scaled = {id(model.group): model for model in nonrigid}
    return [scaled.get(id(model.group), model) for model in models]


def undo_all(models: list[Model], changes: np.ndarray) -> np.ndarray:
    """(z, modes), with 0 in the modes that were not disturbed."""
    found = np.zeros((len(changes) + 1, changes.shape[1]), dtype=np.float32)
    for model in models:
        if model.moves:
            found[:, model.group.columns] = model.undo(changes[:, model.group.columns])
    return found
