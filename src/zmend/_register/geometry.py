"""A deformation as the alignment of a coordinate map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.work import in_parts
from .._match import grids, rigid
from .._model.alignment import MAX_STEEPNESS, Alignment, square, steepness
from .deformation import Deformation


def restricted(deformation: Deformation, model: str) -> Deformation:
    """With only what the option `align` allows."""
    modes = deformation.modes
    allowed = {
        "none": [],
        "translation": [*modes.constant],
        "rigid": [*modes.constant, modes.straight[-1]],
        "affine": [*modes.affine],
    }
    if model not in allowed:
        return deformation
    return Deformation(
        modes, deformation.coefficients * np.isin(np.arange(len(modes)), allowed[model])
    )


def alignment_of(
    deformation: Deformation, size: tuple[int, ...], reference: int | None
) -> Alignment:
    """Its canvas has the sections' size, and lies on `reference` or else where most sections do."""
    modes, window, rotations = (
        deformation.modes,
        deformation.window,
        rigid.rotation(deformation.angle),
    )
    count, stretching = len(window), modes.straight[:-1]
    patterns = modes.values(np.eye(len(modes))[stretching])
    slopes = np.stack(
        [patterns[:, 1, 0] - patterns[:, 0, 0], patterns[:, 0, 1] - patterns[:, 0, 0]], -1
    )
    strain = np.tensordot(
        deformation.coefficients[:, stretching], slopes * modes.grid / modes.size, 1
    )
    matrices, to_window = np.tile(np.eye(3), (2, count, 1, 1))
    matrices[:, :2, :2] += strain
    matrices[:, :2, 2] = -deformation.centre - (strain @ window[..., None])[..., 0]
    to_window[:, :2, 2] = -window
    matrices, to_knots = rotations @ matrices, grids.to_patches(modes.grid, modes.size) @ to_window

    nonrigid = modes.nonrigid
    if reference is not None:
        moved_back = np.linalg.inv(matrices[reference])
        matrices, to_knots = matrices @ moved_back, to_knots @ moved_back
        matrices[reference] = np.eye(3)
    displacements = np.zeros((count, 1, 1, 2), dtype=np.float32)
    if np.any(deformation.coefficients.any(axis=0) & nonrigid):
        base = 0 if reference is None else deformation.coefficients[reference]
        displacements = np.empty((count, *modes.grid, 2), dtype=np.float32)
        for part in in_parts(count):
            displacements[part] = grids.moved(
                rotations[part], modes.values((deformation.coefficients[part] - base) * nonrigid)
            )
        steep = steepness(matrices[:, :2], to_knots[:, :2], displacements)
        displacements /= np.maximum(steep / (0.99 * MAX_STEEPNESS), 1)[:, None, None, None]
    centred = Alignment(matrices[:, :2], to_knots[:, :2], displacements, size, size)
    return counted_from(centred, (np.array(size) - 1) / 2, size)


def counted_from(alignment: Alignment, offset: np.ndarray, size: tuple[int, ...]) -> Alignment:
    """The same for sections of `size`, where the origin of its input and its output is `offset`."""
    shift = np.eye(3)
    shift[:2, 2] = offset
    back = np.linalg.inv(shift)
    matrices = (shift @ square(alignment.matrices) @ back)[:, :2]
    return replace(
        alignment, matrices=matrices, to_knots=alignment.to_knots @ back, size=size, canvas=size
    )
