"""Properties of maps that move sections in y and x, and of rendering through them."""

import numpy as np
import pytest
from scipy import ndimage

import zmend
from zmend._generate.raw import image_planes
from zmend._model.alignment import Alignment
from zmend._render import blend, in_plane
from zmend._write.map import write_map

SHAPE = (9, 90, 110)


def random_map(seed, grid=(1, 1), degrees=180):
    rng = np.random.default_rng(seed)
    angles = np.radians(rng.uniform(-degrees, degrees, 9))
    turns = np.moveaxis([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]], 2, 0)
    turns = turns + rng.normal(0, 0.02, turns.shape)
    matrices = np.dstack([turns, rng.normal([45, 55], 3, (9, 2)) - turns @ [60, 60]])
    knots, displacements = np.tile(np.eye(2, 3) / 40, (9, 1, 1)), rng.normal(0, 1.5, (9, 4, 4, 2))
    field = np.cumsum(rng.uniform(0.6, 1.4, (9, *grid)), axis=0)[rng.permutation(9)] - 1
    alignment = Alignment(matrices, knots, displacements.astype(np.float32), SHAPE[1:], (120, 120))
    return zmend.CoordinateMap(field, alignment=alignment)


@pytest.mark.parametrize("seed", range(4))
def test_backward_undoes_forward(seed, rng):
    coordinates, points = (
        random_map(seed, (1 + seed, 3)),
        rng.uniform(0, 1, (200, 3)) * [8, 89, 109],
    )
    moved = coordinates.forward(points, SHAPE)
    np.testing.assert_allclose(coordinates.backward(moved, SHAPE), points, atol=1e-4)


@pytest.mark.parametrize("interpolation", ["nearest", "linear", "cubic", "sharp"])
def test_a_pixel_shows_what_lies_at_its_backward_point(interpolation):
    rotated = random_map(1)
    coordinates = zmend.CoordinateMap(np.argsort(rotated.order), alignment=rotated.alignment)
    z, y, x = np.indices(SHAPE)
    ramp = (500 * z + 3 * y + x).astype(np.float32)
    out = np.asarray(zmend.render(ramp, coordinates, interpolation=interpolation))
    sources = coordinates.backward(np.indices(out.shape).reshape(3, -1).T, SHAPE)
    inside = np.all((sources[:, 1:] > 4) & (sources[:, 1:] < [85, 105]), axis=1)
    outside = np.any((sources[:, 1:] < -1) | (sources[:, 1:] > SHAPE[1:]), axis=1)
    limit = 2.4 if interpolation == "nearest" else 0.6
    np.testing.assert_allclose(out.ravel()[inside], sources[inside] @ [500, 3, 1], atol=limit)
    assert not out.ravel()[outside].any()


@pytest.mark.parametrize("interpolation", ["nearest", "linear", "sharp"])
@pytest.mark.parametrize(("grid", "degrees"), [((1, 1), 2), ((2, 3), 180)])
def test_pieces_and_threads_change_no_pixel(monkeypatch, rng, interpolation, grid, degrees):
    stack, coordinates = rng.integers(0, 256, SHAPE, dtype=np.uint8), random_map(2, grid, degrees)
    whole = np.asarray(zmend.render(stack, coordinates, interpolation=interpolation, threads=1))
    for module, name, value in (
        (blend, "PIECE_PIXELS", 2**12),
        (blend, "MIN_ROWS", 17),
        (blend, "MIN_DEPTH", 2),
        (in_plane, "ROTATED_SIDE", 37),
    ):
        monkeypatch.setattr(module, name, value)
    series = zmend.render(stack, coordinates, interpolation=interpolation, threads=3)
    np.testing.assert_array_equal(series, whole)
    np.testing.assert_array_equal(series[3:5, 41:77, 13:], whole[3:5, 41:77, 13:])


