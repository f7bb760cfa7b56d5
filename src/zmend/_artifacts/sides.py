"""Match each side of a fold or a crack, and each loose piece, by itself.

The mesh is cut along every line that is suspected, and where the matches of its parts break. A cut
across which the tissue turns out not to jump is joined again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from .._match import rigid
from .._match.pyramid import Level, Pyramid
from .._model.mask import enlarged
from .._model.reframing import moved
from .lines import Jumps, long_parts
from .masks import dilated
from .mesh import Mesh
from .node_matching import MESH_SIGMA_PX, converged
from .parts import Parts, match_parts

# Nodes lie so many pixels apart, but a small section has this many a side, and a large one the
# second at most.
NODE_SPACING, MIN_NODES, MAX_NODES = 16, 32, 96
# As shares of a side: the distance from a cut up to which all detail is kept, and the σ beyond.
NEAR_FRACTION, FAR_SIGMA_FRACTION = 0.08, 0.1
# Tissue alone makes the mesh rough. A jump must be so many times that along an artifact, and the
# second where only the matches break.
MIN_JUMP_RATIO, MIN_BREAK_RATIO = 3.0, 6.0
# Beside such a break, the correlation lacks this share at most.
MAX_MISFIT = 0.4


@dataclass(frozen=True, eq=False)
class Sides:
    """What gives a section the shape of its neighbour. Images are those of its outlines.

    field      (y, x, 2): the displacements, in matched pixels
    kinds      `FOLD` or `CRACK` where the tissue jumps
    explained  the share of the section that matched
    lost       the share of its texture on sides of which nothing did
    breaks     the cuts that no artifact shows
    """

    field: np.ndarray
    kinds: np.ndarray
    explained: float
    lost: float
    breaks: int


@dataclass(frozen=True, eq=False)
class _Fitted:
    """A `field` as in `Sides` with its `jumps`, and those that it has `far` from the cuts.

    roughness  the usual size of its finest detail
    misfit     by outlined pixel, the share of the usual correlation that its texture lacks
    """

    field: np.ndarray
    jumps: Jumps
    far: Jumps
    roughness: float
    misfit: np.ndarray

    def kind_of(self, line: np.ndarray, unseen: bool) -> int:
        """Or 0. A structure that grows or shrinks moves only what is next to it. And where the line
        is `unseen`, a strain would explain the jump unless both sides match right up to it."""
        least = self.roughness * (MIN_BREAK_RATIO if unseen else MIN_JUMP_RATIO)
        if unseen and self.misfit[dilated(line, NODE_SPACING // 2)].mean() > MAX_MISFIT:
            return 0
        near, far = (each.kind_of(line, least, not unseen) for each in (self.jumps, self.far))
        return near and far


@dataclass(frozen=True, eq=False)
class Pair:
    """A damaged section and a sound one as they are matched, with `stride` pixels along the side of
    an outlined one. Unless they lie `in_place`, the first keeps its own shift and rotation.

    If the second is not `sound` either, its shape is no guide, and the first only gets the jumps
    across its own lines.
    """

    first: Pyramid
    second: Pyramid
    stride: int
    rotated: bool
    in_place: bool
    sound: bool

    def sides(self, lines: list[np.ndarray], bare: list[np.ndarray]) -> Sides | None:
        """None if nothing matches. The `bare` lines run between loose pieces."""
        mesh, stride = self._mesh(lines + bare), self.stride
        parts = (
            match_parts(mesh, self.first, self.second, self.rotated, bool(lines))
            if mesh.alive.any()
            else None
        )
        if parts is None:
            return None
        height, width = (side // stride for side in mesh.cut.shape)
        breaks = long_parts(parts.breaks(mesh)[::stride, ::stride][:height, :width]) + bare
        cuts = [(each, False) for each in lines] + [(each, True) for each in breaks if self.sound]
        field, kinds = np.zeros((height, width, 2), np.float32), np.zeros((height, width), np.uint8)
        while cuts:
            fitted = self._fitted([line for line, _ in cuts], breaks * (not self.sound), parts)
            found = [fitted.kind_of(*cut) for cut in cuts]
            if all(found):
                for (line, _), kind in zip(cuts[::-1], found[::-1], strict=True):
                    field, kinds[fitted.jumps.along(line)] = fitted.field, kind
                break
            cuts = [cut for cut, kind in zip(cuts, found, strict=True) if kind]
        explained = float(np.mean(parts.weight[mesh.alive] > 0))
        lost = float(parts.shares[parts.lost(mesh)].sum())
        return Sides(field, kinds, explained, lost, sum(unseen for _, unseen in cuts))

    @cached_property
    def _textures(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """For each level its binning, and both sections with their contrast evened out."""
        return [
            (int(a.binning), _normalised(a), _normalised(b))
            for a, b in zip(self.first.levels, self.second.levels, strict=True)
        ]

    def _mesh(self, lines: list[np.ndarray]) -> Mesh:
        size = self.first.rough.size
        side, cut = np.prod(size) ** 0.5, np.zeros(size, bool)
        if lines:
            cut = enlarged(np.any(lines, axis=0), self.stride, *(slice(0, each) for each in size))
        spacing = int(np.clip(NODE_SPACING, side / MAX_NODES, side / MIN_NODES))
        return Mesh(cut, max(min(spacing, min(size) // 4), 1))

    def _fitted(self, lines: list[np.ndarray], foreign: list[np.ndarray], parts: Parts) -> _Fitted:
        """The `foreign` lines are those of the second section, as they lie on the first."""
        mesh = self._mesh(lines + foreign)
        pose, alive = _rigid_fit(mesh.places, parts.targets, parts.weight), mesh.alive * 1.0
        targets = moved(np.linalg.inv(pose), parts.targets) - mesh.places
        found = mesh.fitted(
            targets, targets, parts.weight * alive, MESH_SIGMA_PX * parts.binning / 2
        )
        free = mesh.alive & ~parts.lost(mesh)
        for binning, a, b in self._textures:
            found, correlation = converged(mesh, a, b, binning, pose, found, free)
        weights, side = np.maximum(correlation, 0) * free * parts.shares + 1e-12, mesh.cut.size**0.5
        detail = found - mesh.fitted(found, found, alive, 3 * MESH_SIGMA_PX)
        if not self.sound:
            mesh, pose = self._mesh(lines), np.eye(3)
            found, alive = (
                mesh.with_jumps_of(found, np.square(weights / weights.max())),
                mesh.alive * 1.0,
            )
        # Away from the cuts the registration does better, since it tells deformation from tissue.
        # But it leaves a series alone that lies in place.
        far = mesh.fitted(found, found, alive, FAR_SIGMA_FRACTION * side)
        distance = cv2.distanceTransform((~mesh.cut).view(np.uint8), cv2.DIST_L2, 3) / side
        near = np.exp(-np.square(np.minimum(distance[tuple(mesh.places.T)], 1) / NEAR_FRACTION))
        places = mesh.places + far + np.maximum(near, self.in_place)[:, None] * (found - far)
        if not self.in_place:
            pose = np.linalg.inv(_rigid_fit(mesh.places, places, weights))
        field, stride = (
            mesh.at_pixels(moved(pose, places) - mesh.places, self.stride),
            self.stride,
        )
        shares = parts.shares * free / parts.shares.max()
        usual = np.average(correlation, weights=shares + 1e-9)
        return _Fitted(
            field,
            Jumps(field / stride),
            Jumps(mesh.at_pixels(far, stride) / stride),
            float(np.average(np.linalg.norm(detail, axis=1), weights=weights)) / stride,
            (shares * (1 - correlation / max(usual, 1e-6)))[mesh.owners_at(stride)],
        )


def _normalised(level: Level) -> np.ndarray:
    return np.ascontiguousarray(
        (level if level.normalised else replace(level, normalised=True)).texture
    )


def _rigid_fit(points: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix (3, 3) of the rotation and the shift that lead nearest to the targets."""
    start, end = (np.average(each, 0, weights) for each in (points, targets))
    matrix = rigid.rotation(rigid.angle_of(((targets - end).T * weights) @ (points - start)))
    matrix[:2, 2] = end - matrix[:2, :2] @ start
    return matrix
