from unittest import mock

import numpy as np
import pytest
import scenes
from artifacts import (
    GRAINY,
    MIDDLE,
    brighter,
    creeping,
    curtained,
    drifting,
    grainy,
    info_bar,
    jittering,
    out_of_focus,
    padded,
    scale_bar,
)
from timing import to_and_fro

import zmend
from zmend import _pipeline


@pytest.fixture(scope="module", params=["medulla-a.x/jitter", "medulla-b.y/surge"])
def clean(request, cases):
    stack, truth = cases.build(f"spacing/{request.param}")
    return stack, truth, zmend.correct(stack).positions


def assert_unharmed(result, clean, skip=()):
    _, truth, positions = clean
    assert scenes.step_error(result.positions, truth, skip) <= 1.2 * scenes.step_error(
        positions, truth, skip
    )


def flagged(result, flag):
    return [k for k, flags in enumerate(result.flags) if flag in flags.split(";")]


@pytest.mark.parametrize(
    ("value", "where"),
    [
        (0, [MIDDLE]),
        (255, [0]),
        (np.nan, [-1]),
        ("noise", [MIDDLE]),
        ("noise", [50, 51, 52]),
        ("resin", range(30)),
    ],
)
def test_sections_without_tissue_are_flagged_and_harm_no_other(clean, rng, value, where):
    stack = clean[0].astype(np.float32 if value is np.nan else np.uint8)
    where = np.arange(len(stack))[list(where)]
    spread = {"noise": 50, "resin": 4}.get(value)
    stack[where] = scenes.to_bytes(rng.normal(150, spread, stack[where].shape)) if spread else value
    result = zmend.correct(stack)
    assert flagged(result, "blank") == where.tolist()
    assert np.all(result.quality[where] == 0)
    assert_unharmed(result, clean, np.clip([*where, *where - 1], 0, len(stack) - 2))


def test_a_section_imaged_twice_has_a_spacing_near_zero(clean):
    stack, truth, positions = clean
    result = zmend.correct(np.insert(stack, MIDDLE, stack[MIDDLE], axis=0))
    assert flagged(result, "duplicate") == [MIDDLE]
    assert 0 < result.spacing[MIDDLE] < 0.1
    others = np.delete(result.positions, MIDDLE)
    assert scenes.step_error(others, truth) <= 1.2 * scenes.step_error(positions, truth)


def test_a_jump_of_ten_sections_is_a_gap_with_a_lower_bound(clean):
    stack, truth, positions = (
        np.delete(part, range(MIDDLE, MIDDLE + 10), axis=0) for part in clean
    )
    result = zmend.correct(stack)
    assert flagged(result, "lower-bound") == [MIDDLE - 1]
    assert 2 < result.spacing[MIDDLE - 1] < 11
    assert "lower bound" in result.verdict
    assert_unharmed(result, (stack, truth, positions), [MIDDLE - 1])


@pytest.mark.parametrize(
    ("accident", "flag"),
    [
        (padded, "padded"),
        (info_bar, "masked"),
        (scale_bar, "masked"),
        (curtained, "stripes"),
        (brighter, "brightness-change"),
        (out_of_focus, "focus-change"),
        (jittering, "shifted"),
        (drifting, "shifted"),
        (creeping, "shifted"),
    ],
)
def test_artifacts_of_imaging_are_flagged_and_undone(clean, rng, accident, flag):
    stack = clean[0].copy()
    accident(stack, rng)
    result = zmend.correct(stack)
    assert (
        flagged(result, flag) == [MIDDLE]
        if "change" in flag
        else len(flagged(result, flag)) > len(stack) / 2
    )
    assert_unharmed(result, clean)


def test_resin_over_half_the_field_is_masked_and_costs_no_more_than_that_half(clean, rng):
    stack, truth, _ = clean
    half = stack.shape[2] // 2
    stack = stack.copy()
    stack[..., half:] = scenes.to_bytes(rng.normal(200, 4, stack[..., half:].shape))
    result = zmend.correct(stack)
    assert len(flagged(result, "masked")) == len(stack)
    assert_unharmed(result, (stack, truth, zmend.correct(stack[..., :half]).positions))


def test_a_roi_or_a_mask_replaces_the_automatic_mask(clean, rng):
    stack = clean[0].copy()
    info_bar(stack, rng)
    height, width = stack.shape[1] - 30, stack.shape[2]
    result = zmend.correct(stack, roi=(0, 0, width, height))
    assert not flagged(result, "masked")
    assert_unharmed(result, clean)
    assert_unharmed(zmend.correct(stack, mask=np.indices(stack.shape[1:])[0] < height), clean)


@pytest.mark.parametrize("volume", ["medulla-a.x", "medulla-b.y"])
def test_interpolated_noise_leaves_an_even_series_even_but_hides_no_lost_section(
    cases, rng, volume
):
    stack = cases.build(f"spacing/{volume}/even")[0][:100, :250]
    level = stack.std() * np.where(rng.random(100) < 0.15, 0.7, 0.15)
    stack = scenes.to_bytes(stack + rng.normal(size=stack.shape) * level[:, None, None])
    drifting(stack, rng)
    np.testing.assert_array_equal(zmend.correct(stack).positions, np.arange(100))
    noisy = 20 + level[20:].argmax()
    assert zmend.correct(np.delete(stack, noisy + 1, axis=0)).spacing[noisy] > 1.4


def test_blurred_noise_is_flagged_and_leaves_an_even_series_even(cases, rng):
    stack = cases.build("spacing/medulla-b.y/even")[0][:60].copy()
    grainy(stack, rng)
    result = zmend.correct(stack)
    assert flagged(result, "noisy") == GRAINY
    np.testing.assert_array_equal(result.positions, np.arange(60))


def test_oblique_tissue_is_not_taken_for_jitter(cases):
    stack = cases.build("spacing/medulla-b.x/surge")[0][:, :240, :240]
    assert not flagged(zmend.correct(stack), "shifted")


def test_a_clean_series_gets_none_of_these_flags(clean):
    flags = {flag for own in zmend.correct(clean[0]).flags for flag in own.split(";")}
    assert flags <= {"", "gap", "low-quality"}


@pytest.mark.parametrize("moved", [slice(MIDDLE, MIDDLE + 1), slice(MIDDLE, None)])
def test_a_single_shift_among_uneven_steps_is_no_gap(clean, moved):
    stack = clean[0].copy()
    stack[moved] = np.roll(stack[moved], 12, axis=2)
    result = zmend.correct(stack)
    assert MIDDLE in flagged(result, "shifted")
    assert_unharmed(result, clean)


def test_tissue_that_flows_back_between_the_sampled_runs_is_no_reason_to_match_all(cases):
    waves = cases.build("wave/medulla-a.y/waves")[0][:, :256, :256]
    with mock.patch.object(_pipeline, "register", wraps=_pipeline.register) as align:
        zmend.correct(waves[to_and_fro(np.arange(1000), len(waves))])
    align.assert_not_called()
