import numpy as np
import pytest
from scipy import ndimage

import zmend


def random_field(rng, count=12, grid=(3, 4), spread=0.6):
    field = np.cumsum(rng.lognormal(0, spread, (count, *grid)), axis=0)
    return (field - field[0]) * (count - 1) / (field[-1] - field[0])


def dense(field, shape):
    return ndimage.zoom(
        field, np.divide(shape, field.shape), order=1, mode="nearest", grid_mode=True
    )


@pytest.mark.parametrize("dtype", ["u1", "i2", "u8", "f4"])
@pytest.mark.parametrize("interpolation", ["nearest", "linear", "cubic"])
def test_an_identity_map_gives_back_every_bit(rng, dtype, interpolation):
    stack = (
        rng.integers(0, 256, (6, 9, 16), dtype=np.uint8)
        .repeat(np.dtype(dtype).itemsize, 2)
        .view(dtype)
    )
    out = np.asarray(zmend.render(stack, np.arange(6), interpolation=interpolation))
    assert (out.dtype, out.tobytes()) == (stack.dtype, stack.tobytes())
    finer = np.asarray(zmend.render(stack, np.arange(6), interpolation=interpolation, upsample=3))
    assert (len(finer), finer[::3].tobytes()) == (16, stack.tobytes())


@pytest.mark.parametrize("grid", [(1, 1), (3, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_linear_and_nearest_are_numpys_along_each_column(grid, seed):
    rng = np.random.default_rng(seed)
    stack, field = rng.random((12, 15, 20)), random_field(rng, grid=grid) + rng.uniform(-1, 1, grid)
    places, targets = dense(field, stack.shape), np.arange(23) / 2
    linear = np.asarray(zmend.render(stack, field, upsample=2, average=False))
    nearest = np.asarray(zmend.render(stack, field, upsample=2, interpolation="nearest"))
    for y, x in np.ndindex(15, 20):
        np.testing.assert_allclose(
            linear[:, y, x], np.interp(targets, places[:, y, x], stack[:, y, x]), atol=1e-9
        )
        np.testing.assert_array_equal(
            nearest[:, y, x], stack[np.abs(places[:, y, x] - targets[:, None]).argmin(1), y, x]
        )


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
@pytest.mark.parametrize("seed", range(3))
def test_a_ramp_along_true_z_comes_out_straight_even_where_it_is_averaged(interpolation, seed):
    field = random_field(np.random.default_rng(seed), spread=1.2)
    out = np.asarray(zmend.render(dense(field, (12, 15, 20)), field, interpolation=interpolation))
    np.testing.assert_allclose(
        out, np.broadcast_to(np.arange(12)[:, None, None], out.shape), atol=1e-6
    )


def test_cubic_follows_a_curve_more_closely_than_linear():
    positions = np.arange(30) + 0.5 * np.sin(np.pi * np.arange(30) / 29)
    stack = np.sin(positions / 2)[:, None, None]
    errors = [
        np.abs(
            np.asarray(zmend.render(stack, positions, interpolation=kind)).ravel()
            - np.sin(np.arange(30) / 2)
        ).max()
        for kind in ("linear", "cubic")
    ]
    assert errors[1] < errors[0] / 4


def test_dense_sections_are_averaged_and_all_of_them_count(rng):
    positions = np.append(np.arange(40) / 4, 40)
    impulses = np.eye(41)[:, None, :]
    assert np.all(np.asarray(zmend.render(impulses, positions))[:11, 0, 2:38].sum(axis=0) > 0.1)
    noise = rng.normal(size=(41, 40, 40))
    assert np.asarray(zmend.render(noise, positions))[2:9].std() < 0.55


def test_any_block_of_the_lazy_result_is_that_block_of_the_whole(rng):
    stack = rng.integers(0, 256, (12, 15, 20, 3), dtype=np.uint8)
    for field in (random_field(rng), random_field(rng, grid=(1, 1))):
        lazy = zmend.render(stack, field, interpolation="cubic")
        whole = np.asarray(lazy)
        np.testing.assert_array_equal(
            lazy.read(slice(3, 7), slice(9, 14), slice(2, 11)), whole[3:7, 9:14, 2:11]
        )
        np.testing.assert_array_equal(
            whole[..., 1], zmend.render(stack[..., 1], field, interpolation="cubic")
        )


def test_cubic_overshoot_is_clipped_and_large_labels_survive():
    edge = np.array([0, 0, 255, 255, 255], np.uint8)[:, None, None]
    out = np.asarray(zmend.render(edge, np.arange(5), interpolation="cubic", upsample=2)).ravel()
    assert out.tolist() == [0, 0, 0, 128, 255, 255, 255, 255, 255]
    labels = (2**63 + np.arange(12, dtype=np.uint64))[:, None, None] * np.ones((1, 4, 4), np.uint64)
    moved = zmend.render(labels, random_field(np.random.default_rng(0)), interpolation="nearest")
    assert set(np.unique(moved)) <= set(np.unique(labels))


@pytest.mark.parametrize("seed", range(4))
def test_points_follow_the_field_forward_and_come_back(seed):
    rng = np.random.default_rng(seed)
    field, shape = random_field(rng)[rng.permutation(12)], (12, 15, 20)
    coordinates = zmend.CoordinateMap(field)
    voxels = rng.integers(0, shape, (50, 3))
    np.testing.assert_allclose(
        coordinates.forward(voxels, shape)[:, 0], dense(field, shape)[tuple(voxels.T)]
    )
    points = rng.uniform(0, np.subtract(shape, 1), (50, 3))
    np.testing.assert_allclose(
        coordinates.backward(coordinates.forward(points, shape), shape), points, atol=1e-9
    )


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ([0, 1, 2], "has 3 sections and the series has 4"),
        ([0, np.nan, 2, 3], "no finite position for section 1"),
        (np.array([[0, 0], [2, 0.5], [1, 2], [3, 3]])[:, None], "cross each other"),
    ],
)
def test_a_map_that_does_not_fit_is_refused(field, message):
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.render(np.zeros((4, 8, 8)), field)
