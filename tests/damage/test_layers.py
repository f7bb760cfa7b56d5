"""Images in chunks, and the fine field that is kept in them."""

import pickle

import numpy as np
import pytest

import zmend
from zmend._model import chunks
from zmend._model.layer import Layer, binned_cells, pack
from zmend._read import map_archive


@pytest.mark.parametrize("seed", range(5))
def test_any_box_is_read_as_it_was_stored(seed):
    rng = np.random.default_rng(seed)
    images = [rng.normal(size=(*rng.integers(1, 400, 2), 2)).astype("f4") for _ in range(3)]
    images[1][:260] = 0
    stored = chunks.Chunks.of(map(chunks.encode, images), np.float32, 2)
    for k, image in enumerate(images):
        low = rng.integers(0, image.shape[:2])
        high = rng.integers(low, image.shape[:2]) + 1
        np.testing.assert_array_equal(
            stored.read(k, low, high), image[low[0] : high[0], low[1] : high[1]]
        )


def test_a_layer_follows_a_mirror_and_a_binning(rng):
    kinds = rng.integers(0, 5, (30, 40), np.uint8)
    layer, whole = Layer.of(2, [pack(1, kinds, binned_cells(2))], np.uint8, 1), np.s_[0:60, 0:80]
    np.testing.assert_array_equal(layer.in_box(1, *whole), kinds.repeat(2, 0).repeat(2, 1))
    mirrored = layer.seen_through(np.array([[-1, 0, 59], [0, 1, 0], [0, 0, 1]]))
    np.testing.assert_array_equal(mirrored.in_box(1, *whole), layer.in_box(1, *whole)[::-1])


def test_a_large_field_stays_in_its_file_and_a_damaged_one_is_named(damaged, tmp_path, monkeypatch):
    for module in (chunks, map_archive):
        monkeypatch.setattr(module, "MAX_BYTES_IN_MEMORY", 500)
    result = zmend.mend(damaged.stack, output=tmp_path, render=False)
    map = zmend.read_map(tmp_path)
    assert isinstance(map.alignment.fine.chunks.data, np.memmap)
    for each in (map, pickle.loads(pickle.dumps(map))):
        np.testing.assert_array_equal(zmend.render(damaged.stack, each), result.corrected)
    arrays = dict(np.load(tmp_path / "map.npz"))
    np.savez(tmp_path / "short.npz", **arrays | {"fine_data": arrays["fine_data"][:-1]})
    with pytest.raises(zmend.ZmendError, match="chunks do not fit"):
        zmend.read_map(tmp_path / "short.npz")
    np.savez(tmp_path / "noise.npz", **arrays | {"fine_data": arrays["fine_data"][::-1]})
    with pytest.raises(zmend.ZmendError, match="damaged"):
        np.asarray(zmend.render(damaged.stack, tmp_path / "noise.npz"))
