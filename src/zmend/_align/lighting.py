"""Brightness, contrast and shading of single sections, told from changes of the tissue in the same
way as their movements are."""

from __future__ import annotations

import numpy as np

from .._model.knots import look_up
from . import grids
from .find import Aligned
from .matches import GREY_GRID
from .modes import Modes
from .separate import Group, fit_models, undo_all, with_scales
from .solve import at_tiles, filled, random_signs, steps_of

# A change by less than this share of the tissue's contrast is no reason to touch a series.
LEAST = 0.02
# A tile with less than this share of the usual contrast is empty, and tells nothing of contrast.
EMPTY = 0.2


def find_lighting(aligned: Aligned) -> tuple[np.ndarray, np.ndarray]:
    """Gains (z,) and offsets (z, gy, gx) for `Lighting`, for grey values as they were matched."""
    matches, size, deformation = (
        aligned.matches,
        aligned.sections.size,
        aligned.solution.deformation,
    )
    modes, placed = Modes(GREY_GRID, deformation.modes.size, 1), deformation.from_window()
    places = grids.moved(placed[:-1], grids.centres(modes.grid, modes.size))
    greys, share = at_tiles(matches.grey[..., :4], matches.grey[..., 4], places, size)
    share = share**2 * matches.found[:, None, None]
    level, _, contrast, _ = np.average(greys.reshape(-1, 4), axis=0, weights=share.ravel() + 1e-12)
    contrast = max(contrast, 1e-12)

    def disturbance(changes: np.ndarray, weight: np.ndarray, groups: list[Group]) -> np.ndarray:
        values, off = filled(changes[..., None], weight)
        smooth = np.concatenate([modes.affine, *modes.bends(0)])[:10]
        null = modes.of(filled(off * random_signs(modes.grid), weight)[0])[:, smooth]
        changes = modes.of(values)
        models = fit_models(changes, null, groups, steps_of(matches), matches.found, LEAST)
        return undo_all(with_scales(models, changes), changes)

    spreads = np.maximum(greys[..., 2:], 1e-6 * contrast)
    textured = share * (spreads.min(axis=-1) > EMPTY * contrast)
    ratios = np.log(spreads[..., 1] / spreads[..., 0])
    gains = np.exp(-disturbance(ratios, textured, [Group(modes.constant)])[:, 0].astype(float))
    first, second = ((greys[..., k] - level) * gains[k:][: len(greys), None, None] for k in (0, 1))
    groups = [
        Group(modes.constant),
        Group(modes.straight),
        *(Group(own, bent=True) for own in modes.bends(0)),
    ]
    shading = modes.values(disturbance((second - first) / contrast, share, groups)) * contrast

    to_window = grids.to_tiles(modes.grid, modes.size) @ np.linalg.inv(placed)
    cells = grids.moved(to_window, grids.centres(GREY_GRID, size))
    offsets = -look_up(shading, np.arange(len(gains))[:, None, None], cells)[..., 0]
    offsets += (level * (1 - gains))[:, None, None]
    # A section that matches nothing keeps its grey values.
    every_gain, every_offset = (
        np.ones(len(aligned.places)),
        np.zeros((len(aligned.places), *GREY_GRID)),
    )
    every_gain[aligned.chain], every_offset[aligned.chain] = gains, offsets
    return every_gain, every_offset
