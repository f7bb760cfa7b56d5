"""Brightness, contrast and shading of single sections, told from changes of the tissue in the same
way as their movements are."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.probes import PROBES
from .._base.work import Work, in_parts
from .._images.frames import inside, surrounded
from .._match import grids
from .._match.chain import Matches
from .._match.fit import warp
from .._match.pair import match_from
from .._match.patch_statistics import STATISTICS_GRID
from .._model.knots import look_up
from .modes import Modes
from .registration import Registration
from .solve import at_patches, filled, random_signs, steps_of
from .variances import Group, fit_models, undo_all, with_scales

# A change by less than this share of the tissue's contrast is no reason to touch a series.
MIN_CHANGE_FRACTION = 0.02
# A patch with less than this share of the usual contrast is empty, and tells nothing of contrast.
MIN_CONTRAST_FRACTION = 0.2
# Gains must also bring sections that lie so far apart nearer to each other.
VALIDATION_LAG = 4


def estimate_intensity(
    registration: Registration, strata: bool, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """Gains (z,) and offsets (z, gy, gx) for `IntensityCorrection`, for grey values as they were
    matched.

    In a specimen with `strata`, contrast is taken to be its own.
    """
    matches, size, deformation = (
        registration.matches,
        registration.sections.size,
        registration.solution.deformation,
    )
    modes, placed = Modes(STATISTICS_GRID, deformation.modes.size, 1), deformation.from_window()
    statistics, share = _statistics_in_window(matches, placed[:-1], modes, size)
    share = share**2 * matches.found[:, None, None]
    level, _, contrast, _ = np.average(
        statistics.reshape(-1, 4), axis=0, weights=share.ravel() + 1e-12
    )
    # Where sections are nearly even in themselves, it is their differences that one sees.
    contrast = max(
        contrast, MIN_CONTRAST_FRACTION * float(np.std(statistics[..., 0][share > 0])), 1e-12
    )

    def disturbance(changes: np.ndarray, weight: np.ndarray, groups: list[Group]) -> np.ndarray:
        values, off = filled(changes[..., None], weight)
        smooth = np.concatenate([modes.affine, *modes.nonrigid_groups(0)])[:10]
        null = modes.of(filled(off * random_signs(modes.grid), weight)[0])[:, smooth]
        changes = modes.of(values)
        models = fit_models(
            changes,
            null,
            groups,
            steps_of(matches),
            matches.found,
            MIN_CHANGE_FRACTION,
            threads=work.threads,
        )
        return undo_all(with_scales(models, changes), changes)

    spreads = np.maximum(statistics[..., 2:], 1e-6 * contrast)
    textured = share * (spreads.min(axis=-1) > MIN_CONTRAST_FRACTION * contrast)
    ratios = np.log(spreads[..., 1] / spreads[..., 0])
    gains = np.exp(-disturbance(ratios, textured, [Group(modes.constant)])[:, 0].astype(float))
    if strata or not _evens_out(
        gains, np.average(ratios, (1, 2), textured + 1e-12) * matches.found
    ):
        gains[:] = 1
    first, second = (
        (statistics[..., k] - level) * gains[k:][: len(statistics), None, None] for k in (0, 1)
    )
    groups = [
        Group(modes.constant),
        Group(modes.straight),
        *(Group(ring, nonrigid=True) for ring in modes.nonrigid_groups(0)),
    ]
    shading = modes.values(disturbance((second - first) / contrast, share, groups)) * contrast

    to_window = grids.to_patches(modes.grid, modes.size) @ np.linalg.inv(placed)
    cells = grids.moved(to_window, grids.centres(STATISTICS_GRID, size))
    offsets = -look_up(shading, np.arange(len(gains))[:, None, None], cells)[..., 0]
    offsets += (level * (1 - gains))[:, None, None]
    # A section that matches nothing keeps its grey values.
    every_gain, every_offset = (
        np.ones(len(registration.places)),
        np.zeros((len(registration.places), *STATISTICS_GRID)),
    )
    if not registration.ambiguous and _improves_similarity(registration, gains, offsets, work):
        every_gain[registration.chain], every_offset[registration.chain] = gains, offsets
    return every_gain, every_offset


def _statistics_in_window(
    matches: Matches, placed: np.ndarray, modes: Modes, size: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """`matches.statistics` and its share, at the cells of the common window."""
    statistics, share = (
        np.empty((len(matches), *modes.grid, 4)),
        np.empty((len(matches), *modes.grid)),
    )
    for joins in in_parts(len(matches)):
        cells = matches.statistics[joins]
        places = grids.moved(placed[joins], grids.centres(modes.grid, modes.size))
        statistics[joins], share[joins] = at_patches(cells[..., :4], cells[..., 4], places, size)
    return statistics, share


def _evens_out(gains: np.ndarray, changes: np.ndarray) -> bool:
    """`changes` are those of the log contrast across each join. Where it dips at a border between
    strata, one flank may look like a jump, and undoing that would leave a lasting one."""
    lag, given = min(VALIDATION_LAG, len(changes)), np.cumsum(np.pad(changes, (1, 0)))
    before, after = (
        log_contrast[lag:] - log_contrast[:-lag] for log_contrast in (given, given + np.log(gains))
    )
    return bool(after @ after <= before @ before)


def _improves_similarity(
    registration: Registration, gains: np.ndarray, offsets: np.ndarray, work: Work
) -> bool:
    """Whether the pixels that are most like the next section come nearer to it, where the change
    is largest. A section that only holds more of a bright material does not pass."""
    change = np.abs(np.diff(np.log(gains))) + np.abs(np.diff(offsets, axis=0)).mean(axis=(1, 2))
    change *= registration.matches.found
    joins = np.argsort(-change, kind="stable")[:PROBES]
    sections, work = registration.sections, registration.sections.affordable(work)

    def gained(join: int) -> float:
        pair = registration.order[registration.chain[join : join + 2]]
        first, second = sections.pyramids(pair, work.memory // work.threads)
        a, b = first.rough, second.rough
        fit = match_from(a, b, registration.matches.matrix[join]).fit

        def apart(gain: np.ndarray, offset: np.ndarray) -> float:
            one, other = (
                inside(level.smooth) * np.float32(gain[k])
                + cv2.resize(offset[k].astype(np.float32), level.image.shape[::-1])
                for k, level in enumerate((a, b))
            )
            off = np.abs(one - warp(surrounded(other, np.nan), a, fit))
            off = off[np.isfinite(off)]
            return float(np.percentile(off, 25)) / gain.mean() + 1e-12 if len(off) else 1.0

        both = slice(join, join + 2)
        return float(
            np.log(apart(np.ones(2), 0 * offsets[both]) / apart(gains[both], offsets[both]))
        )

    joins = joins[change[joins] > change.max() / 4]
    return bool(sum(work.map(gained, joins.tolist())) > MIN_CHANGE_FRACTION * len(joins))
