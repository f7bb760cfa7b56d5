import numpy as np
import pytest
import scenes
import shared

import zmend

DISTORTED = ("jitter", "noisy", "surge", "gaps", "regime")


@pytest.fixture(
    scope="module", params=[("medulla-a.x", "medulla-b.y"), ("medulla-a.y", "medulla-b.x")]
)
def runs(request, cases):
    """The published cases, and the same patterns along the other axes."""
    found = {}
    for volume in request.param:
        for pattern in ("even", *DISTORTED):
            stack, truth = cases.build(f"spacing/{volume}/{pattern}")
            result = zmend.correct(stack)
            found[volume, pattern] = result, truth, cases.spacing_score(result.positions, truth)
    return found


def test_distorted_series_are_mended_and_even_ones_left_alone(runs):
    scores = [score for (_, pattern), (_, _, score) in runs.items() if pattern != "even"]
    assert np.mean([s["step_rms"] for s in scores]) <= 0.055
    assert max(s["step_rms"] for s in scores) <= 0.1
    assert np.mean([s["position_sd"] for s in scores]) <= 0.5
    assert max(s["step_rms"] for (_, p), (_, _, s) in runs.items() if p == "even") <= 0.02


def test_two_standard_errors_hold_the_truth_for_90_to_99_percent_of_steps(runs):
    inside = [
        np.abs(r.spacing[:-1] - np.diff(t) / np.diff(t).mean()) <= 2 * r.spacing_error[:-1]
        for r, t, _ in runs.values()
    ]
    assert 0.90 <= np.concatenate(inside).mean() <= 0.99


@pytest.mark.parametrize("volume", ["medulla-a.x", "medulla-b.y", "medulla-a.y", "medulla-b.x"])
@pytest.mark.parametrize("kind", ["enlarged", "steps 1-2", "steps 3-9", "narrow 16-bit"])
def test_the_defaults_hold_at_other_scales(cases, volume, kind):
    stack, truth = scenes.rescaled(shared.volume(volume), kind)
    before, after = (
        cases.spacing_score(p, truth)
        for p in (np.arange(len(truth)), zmend.correct(stack).positions)
    )
    assert after["step_rms"] <= 0.6 * before["step_rms"]


@pytest.mark.parametrize("period", [60, 400])
def test_a_drift_of_contrast_is_not_taken_for_tissue_that_lasts(cases, period):
    stack, truth = scenes.uneven(shared.volume("medulla-a.x")[:300], 1, 4)
    gains = 1 + 0.1 * np.sin(2 * np.pi * np.arange(len(stack)) / period)
    plain, drifting = (
        scenes.step_error(zmend.correct(own).positions, truth)
        for own in (stack, np.float32(stack * gains[:, None, None]))
    )
    assert drifting < 1.1 * plain


@pytest.mark.parametrize("twice", [[9], [0, 4, 9, 14, 19]])
def test_thick_sections_that_were_imaged_twice_are_found_however_many(cases, twice):
    kept = np.sort(np.r_[:20, twice])
    spacing = zmend.correct(shared.volume("vnc.z")[kept]).spacing[:-1]
    np.testing.assert_array_equal(spacing < 0.05, np.diff(kept) == 0)


def test_removed_sections_leave_gaps_of_the_right_size(cases):
    cortex = shared.volume("cortex.z")
    kept = np.delete(np.arange(63), [20, 21, 22, 46, 48])
    full, part = zmend.correct(cortex).positions[kept], zmend.correct(cortex[kept]).positions
    assert np.abs(part * 62 / 57 - full).mean() <= 0.2


@pytest.mark.parametrize("volume", ["medulla-a.x", "medulla-b.y"])
def test_isotropy_gives_the_thickness_in_nanometres(cases, volume):
    result = zmend.correct(
        cases.build(f"spacing/{volume}/even")[0], isotropic=True, voxel_size=(1, 10, 10)
    )
    assert result.isotropic_step_nm == pytest.approx(20, rel=0.15)
    assert "assuming that the tissue is isotropic" in result.notes[-1]


def test_small_even_fields_are_left_alone_and_a_finding_in_one_is_qualified(cases):
    results = [zmend.correct(stack) for stack in scenes.even_crops(shared.volume, 48, 24)]
    assert sum(np.ptp(result.spacing) > 0 for result in results) == 0
    stack = cases.build("spacing/medulla-b.y/jitter")[0]
    assert "so little tissue" in zmend.correct(stack[:, :64, :64]).verdict
    assert "so little tissue" not in zmend.correct(stack).verdict


def test_steps_that_cannot_be_measured_well_move_nothing(cases):
    result = zmend.correct(shared.SHARED / "formats/hyperstack-16bit.tif")
    assert result.verdict.startswith("Nothing can be measured well enough")
    np.testing.assert_array_equal(result.positions, np.arange(17))


@pytest.mark.parametrize("name", ["medulla-a.x", "medulla-a.y", "medulla-b.x"])
def test_long_steps_in_a_small_field_are_not_binned_until_nothing_can_be_told(cases, name):
    stack, truth = scenes.uneven(shared.volume(name)[:250, 45:245, 45:245], 3, 9, seed=56)
    before = scenes.step_error(np.arange(len(truth)), truth)
    assert scenes.step_error(zmend.correct(stack).positions, truth) < 0.7 * before
