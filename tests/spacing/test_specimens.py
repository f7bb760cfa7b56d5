"""Specimens that are unlike neuropil: an even series stays as it is."""

import numpy as np
import pytest
import scenes
import shared
import specimens
from scipy import ndimage

import zmend
from zmend._base.work import Work
from zmend._inspect.periodicity import is_periodic
from zmend._model.series import Series

pytestmark = pytest.mark.slow

# Each seed cuts its specimen along another axis.
SEEDS = range(3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", specimens.KINDS)
def test_even_specimens_come_back_bit_for_bit(kind, seed):
    even = specimens.even(kind, seed, seed)
    field = zmend.correct(even, non_planar=True).map.field
    np.testing.assert_array_equal(field.ravel(), np.arange(len(even)))
    assert "--non-planar" not in zmend.correct(even).verdict
    np.testing.assert_array_equal(zmend.mend(even).corrected[:], even)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", specimens.KINDS)
def test_uneven_specimens_get_no_worse(kind, seed):
    stack, truth = specimens.uneven(kind, seed, seed)
    before = scenes.step_error(np.arange(len(truth)), truth)
    assert scenes.step_error(zmend.correct(stack).positions, truth) <= 1.1 * before


@pytest.mark.parametrize("seed", SEEDS)
def test_uneven_steps_along_parallel_fibres_are_no_jitter(seed):
    assert zmend.mend(specimens.uneven("fibres", seed, seed)[0]).map.alignment is None


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["body", "layers"])
def test_a_short_part_of_a_large_structure_stays(kind, seed):
    result = zmend.correct(specimens.specimen(kind, seed)[50:110])
    np.testing.assert_array_equal(result.positions, np.arange(60))


@pytest.mark.parametrize("seed", SEEDS)
def test_one_shifted_section_is_put_back_where_fibres_mimic_deformations(seed):
    stack = specimens.even("fibres", seed, seed)[:80].copy()
    stack[40] = np.roll(stack[40], 9, axis=1)
    moves = zmend.mend(stack).map.alignment.moves(np.arange(80))
    moves -= np.median(moves, axis=0)
    assert abs(moves[40, 1]) == pytest.approx(9, abs=1)
    assert np.abs(np.delete(moves, 40, axis=0)).max() < 1


@pytest.mark.parametrize("kind", ["weave", "lattice"])
def test_a_structure_that_repeats_is_not_reordered_and_the_verdict_says_what_is_untold(kind):
    even = np.moveaxis(specimens.specimen(kind, 0), 1, 0)[::2]
    np.testing.assert_array_equal(zmend.order(even).order, np.arange(80))
    verdict = zmend.correct(even, non_planar=True).verdict
    assert "could not be told from the structure, which repeats" in verdict
    assert "waves could not be told" in verdict
    assert "Movement could not be told" in zmend.mend(even).verdict


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_no_wrong_join_of_a_shuffled_weave_is_firm(seed):
    ranks = np.random.default_rng(seed).permutation(30)
    result = zmend.order(specimens.specimen("weave", seed)[50:110:2, :128, :128][ranks])
    assert result.confidence[scenes.wrong_joins(result.order, ranks)].max(initial=0) < 0.5


def test_a_lattice_that_plainly_jitters_is_still_aligned(rng):
    volume, shifts = specimens.specimen("lattice", 0), rng.integers(0, 5, (60, 2))
    stack = np.array([volume[z, y : y + 150, x : x + 150] for z, (y, x) in enumerate(shifts)])
    for options in ({}, {"align": "translation"}):
        moves = zmend.mend(stack, **options).map.alignment.moves(np.arange(60))
        assert np.diff(moves - shifts, axis=0).std() < 0.25 * np.diff(shifts, axis=0).std()


@pytest.mark.parametrize("axis", "zyx")
def test_even_bone_stays_and_uneven_bone_is_mended(cases, axis):
    bone = shared.volume(f"bone-ct.{axis}")
    assert "--non-planar" not in zmend.correct(bone).verdict
    field = zmend.correct(bone, non_planar=True).map.field
    np.testing.assert_array_equal(field.ravel(), np.arange(200))
    assert zmend.mend(bone).verdict.startswith("Nothing was mended")
    stack, truth = scenes.uneven(bone, 1, 3)
    before = scenes.step_error(np.arange(len(truth)), truth)
    assert scenes.step_error(zmend.correct(stack).positions, truth) < 0.4 * before


def test_small_errors_do_not_add_up_to_waves_in_a_long_series():
    field = zmend.correct(zmend.generate_tissue((4000, 96, 96)), non_planar=True).map.field
    assert np.abs(field - np.arange(4000)[:, None, None]).max() <= 0.25


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["lattice", "layers", "segmented"])
def test_a_short_series_of_a_pattern_keeps_its_order(kind, seed):
    result = zmend.order(specimens.even(kind, seed, seed)[:24])
    np.testing.assert_array_equal(result.order, np.arange(24))


def test_sections_recur_in_plies_and_not_in_tissue_however_it_is_sorted(rng):
    tissue = zmend.generate_tissue((60, 96, 96))
    swinging = tissue + 80 * np.sin(np.arange(60) / 2)[:, None, None]
    for stack in (tissue, swinging, rng.permutation(tissue), tissue[np.arange(60) % 2 * 30]):
        assert not is_periodic(Series.of(stack), [stack[:1]], (0, 255), 1, Work())
    plies = tissue[np.abs(np.arange(60) % 16 - 8)]
    assert is_periodic(Series.of(plies), [tissue[:1]], (0, 255), 1, Work())


@pytest.mark.parametrize("seed", range(3))
def test_the_shift_of_oblique_fibres_shows_their_spacing(seed):
    rng = np.random.default_rng(seed)
    face = ndimage.gaussian_filter(rng.normal(size=(400, 400)), 2)
    truth = np.cumsum(rng.integers(1, 4, 60))
    stack = np.float32([face[2 * z : 2 * z + 150, z : z + 150] for z in truth])
    before = scenes.step_error(np.arange(len(truth)), truth)
    assert scenes.step_error(zmend.correct(stack).positions, truth) < 0.75 * before
