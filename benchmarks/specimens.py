"""Generated cubes of materials that are unlike neuropil. The seed also chooses their proportions.

Each is even along every axis. Most have structure that repeats, or that spans the whole field.
"""

from functools import cache

import numpy as np
import scenes
from scipy import ndimage
from scipy.spatial.transform import Rotation

import zmend

SIDE = 160
SHAPE = (SIDE,) * 3


def _grain(rng, sigma):
    values = ndimage.gaussian_filter(rng.standard_normal(SHAPE, np.float32), sigma, mode="wrap")
    return values / values.std()


def _places(rng):
    """z, y and x of a specimen that was mounted straight or a little askew, and may sag."""
    turn = Rotation.from_rotvec(rng.normal(0, rng.choice([0, 0.01, 0.05]), 3)).as_matrix()
    places = np.tensordot(turn.astype(np.float32), np.indices(SHAPE, np.float32), 1)
    sag, slow = rng.choice([0, 0.7]), np.ogrid[:SIDE, :SIDE, :SIDE]
    for own in places:
        own += rng.uniform(0, 50) + sag * sum(np.sin(k / 25 + rng.uniform(0, 7)) for k in slow)
    return places


def _edge(distance):
    """1 where the distance is negative."""
    return np.clip(0.5 - distance, 0, 1)


def weave(rng):
    """Plies of plain weave. The tows are solid, or are bundles of filaments."""
    z, y, x = _places(rng)
    pitch, filaments = rng.uniform(12, 40), rng.choice([0, 0.25])
    ply = pitch * rng.uniform(0.7, 1.2)
    tows = []
    for along, across, sign, sigma in ((x, y, 1, (1, 1, 12)), (y, x, -1, (1, 12, 1))):
        crimp = sign * 0.22 * ply * np.sin(np.pi * (along / pitch + across // pitch))
        radius = np.hypot(
            ((z - crimp) % ply - ply / 2) / 0.2 / ply, (across / pitch % 1 - 0.5) / 0.42
        )
        tows.append(_edge((radius - 1) * 0.2 * ply) * (1 + filaments * _grain(rng, sigma)))
    return np.maximum(*tows)


def lattice(rng):
    """Struts, beads or a gyroid."""
    z, y, x = _places(rng) * (2 * np.pi / rng.uniform(14, 44))
    kind = rng.integers(3)
    if kind == 0:
        cosines = np.cos([z, y, x])
        return _edge(3 * (1.2 - cosines.sum(axis=0) + cosines.min(axis=0)))
    if kind == 1:
        return _edge(4 * (0.25 - np.sin(z) * np.sin(y) * np.sin(x)))
    return _edge(3 * (np.sin(z) * np.cos(y) + np.sin(y) * np.cos(x) + np.sin(x) * np.cos(z)))


def fibres(rng):
    """Long straight ones, all but parallel or in a loose felt."""
    radius, spread = rng.uniform(2, 5), rng.choice([0.05, 0.25, 1])
    slopes = rng.normal(rng.choice([0, 0.6]), spread, (int(4000 / radius**2), 2, 1))
    depth = np.arange(0, SIDE, 0.25)
    across = rng.uniform(-0.3, 1.3, slopes.shape) * SIDE + slopes * (depth - SIDE / 2)
    points = np.stack(np.broadcast_arrays(depth, across[:, 0], across[:, 1])).reshape(3, -1)
    return _edge(ndimage.gaussian_filter(_distance_to(points), 0.7) - radius)


def spheres(rng):
    """Scattered, or settled in beds."""
    radius = rng.uniform(4, 12)
    centres = rng.uniform(0, SIDE, (3, int(0.1 * (SIDE / radius) ** 3)))
    if rng.random() < 0.5:
        centres[0] += rng.normal(0, 1, centres.shape[1]) - centres[0] % (2 * radius)
    return _edge(_distance_to(centres) - radius)


def _distance_to(points):
    empty = np.ones(SHAPE, dtype=bool)
    empty[tuple(points[:, np.all((points >= 0) & (points < SIDE), axis=0)].astype(int))] = False
    return ndimage.distance_transform_edt(empty).astype(np.float32)


def layers(rng):
    """Rippled sheets, or strata of fine and of coarse grain."""
    z, y, x = _places(rng)
    depth = z + rng.uniform(0, 0.2) * y + rng.uniform(0, 3) * np.sin(x / rng.uniform(10, 30))
    if rng.random() < 0.5:
        return 0.5 + 0.5 * np.sin(2 * np.pi * depth / rng.uniform(10, 30))
    share = _edge(3 * np.sin(2 * np.pi * z / rng.uniform(20, 70)))
    return 0.5 + 0.15 * (share * _grain(rng, 1.5) + (1 - share) * _grain(rng, rng.uniform(2.5, 4)))


def tissue(rng):
    return zmend.generate_tissue(SHAPE, seed=rng.integers(1000)) / np.float32(200)


def seed_in_air(rng):
    """One round body, whose outline grows and shrinks."""
    radii = rng.uniform(0.3, 0.6, (3, 1, 1, 1)) * SIDE
    radius = np.linalg.norm((np.indices(SHAPE, np.float32) - SIDE / 2) / radii, axis=0)
    return _edge((radius - 1) * radii.min()) * (0.8 + rng.uniform(0.02, 0.15) * _grain(rng, 2))


MATERIALS = {
    "weave": weave,
    "lattice": lattice,
    "fibres": fibres,
    "spheres": spheres,
    "layers": layers,
    "body": seed_in_air,
}
KINDS = (*MATERIALS, "segmented")


@cache
def specimen(kind, seed):
    """As uint8, with the blur and the noise of a scanner. A segmented one has two values."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    if kind == "segmented":
        materials = [tissue, *MATERIALS.values()]
        values = ndimage.gaussian_filter(materials[seed % len(materials)](rng), 1)
        return np.uint8(255) * (values > values.mean())
    values = ndimage.gaussian_filter(MATERIALS[kind](rng), 0.7)
    noise = ndimage.gaussian_filter(rng.standard_normal(SHAPE, np.float32), rng.choice([0, 0.6]))
    return scenes.to_bytes(50 + 130 * values + noise * (rng.uniform(1, 8) / noise.std()))


def views(volume, seed):
    """Along each axis: an even series, an uneven one, and the planes of that."""
    for axis in range(3):
        rotated = np.ascontiguousarray(np.moveaxis(volume, axis, 0))
        yield rotated[:: 1 + (seed + axis) % 2], *scenes.uneven(rotated, 1, 3, seed)


def even(kind, seed, axis=0):
    return list(views(specimen(kind, seed), seed))[axis][0]


def uneven(kind, seed, axis=0):
    """A series, and its planes."""
    return list(views(specimen(kind, seed), seed))[axis][1:]
