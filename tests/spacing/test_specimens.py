"""Specimens that are unlike neuropil: an even series stays as it is."""

import numpy as np
import pytest
import scenes
import shared
import specimens

import zmend
from zmend._base.work import Work
from zmend._inspect.periodicity import is_periodic
from zmend._model.series import Series


@pytest.mark.parametrize("kind", specimens.KINDS)
def test_even_specimens_come_back_bit_for_bit(kind):
    volume = specimens.specimen(kind, 1)
    for axis, (even, _, _) in enumerate(specimens.views(volume, 1)):
        flat = np.arange(len(even))
        field = zmend.correct(even, non_planar=True).map.field
        np.testing.assert_array_equal(field.ravel(), flat)
        if axis == 0:
            assert "--non-planar" not in zmend.correct(even).verdict
            np.testing.assert_array_equal(zmend.mend(even).corrected[:], even)


@pytest.mark.parametrize(
    ("kind", "seed", "axis"),
    [
        ("body", 22, 0),
        ("fibres", 414, 1),
        ("body", 23, 2),
        ("layers", 20, 0),
        ("layers", 24, 0),
        ("spheres", 21, 0),
        ("spheres", 103, 1),
        ("segmented", 102, 0),
    ],
)
def test_one_large_structure_mimics_neither_spacing_nor_waves(kind, seed, axis):
    even = specimens.even(kind, seed, axis)
    field = zmend.correct(even, non_planar=True).map.field
    np.testing.assert_array_equal(field.ravel(), np.arange(len(even)))


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("weave", 23), ("lattice", 21), ("segmented", 20), ("body", 23), ("body", 201)],
)
def test_empty_planes_and_false_partners_make_mend_change_nothing(kind, seed):
    even = specimens.even(kind, seed)
    assert zmend.mend(even).verdict.startswith("Nothing was mended")


@pytest.mark.parametrize(
    ("kind", "seed", "axis"),
    [("fibres", 101, 2), ("fibres", 901, 0), ("body", 103, 0), ("body", 104, 0)],
)
def test_a_seeming_deformation_is_not_undone(kind, seed, axis):
    even = specimens.even(kind, seed, axis)
    assert zmend.mend(even).map.alignment is None


@pytest.mark.parametrize(("seed", "axis"), [(24, 0), (29, 1)])
def test_uneven_steps_along_parallel_fibres_are_no_jitter(seed, axis):
    stack, truth = specimens.uneven("fibres", seed, axis)
    result = zmend.mend(stack)
    assert result.map.alignment is None
    assert scenes.step_error(result.positions, truth) < 0.15


def test_fibres_that_the_peaks_hardly_follow_are_no_jitter():
    stack = specimens.uneven("fibres", 328, 2)[0]
    assert zmend.mend(stack[:60]).map.alignment is None


@pytest.mark.parametrize(
    ("kind", "seed", "planes"),
    [("body", 402, np.s_[50:110]), ("body", 411, np.s_[50:110]), ("layers", 316, np.s_[:60])],
)
def test_a_short_part_of_a_large_structure_stays(kind, seed, planes):
    result = zmend.correct(specimens.specimen(kind, seed)[planes])
    np.testing.assert_array_equal(result.positions, np.arange(60))


def test_one_shifted_section_is_put_back_where_fibres_mimic_deformations():
    stack = specimens.even("fibres", 101, 2).copy()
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


def test_no_wrong_join_of_a_shuffled_weave_is_firm():
    ranks = np.random.default_rng(12).permutation(30)
    result = zmend.order(specimens.specimen("weave", 12)[50:110:2, :128, :128][ranks])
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


def test_a_pattern_too_fine_to_show_its_order_keeps_it():
    result = zmend.order(specimens.specimen("lattice", 103)[:48:2])
    np.testing.assert_array_equal(result.order, np.arange(24))


@pytest.mark.parametrize(("seed", "axis"), [(400, 1), (400, 2), (8, 1)])
def test_a_segmented_weave_keeps_its_order(seed, axis):
    even = specimens.even("segmented", seed, axis)[:64]
    np.testing.assert_array_equal(zmend.order(even).order, np.arange(64))


@pytest.mark.parametrize("seed", [400, 511, 704, 807])
def test_faint_beds_of_spheres_are_not_taken_for_steps(seed):
    stack, truth = specimens.uneven("spheres", seed)
    before = scenes.step_error(np.arange(len(truth)), truth)
    assert scenes.step_error(zmend.correct(stack).positions, truth) <= before * 1.001


def test_broad_segmented_layers_are_not_sorted_by_their_period():
    even = specimens.even("segmented", 600)[:64]
    np.testing.assert_array_equal(zmend.order(even).order, np.arange(64))


def test_borders_between_strata_are_no_changes_of_focus():
    even = specimens.even("layers", 610)
    result = zmend.correct(even)
    np.testing.assert_array_equal(result.positions, np.arange(len(even)))
    assert "could not be told" in result.verdict


def test_a_dip_of_contrast_between_strata_leaves_no_lasting_gain():
    even = specimens.even("layers", 602)[28:70]
    np.testing.assert_array_equal(zmend.mend(even).corrected[:], even)


def test_strata_keep_their_contrast():
    even = specimens.even("layers", 601)
    np.testing.assert_array_equal(zmend.mend(even).corrected[:], even)


@pytest.mark.parametrize("seed", [701, 702])
def test_fine_segmented_patterns_are_neither_padding_nor_static(seed):
    result = zmend.mend(specimens.even("segmented", seed, 1)[:48])
    assert result.verdict.startswith("Nothing was mended")
    assert "Nothing matches" not in result.verdict


def test_empty_sections_beside_a_body_get_no_steps_of_their_own():
    stack = specimens.uneven("body", 800, 2)[0]
    assert np.ptp(zmend.correct(stack).spacing[:8]) < 1e-6


def test_sections_recur_in_plies_and_not_in_tissue_however_it_is_sorted(rng):
    tissue = zmend.generate_tissue((60, 96, 96))
    swinging = tissue + 80 * np.sin(np.arange(60) / 2)[:, None, None]
    for stack in (tissue, swinging, rng.permutation(tissue), tissue[np.arange(60) % 2 * 30]):
        assert not is_periodic(Series.of(stack), [stack[:1]], (0, 255), 1, Work())
    plies = specimens.specimen("weave", 810)
    assert is_periodic(Series.of(plies), [tissue[:1]], (0, 255), 1, Work())


def test_borders_between_segmented_strata_are_no_long_steps():
    np.testing.assert_array_equal(
        zmend.correct(specimens.even("segmented", 810)).positions, np.arange(160)
    )