@pytest.mark.parametrize("interpolation", ["nearest", "linear", "cubic", "sharp"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "f4", "f8"])
def test_the_identity_renders_bit_for_bit(rng, interpolation, dtype):
    stack = (rng.random(SHAPE) * 250 ** np.dtype(dtype).itemsize / 2).astype(dtype)
    matrices, displacements = np.tile(np.eye(2, 3), (9, 1, 1)), np.zeros((9, 4, 4, 2), np.float32)
    alignment = Alignment(matrices, matrices / 40, displacements, SHAPE[1:], SHAPE[1:])
    identity = zmend.CoordinateMap(np.indices((9, 3, 2))[0], alignment=alignment)
    np.testing.assert_array_equal(zmend.render(stack, identity, interpolation=interpolation), stack)


def detail(stack):
    return np.array([ndimage.laplace(own.astype(float))[40:-40, 40:-40].std() for own in stack])


def test_the_default_of_mend_does_not_flicker_and_predicts_as_well_as_linear(block):
    raw = image_planes(block, np.cumsum(np.resize([1, 3, 2, 3, 1], 40)), shift=2, deformation=0.6)
    sharp, linear = (
        detail(zmend.mend(raw.stack, interpolation=kind).corrected[:])
        / np.median(detail(raw.stack))
        for kind in ("sharp", "linear")
    )
    assert linear.min() < 0.7 < 0.8 < sharp.min() < sharp.max() < 1.1
    stack = block[:60:2]
    errors = [
        np.std(zmend.mend(stack, leave_out=[9], interpolation=kind).corrected[9] - 1.0 * stack[9])
        for kind in ("sharp", "linear")
    ]
    assert errors[0] < 1.15 * errors[1]


@pytest.mark.parametrize("wave", [0, 0.1])
def test_a_plane_that_averages_dense_sections_keeps_its_detail(rng, wave):
    stack = rng.normal(128, 20, (21, 120, 120)).astype("f4")
    positions = np.cumsum([0, *np.resize([1.5, 0.5, 0.5, 1.5], 20)])
    field = positions[:, None, None] + [[-wave, wave]]
    shares = detail(zmend.render(stack, zmend.CoordinateMap(field), interpolation="sharp")[:])
    np.testing.assert_allclose(shares / np.median(detail(stack)), 1, atol=0.15)


def test_no_smooth_field_of_mend_folds(raw, rng):
    stack = raw.stack[:16].copy()
    # A tear: half of one section has slipped far.
    stack[8, :, 100:] = np.roll(stack[8], 25, axis=1)[:, 100:]
    result = zmend.mend(stack, align="elastic", find_artifacts=False)
    points = np.moveaxis(np.mgrid[:16, :192:4, :208:4], 0, 3)
    moved = result.map.forward(points.reshape(-1, 3), stack.shape).reshape(points.shape)[..., 1:]
    assert np.linalg.det(np.stack(np.gradient(moved, 4, axis=(1, 2)), axis=-1)).min() > 0.2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "update zmend"),
        ({"bends": 40 * random_map(0).alignment.displacements}, "folds"),
        ({"matrices": np.zeros((4, 2, 3))}, "wrong shape"),
        ({"left_out": np.arange(9)}, "map.npz"),
        ({"field": np.array([{}])}, "map.npz"),
    ],
)
def test_a_stored_map_comes_back_and_a_broken_one_is_refused(tmp_path, change, message):
    path = tmp_path / "map.npz"
    write_map(path, random_map(0))
    np.testing.assert_array_equal(zmend.read_map(path).numbers(), random_map(0).numbers())
    with np.load(path) as stored:
        arrays = {**stored, **change}
    np.savez(path, **arrays)
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.read_map(path)


def test_a_map_for_another_shape_is_refused():
    with pytest.raises(zmend.ZmendError, match="for sections of 110×90, not 55×60"):
        zmend.render(np.zeros((9, 60, 55)), random_map(0))
