"""Each node of a mesh looks around where the mesh puts it, in a window that crosses no cut."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.jit import kernel
from .._match.patch_peaks import HEIGHT, WEIGHT, chance_height, summit
from .._model.reframing import moved
from .mesh import Mesh

# In pixels of a level: the σ of a node's window, that of the mesh, and the radius of the search.
WINDOW_SIGMA_PX, MESH_SIGMA_PX, SEARCH_RADIUS_PX = 9.0, 10.0, 4
CHANCE = chance_height(4 * np.pi * WINDOW_SIGMA_PX**2)
# A level is matched again, up to so many times, while any part of it moves by so many pixels.
MAX_REFINEMENTS, CONVERGED_PX = 4, 1.0
# A node that lies off those around it by so many pixels of a level counts half.
OUTLIER_PX = 1.5


def converged(
    mesh: Mesh,
    texture: np.ndarray,
    other: np.ndarray,
    stride: int,
    pose: np.ndarray,
    found: np.ndarray,
    free: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The displacements after a level that is binned by `stride`, and each node's correlation.
    `pose` (3, 3) leads from the displaced nodes to the `other` texture. Only the `free` ones
    look."""
    owners, radius, side = mesh.owners_at(stride), SEARCH_RADIUS_PX, 2 * SEARCH_RADIUS_PX + 1
    sigma, peaks = WINDOW_SIGMA_PX * stride, np.empty((len(found), 4))
    for _ in range(MAX_REFINEMENTS):
        places = moved(pose, mesh.places + found)
        rows, columns = cv2.split(mesh.at_pixels((places + 0.5) / stride - 0.5, stride))
        warped = np.pad(cv2.remap(other, columns, rows, cv2.INTER_LINEAR), radius)
        sums = np.zeros((len(found), side * side + 2), np.float32)
        _add_products(texture, warped, owners, sums)
        sums = mesh.spread(sums, sigma)
        energy = sums[:, -1] * sums[:, -2]
        surfaces = sums[:, :-2] / np.sqrt(energy + 0.02 * energy.mean() + 1e-30)[:, None]
        _summits(surfaces.reshape(-1, side, side), peaks)
        height = np.clip(peaks[:, HEIGHT], 1e-6, 0.98)
        weights = peaks[:, WEIGHT] * np.maximum(height - CHANCE**2 / height, 0) * free
        if not weights.any():
            break
        weights = np.minimum(weights / np.percentile(weights[weights > 0], 75), 1)
        before, targets = found, found + stride * peaks[:, :2]
        # A peak that those around it do not share is likely a false one.
        around = mesh.spread(
            np.column_stack([peaks[:, :2] * weights[:, None], weights]), 1.5 * sigma
        )
        off = np.square(peaks[:, :2] - around[:, :2] / (around[:, 2:] + 1e-9)).sum(axis=1)
        weights /= 1 + np.square(off / OUTLIER_PX**2)
        found = mesh.fitted(before, targets, weights, MESH_SIGMA_PX * stride)
        moves = np.linalg.norm(found - before, axis=1)[weights > 0]
        if np.percentile(moves, 99) < CONVERGED_PX * stride:
            break
    return found, surfaces[:, side * side // 2]


@kernel
def _add_products(
    texture: np.ndarray, warped: np.ndarray, owners: np.ndarray, sums: np.ndarray
) -> None:
    """For each node: Σab at every shift, then Σaa and Σbb. `warped` has a margin for the shifts."""
    side = len(warped) - len(texture) + 1
    for y in range(len(texture)):
        x = 0
        while x < texture.shape[1]:
            node, start = owners[y, x], x
            while x < texture.shape[1] and owners[y, x] == node:
                x += 1
            run, out = texture[y, start:x], sums[node]
            for shift in range(side * side):
                other, total = warped[y + shift // side, start + shift % side :], np.float32(0)
                for k in range(len(run)):
                    total += run[k] * other[k]
                out[shift] += total
            other = warped[y + side // 2, start + side // 2 :]
            for k in range(len(run)):
                both = (run[k] != 0) & (other[k] != 0)
                out[-2] += both * run[k] * run[k]
                out[-1] += both * other[k] * other[k]


@kernel
def _summits(surfaces: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(out)):
        summit(surfaces[k], out[k])
