"""The series of damage.py, on other seeds than its own, and real ones that must stay whole."""

from functools import partial

import numpy as np
import pytest
import shared
from distributed import Client
from scipy import ndimage

import zmend
from zmend._register import refinement


@pytest.fixture(scope="module")
def damage(cases):
    return shared.load("damage")


def scores(damage, case, **options):
    result = zmend.mend(case.series, **options)
    found = damage.score(case, partial(result.map.forward, shape=case.series.shape))
    return result, found | damage.mask_score(case, result.artifacts[:])


@pytest.mark.parametrize(("name", "jitter"), [("medulla-a.y", 1.3), ("cortex.z", 1.3)])
def test_a_series_with_all_kinds_of_damage(damage, name, jitter):
    rng, volume = np.random.RandomState(3), shared.volume(name)
    sound = volume[:14] if name == "cortex.z" else damage.patchwork(volume, 768, 14, rng)
    _, found = scores(damage, damage.spoil(sound, damage.KINDS["all"], rng), reorder=False)
    assert found["jitter"] < jitter
    assert found["jitter_near"] < 3
    assert found["step_rms"] < 1e-6
    assert found["found"] > 0.9
    assert found["false"] < 0.005


def test_heavy_damage_is_taken_for_no_pattern_and_changes_no_order(damage):
    """Its straight folds are like themselves, and two damaged neighbours are like nothing."""
    sound, rng = shared.volume("cortex.z")[:30], np.random.RandomState(2)
    result, found = scores(damage, damage.spoil(sound, damage.KINDS["all"], rng))
    assert result.order.tolist() == list(range(30))
    assert np.mean(result.confidence > 0.5) > 0.8
    assert found["jitter"] < 1.3


def test_a_large_section_gets_a_fine_field_with_its_fold_in_it(damage):
    rng = np.random.RandomState(5)
    sound = damage.patchwork(shared.volume("medulla-a.y"), 2048 + 2 * damage.MARGIN, 5, rng)
    result, found = scores(damage, damage.spoil(sound, damage.Kind(folds=0.1), rng))
    assert result.map.alignment.fine.present.all()
    assert found["jitter"] < 1.0
    assert found["jitter_near"] < 3


@pytest.mark.parametrize("name", ["vnc.tif", "lung"])
def test_what_is_in_one_thick_section_only_is_not_erased(cases, name):
    source = zmend.open(shared.SHARED / "data" / name, pad=True)
    result = zmend.mend(source[:8])
    assert np.mean(result.artifacts[:] > 0) < 0.01
    assert not np.any(result.synthetic)


def test_slides_with_white_scan_frames_have_no_crack_and_even_glass(cases):
    files = sorted((shared.SHARED / "data/nissl").glob("s[23]*.jpg"))[85:135]
    result = zmend.mend(files)
    assert not any(kind in flags for flags in result.flags for kind in ("crack", "fold"))
    glass = np.median(result.corrected[:], axis=(1, 2, 3)), np.percentile(result.corrected[:], 99)
    assert np.ptp(glass[0]) < 5
    assert glass[1] < 250


@pytest.mark.parametrize("name", ["medulla-a.y", "vnc.z"])
def test_most_of_faint_curtaining_goes(cases, name, rng):
    clean = shared.volume(name)[:20, :500, :500].astype(np.float32)
    profiles = ndimage.gaussian_filter(rng.normal(size=clean[:, :1].shape), (2, 0, 1.2))
    stripes = (profiles * clean.std() / (6 * profiles.std())).astype(np.float32)
    still = {"align": "none", "spacing": False, "brightness": False}
    left = zmend.mend(clean + stripes, destripe=True, **still).corrected[:] - clean
    assert np.mean(left * stripes) < 0.2 * np.mean(stripes**2)


def test_blocks_that_a_cluster_refines_at_once_give_the_same_field(damage, monkeypatch):
    rng = np.random.RandomState(6)
    sound = damage.patchwork(shared.volume("medulla-a.y"), 2048 + 2 * damage.MARGIN, 5, rng)
    series = damage.spoil(sound, damage.Kind(), rng).series
    monkeypatch.setattr(refinement, "BLOCK_SECTIONS", 2)
    expected = zmend.mend(series).map.alignment.fine
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        found = zmend.mend(series, scheduler=client).map.alignment.fine
    assert expected.present.all()
    for k in range(len(series)):
        np.testing.assert_array_equal(found.image(k), expected.image(k))
