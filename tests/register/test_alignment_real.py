from functools import partial

import numpy as np
import pytest
import scenes
import shared
import specimens

import zmend

JITTER = {
    "fib-aligned": 0.25,
    "fib-raw": 0.35,
    "tem-aligned": 0.55,
    "tem-rough": 1.1,
    "tem-raw": 1.5,
}


@pytest.fixture(scope="module")
def acquisitions(cases):
    return shared.load("acquisitions")


def scores(acquisitions, case):
    result = zmend.mend(case.series)
    return acquisitions.score(case, partial(result.map.forward, shape=case.series.shape))


@pytest.mark.parametrize(
    ("kind", "spacing"),
    [
        ("fib-aligned", "even"),
        ("fib-raw", "uneven"),
        ("tem-aligned", "uneven"),
        ("tem-rough", "even"),
        ("tem-raw", "uneven"),
    ],
)
def test_an_acquisition_comes_back_ordered_aligned_and_even(acquisitions, kind, spacing):
    case = acquisitions.build(f"medulla-a.y/{kind}/{spacing}")
    before, after = acquisitions.score(case, np.asarray), scores(acquisitions, case)
    assert after["backward_steps"] == 0
    assert after["jitter"] <= JITTER[kind]
    assert after["step_rms"] <= (0.04 if spacing == "even" else 0.1)
    assert after["bow"] <= min(max(before["bow"], 0.6), 4)


@pytest.mark.parametrize("name", ["medulla-b.x/fib-clean/even", "medulla-b.y/tem-clean/even"])
def test_a_clean_series_comes_back_bit_for_bit(acquisitions, name):
    series = acquisitions.build(name, seed=1).series
    result = zmend.mend(series)
    assert result.verdict.startswith("Nothing was mended")
    np.testing.assert_array_equal(result.corrected, series)


def test_small_noisy_or_gapped_good_series_are_not_moved_in_the_plane(cases, rng):
    stacks = [*scenes.even_crops(shared.volume, 64, 6, 11), shared.volume("bone-ct.x")[:60]]
    stacks.append(scenes.to_bytes(0.4 * stacks[2] + rng.normal(80, 15, stacks[2].shape)))
    stacks.append(cases.build("spacing/medulla-a.x/gaps")[0][:140, :260])
    assert [k for k, stack in enumerate(stacks) if zmend.mend(stack).map.alignment] == []


def test_correct_takes_no_deformed_section_for_a_thick_one(acquisitions):
    series = acquisitions.build("medulla-b.y/tem-rough/even").series
    result = zmend.correct(series)
    np.testing.assert_array_equal(result.corrected, series)
    assert "not aligned" in result.notes[0]


def test_thin_sections_at_any_angle_come_back_in_order(acquisitions):
    kind, rng = acquisitions.KINDS["tem-raw"], np.random.RandomState(0)
    case = acquisitions.deform(shared.volume("cortex.z")[30:], np.arange(33.0), kind, rng)
    found = scores(acquisitions, case)
    assert (found["backward_steps"], found["jitter"] < 1.5) == (0, True)


@pytest.mark.parametrize("name", ["fibsem-raw.tif", "histology", "sstem-rough.tif"])
def test_real_raw_series_keep_order_and_spacing_and_lie_nearer(cases, name):
    result = zmend.mend(shared.SHARED / "data" / name)
    np.testing.assert_array_equal(result.positions, np.arange(len(result.names)))
    assert not result.map.left_out
    assert not any("unmatched" in flags or "duplicate" in flags for flags in result.flags)
    before, after = np.nanmedian(result.misalignment, axis=0)
    assert after < before / 2
    assert np.diff(np.nanmedian(result.similarity, axis=0)) > 0


@pytest.mark.parametrize("lost", [range(3, 60, 6), [20, 21, 22]])
def test_lost_sections_of_a_clean_series_move_no_other(acquisitions, lost):
    series = acquisitions.build("medulla-b.x/tem-clean/even").series
    series[list(lost)] = 0
    result = zmend.mend(series)
    assert (result.map.left_out, result.map.alignment) == (tuple(lost), None)
    np.testing.assert_array_equal(result.order, np.arange(len(series)))


@pytest.mark.parametrize("seed", range(3))
def test_a_grain_that_fits_another_at_an_angle_rotates_no_section(acquisitions, seed):
    rng = np.random.RandomState(seed)
    sections, depth = acquisitions.cut(specimens.specimen("spheres", seed), False, False, rng)
    case = acquisitions.deform(sections[:30], depth[:30], acquisitions.KINDS["fib-raw"], rng)
    forward = partial(zmend.mend(case.series).map.forward, shape=case.series.shape)
    before, after = (acquisitions.score(case, own)["jitter"] for own in (np.asarray, forward))
    assert after < 0.6 * before


@pytest.mark.parametrize("seed", range(2))
def test_long_fields_that_lie_across_each_other_are_put_in_order(acquisitions, seed):
    rng = np.random.RandomState(seed)
    sections, depth = acquisitions.cut(shared.volume("medulla-a.x"), True, True, rng)
    case = acquisitions.deform(sections[:40], depth[:40], acquisitions.KINDS["tem-raw"], rng)
    forward = partial(zmend.mend(case.series).map.forward, shape=case.series.shape)
    before, after = (acquisitions.score(case, move) for move in (np.asarray, forward))
    assert after["backward_steps"] <= 0.05 * before["backward_steps"]
    assert after["bow"] < 0.5 * before["bow"]


@pytest.mark.parametrize("name", ["medulla-a.x", "medulla-b.x"])
def test_gaps_in_an_aligned_series_are_neither_jumps_nor_misaligned(cases, name):
    volume = shared.volume(name)[:300]
    stack, truth = cases.spacing_case(volume, "gaps", np.random.RandomState(0))
    result = zmend.mend(stack)
    assert result.map.alignment is None
    assert cases.spacing_score(result.positions, truth)["step_rms"] < 0.02
