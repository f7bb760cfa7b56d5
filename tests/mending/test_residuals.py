"""What `mend` says is left, against the truth."""

import csv
from functools import partial

import numpy as np
import pytest
import shared
from scipy import ndimage

import zmend
from zmend._model.residuals import Residuals
from zmend._verify.windows import REACH, SIDE, Windows, _powers, compare


@pytest.mark.parametrize("seed", range(3))
def test_the_misalignment_before_is_the_shift_that_was_made(block, seed):
    starts = np.random.default_rng(seed).integers(0, 16, (24, 2))
    stack = np.array([block[z, y : y + 200, x : x + 200] for z, (y, x) in enumerate(starts)])
    result = zmend.mend(stack)
    made = np.linalg.norm(np.diff(starts, axis=0), axis=1)
    np.testing.assert_allclose(result.misalignment[:, 0], made, atol=1)
    assert result.misalignment[:, 1].max() < 0.5
    assert np.all(result.similarity[made > 2, 1] > result.similarity[made > 2, 0] + 0.2)


def test_what_was_left_is_named_and_never_called_aligned(block):
    stack = block[:24, :200, :200].copy()
    stack[9] = block[9, 7:207, :200]
    result = zmend.mend(stack, align="none")
    assert [k for k, flags in enumerate(result.flags) if "misaligned" in flags] == [9]
    assert "Still misaligned, by up to 7 pixels: section 9." in result.verdict
    assert "are aligned" not in result.verdict
    assert "are aligned" in zmend.mend(block[:24]).verdict


def test_the_table_and_a_loaded_run_have_each_pair(tmp_path, raw):
    ranks = [0, 1, 2, 6, 3, 4, 5, *range(7, 14)]
    result = zmend.mend(raw.stack[ranks], output=tmp_path, render=False)
    assert [k for k, flags in enumerate(result.flags) if "misplaced" in flags] == [3]
    assert "Section 3 moved to after section 6 (confidence" in result.verdict
    with (tmp_path / "positions.csv").open() as file:
        column = [row["misalignment_after"] for row in csv.DictReader(file)]
    stored = [float(column[k]) for k in result.order[:-1]]
    np.testing.assert_allclose(stored, result.misalignment[:, 1], atol=1e-4)
    np.testing.assert_allclose(zmend.load(tmp_path).similarity, result.similarity, atol=1e-4)


@pytest.mark.parametrize(
    ("joins", "sections"), [("0110", [2]), ("0100", [2]), ("1110", [1, 2]), ("0000", [])]
)
def test_the_section_after_a_displaced_one_is_not_blamed(joins, sections):
    residuals = Residuals(np.zeros((4, 2)), np.zeros((4, 2)), np.array(list(joins)) == "1")
    assert np.flatnonzero(residuals.misaligned_sections).tolist() == sections


@pytest.mark.parametrize("kind", ["fib-raw", "tem-aligned"])
def test_the_stated_error_is_within_a_factor_of_3_of_the_true_jitter(cases, kind):
    acquisitions = shared.load("acquisitions")
    case = acquisitions.build(f"medulla-b.y/{kind}/uneven", seed=29)
    result = zmend.mend(case.series)
    true = acquisitions.score(case, partial(result.map.forward, shape=case.series.shape))["jitter"]
    assert true / 3 < np.nanmedian(result.alignment_error) < 3 * true


@pytest.mark.parametrize("seed", range(3))
def test_a_good_stack_of_a_few_short_lived_specks_is_not_called_misaligned(seed):
    rng, light = np.random.default_rng(seed), np.zeros((20, 192, 192), np.float32)
    light[tuple(rng.integers(0, light.shape, (60, 3)).T)] = 1e4
    stack = ndimage.gaussian_filter(light, (0.6, 2.5, 2.5)) + rng.normal(100, 0.5, light.shape)
    result = zmend.mend(stack.astype(np.float32))
    assert result.map.alignment is None
    assert "Still misaligned" not in result.verdict


def test_the_powers_of_each_window_are_numpys(rng):
    texture = rng.normal(size=(2 * SIDE, 3 * SIDE)).astype(np.float32)
    _powers(texture, found := np.empty((2, 2, 3), np.float32))
    cut = texture.reshape(2, SIDE, 3, SIDE)
    np.testing.assert_allclose(found, [(cut**k).sum(axis=(1, 3)) for k in (2, 4)], rtol=1e-4)


@pytest.mark.parametrize("shift", [(0, 0), (2.3, -0.6), (-REACH + 0.2, REACH - 0.4)])
def test_a_peak_lies_at_the_shift_and_unrelated_windows_have_none(rng, shift):
    cut = ndimage.gaussian_filter(rng.normal(size=(3, SIDE, SIDE)), (0, 1, 1), mode="wrap")
    moved = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(cut), (0, *shift))).real
    moved[2] = rng.normal(size=(SIDE, SIDE))
    pair = (Windows.of(np.hstack(k, dtype=np.float32), np.zeros(2, int)) for k in (cut, moved))
    np.testing.assert_allclose(compare(*pair)[1][0], [shift, shift, [np.nan] * 2], atol=0.06)
