"""The binned cache and the read-ahead, which spare a store from being decoded again."""

import shutil
import tempfile

import numpy as np
import pytest
import zarr

import zmend
from zmend._images.binned_cache import with_binned_cache
from zmend._images.reduced import reduced
from zmend._model.artifacts import DIRT, pack_kinds
from zmend._model.layer import Layer
from zmend._model.mask import Mask
from zmend._model.read_ahead import buffered, reading_ahead
from zmend._model.series import Series, with_origin
from zmend._model.views import reordered
from zmend._read import stored_array

RANGE = (0.0, 1000.0)


@pytest.fixture
def store(rng):
    """Its series, with a padded corner, and the reads that reach it."""
    pixels, reads = rng.integers(1, 1000, (20, 70, 90), dtype=np.uint16), []
    pixels[:, :30, :20] = 0
    series = Series(lambda *box: reads.append(box) or pixels[box], pixels.shape, pixels.dtype)
    return with_origin(series, chunks=(8, 32, 32)), reads


@pytest.mark.parametrize("binning", [4, 8, 12])
def test_after_one_pass_the_copies_stand_for_the_store(store, tmp_path, rng, binning):
    (series, reads), order = store, rng.permutation(20)
    kinds = pack_kinds(3, DIRT * (rng.random((35, 45)) < 0.01).astype(np.uint8), 2)
    mask = Mask(artifacts=Layer.of(20, [kinds], np.uint8, 1))
    expected = reduced(Series.of(mask.applied(reordered(series, order))[:]), RANGE, binning)[:]
    cached = with_binned_cache(series, RANGE, 2, tmp_path)
    cached[:]
    reads.clear()
    found = reduced(mask.applied(reordered(cached, order)), RANGE, binning)[:]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert np.isnan(found[3]).sum() > np.isnan(found[2]).sum() > 0
    assert not reads


def test_what_must_not_be_masked_or_is_finer_comes_from_the_store(store, tmp_path):
    cached = with_binned_cache(store[0], RANGE, 4, tmp_path)
    for how in ((4, False), (2, True), (6, True)):
        np.testing.assert_array_equal(reduced(cached, RANGE, *how), reduced(store[0], RANGE, *how))


def test_copies_that_are_missing_or_cannot_be_written_are_made_again(store, tmp_path):
    (series, reads), images = (
        store,
        reduced(with_binned_cache(store[0], RANGE, 4, tmp_path), RANGE, 4),
    )
    first = np.array([images[k] for k in range(len(series))])
    assert len(reads) == 1
    shutil.rmtree(*tmp_path.iterdir())
    np.testing.assert_array_equal(images, first)


def test_a_store_gives_the_result_of_an_array_and_leaves_no_file(tmp_path, raw, monkeypatch):
    zarr.create_array(tmp_path / "in.zarr", data=raw.stack, chunks=(8, 64, 64))
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(stored_array, "PIECE_BYTES", 2**16)
    found, expected = zmend.mend(tmp_path / "in.zarr"), zmend.mend(raw.stack)
    assert not any((tmp_path / "temporary").iterdir())
    assert found.verdict == expected.verdict
    np.testing.assert_array_equal(found.corrected, expected.corrected)


def test_any_window_of_a_section_brings_its_neighbours(store):
    (series, reads), ahead = store, reading_ahead(buffered(store[0]), 2**20, windows=True)
    sections = [6, 7, 8, 7, 9, 6]
    found = [ahead[k, top : top + 4, 3:] for top, k in enumerate(sections)]
    assert len(reads) == 2
    expected = [series[k, top : top + 4, 3:] for top, k in enumerate(sections)]
    np.testing.assert_array_equal(found, expected)


def test_a_view_in_floats_reads_as_many_at_once_as_the_store_has_room_for(store):
    series, reads = store
    view = Mask(excluded=(3,)).applied(buffered(series))
    ahead = reading_ahead(view, 8 * series[0].nbytes)
    found = [ahead[k] for k in range(2, 20)]
    assert [z.start for z, *_ in reads[1:]] == [0, 8, 16]
    np.testing.assert_array_equal(found, view[2:])


def test_two_stores_under_one_view_keep_their_own_pixels(store):
    series = store[0]
    other = buffered(with_origin(Series.of(series[:] // 2), chunks=(8, 32, 32)))
    view = Mask(user=other).applied(buffered(series))
    ahead = reading_ahead(view, 2**20, windows=True)
    np.testing.assert_array_equal([ahead[k] for k in range(20)], view[:])


def test_a_misplaced_section_costs_one_read_more(store):
    (series, reads), order = store, np.r_[0:3, 18, 17, 3:8, 9:12]
    found = reordered(series, order)[:, 5:, :40]
    assert [(z.start, z.stop) for z, *_ in reads] == [(0, 12), (17, 19)]
    np.testing.assert_array_equal(found, series[:][order, 5:, :40])
