import dask.array
import numpy as np
import pytest

import zmend


class Watched:
    """An array that records the blocks that are read of it."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.blocks = array, array.shape, array.dtype, []

    def __getitem__(self, index):
        self.blocks.append(self.array[index].shape)
        return self.array[index]


def random_part(rng, size):
    start, stop = (rng.choice([None, *range(-size - 1, size + 2)]) for _ in "ab")
    return [
        slice(start, stop, rng.choice([None, 1, 2, 3, -1, -2])),
        slice(None),
        int(rng.integers(-size, size + 1)),
        np.uint8(rng.integers(size)),
        rng.integers(-size, size, 3).tolist(),
        rng.integers(-size, size, (2, 1)),
        rng.random(size) < 0.5,
        None,
        ...,
        [],
    ][rng.integers(10)]


@pytest.mark.parametrize("shape", [(7, 5, 6), (7, 5, 6, 2)])
def test_any_index_gives_what_numpy_gives(rng, shape):
    array = rng.integers(0, 255, shape, dtype=np.uint8)
    series, valid = zmend.open(array), 0
    assert (series.ndim, series.size) == (array.ndim, array.size)
    np.testing.assert_array_equal(series[array > 99], array[array > 99])
    for _ in range(1500):
        index = tuple(random_part(rng, size) for size in shape[: rng.integers(len(shape) + 1)])
        try:
            expected = array[index]
        except IndexError:
            with pytest.raises(IndexError):
                series[index]
        else:
            np.testing.assert_array_equal(series[index], expected, strict=True)
            valid += 1
    assert valid > 1000


def test_only_what_is_asked_for_is_read_and_rendered(tissue):
    source, positions = Watched(tissue[:40]), np.linspace(0, 1, 40) ** 1.2 * 39
    corrected = zmend.render(source, positions)
    # One section shows that these are no labels.
    assert [block[0] for block in source.blocks] == [1]
    source.blocks.clear()
    part = corrected[3:20:2, 5, -40:]
    assert {block[1:] for block in source.blocks} == {(1, 40)}
    assert max(block[0] for block in source.blocks) <= 4
    np.testing.assert_array_equal(part, np.asarray(corrected)[3:20:2, 5, -40:])


def test_dask_takes_a_corrected_series_without_reading_it(uneven):
    source = Watched(uneven[0])
    corrected = zmend.correct(source).corrected
    source.blocks.clear()
    lazy = dask.array.from_array(corrected, chunks=32)
    assert source.blocks == []
    np.testing.assert_array_equal(lazy.compute(), np.asarray(corrected))


@pytest.mark.parametrize("shape", [(4, 20, 30), (4, 20, 30, 2), (4, 20, 30, 3)])
def test_xarray_keeps_pixels_colour_and_calibration(rng, shape):
    series = zmend.open(rng.integers(0, 255, shape, dtype=np.uint8), voxel_size=(50, 4, 8))
    labelled = series.to_xarray()
    assert (labelled.dims[:3], float(labelled.x[-1])) == (("z", "y", "x"), 29 * 8)
    back = zmend.open(labelled)
    assert (back.calibration, back.rgb) == (series.calibration, series.rgb)
    np.testing.assert_array_equal(back, series)
