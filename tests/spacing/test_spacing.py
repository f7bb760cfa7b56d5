import numpy as np
import pytest
import scenes
from scipy.linalg import solveh_banded

import zmend
from zmend._base.robust import running_percentile
from zmend._spacing import als
from zmend._spacing.curve import first_guess
from zmend._spacing.model import Fit, solve_banded
from zmend._spacing.shrink import from_frequencies, shrink
from zmend._spacing.whole_gaps import towards_whole_gaps


def ideal_matrix(positions, quality=1.0):
    quality = np.broadcast_to(quality, len(positions))
    matrix = np.exp(-((np.abs(positions[:, None] - positions) / 4) ** 1.5)) * np.outer(
        quality, quality
    )
    np.fill_diagonal(matrix, 1)
    return matrix


@pytest.mark.parametrize(("count", "width"), [(40, 11), (4, 11), (9, 1)])
def test_the_banded_solver_agrees_with_lapack(rng, count, width):
    banded, columns = rng.random((count, width)), rng.normal(size=(count, 3))
    banded[:, 0] += 2 * width
    expected = solveh_banded(banded[:, :count].T, columns, lower=True)
    solve_banded(banded, columns)
    np.testing.assert_allclose(columns, expected, atol=1e-12)


def test_the_model_kernel_follows_its_formula(rng):
    fit = Fit(
        rng.normal(0, 0.5, 20), rng.normal(0, 0.1, 20), first_guess(np.array([0.7, 0.4, 0.2]))
    )
    places, quality = np.cumsum(np.exp(np.append(0, fit.log_steps))), np.exp(fit.log_quality)
    expected = fit.curve(places[3:20] - places[:17]) * quality[3:] * quality[:17]
    np.testing.assert_allclose(fit.predict(3)[:17, 2, 0], expected, rtol=1e-9)


@pytest.mark.parametrize("method", ["joint", "als"])
@pytest.mark.parametrize("seed", range(3))
def test_solvers_recover_positions_and_a_poor_section_from_an_ideal_matrix(method, seed):
    truth = np.cumsum(np.random.default_rng(seed).uniform(0.4, 1.6, 80))
    quality = np.where(np.arange(80) == 40, 0.7, 1)
    result = zmend.correct(ideal_matrix(truth, quality), matrix=True, method=method)
    assert scenes.step_error(result.positions, truth) < 0.4 * scenes.step_error(
        np.arange(80), truth
    )
    assert result.quality[40] == pytest.approx(0.7, abs=0.08)
    assert "low-quality" in result.flags[40]


@pytest.mark.parametrize("method", ["joint", "als"])
@pytest.mark.parametrize("seed", range(6))
def test_positions_are_finite_increasing_and_fixed_at_the_ends(method, seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 60)
    noise = np.triu(rng.normal(0, rng.uniform(0, 0.2), (count, count)), 1)
    noise[np.triu(rng.random(noise.shape) < 0.1, 1)] = np.nan
    matrix = ideal_matrix(np.cumsum(rng.lognormal(0, 1, count))) + noise + noise.T
    positions = zmend.correct(matrix, matrix=True, method=method).positions
    assert (positions[0], positions[-1]) == (0, pytest.approx(count - 1))
    assert np.all(np.diff(positions) > 0)


def test_als_alone_undoes_swapped_neighbours():
    truth = np.arange(40.0)
    truth[[10, 11, 25, 26]] = 11, 10, 26, 25
    band = zmend.correct(ideal_matrix(truth), matrix=True).band
    positions = als.solve_als(band, als.AlsSettings(reorder=True)).positions
    np.testing.assert_allclose(positions, truth, atol=0.2)


def test_local_curves_take_up_a_change_of_tissue_that_one_curve_calls_spacing():
    matrix = ideal_matrix(np.cumsum(np.repeat([0.8, 1.2], 60)))
    moved = [
        np.abs(
            zmend.correct(matrix, matrix=True, method="als", number=n).positions - np.arange(120)
        ).max()
        for n in (1, 2)
    ]
    assert moved[1] < 0.6 * moved[0]


def test_als_options_hold_the_sections_back():
    matrix = ideal_matrix(np.cumsum(np.tile([0.5, 1.5], 20)))
    held = zmend.correct(matrix, matrix=True, method="als", outer_regularization=1)
    np.testing.assert_allclose(held.positions, np.arange(40))
    poor = ideal_matrix(np.arange(40.0), np.where(np.arange(40) == 9, 0.7, 1))
    assert np.all(
        zmend.correct(poor, matrix=True, method="als", inner_regularization=1).quality == 1
    )


def test_an_even_stack_comes_back_bit_for_bit(tissue):
    result = zmend.correct(tissue[::2])
    assert result.verdict.startswith("Spacing is even within the measurement's error")
    np.testing.assert_array_equal(result.positions, np.arange(80))
    np.testing.assert_array_equal(result.corrected, tissue[::2])


def test_reversing_or_transposing_a_stack_mirrors_or_keeps_its_positions(uneven):
    stack, truth = uneven
    positions = zmend.correct(stack).positions
    assert scenes.step_error(positions, truth) < 0.1
    np.testing.assert_allclose(
        np.diff(zmend.correct(stack[::-1]).positions)[::-1], np.diff(positions), atol=0.03
    )
    np.testing.assert_allclose(
        np.diff(zmend.correct(stack.swapaxes(1, 2)).positions), np.diff(positions), atol=0.03
    )


def test_what_was_chosen_is_recorded_and_can_be_overridden(uneven):
    chosen = zmend.correct(uneven[0]).options
    assert (chosen["measure"], chosen["binning"]) == ("correlation", 1)
    given = zmend.correct(uneven[0], test_maximally=7, scale=0.5)
    assert (given.options["range"], given.options["binning"], given.band.range) == (7, 2, 7)


@pytest.mark.parametrize("method", ["joint", "als"])
@pytest.mark.parametrize("kind", ["noise", "constant", "nan", "short", "identical"])
def test_where_nothing_can_be_measured_nothing_is_moved(tissue, rng, kind, method):
    stack = {
        "noise": rng.integers(0, 256, (30, 96, 96), dtype=np.uint8),
        "constant": np.full((30, 64, 64), 9, np.uint8),
        "nan": np.full((30, 64, 64), np.nan, np.float32),
        "short": tissue[:4],
        "identical": np.repeat(tissue[:1], 30, axis=0),
    }[kind]
    result = zmend.correct(stack, method=method)
    assert result.verdict.startswith("Nothing can be measured")
    np.testing.assert_array_equal(result.positions, np.arange(len(stack)))


def test_progress_is_reported_and_raising_in_it_cancels(uneven, tmp_path):
    def cancel(stage, done, total):
        if stage == "Writing":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        zmend.correct(uneven[0], output=tmp_path / "out", progress=cancel)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("size", "origin"), [(7, 0), (15, 0), (11, 5), (11, -5)])
def test_a_running_percentile_is_right_on_series_shorter_than_its_window(rng, size, origin):
    for count in range(2, 20):
        values = rng.random(count)
        places = np.arange(count)[:, None] + np.arange(size) - size // 2 - origin
        mirrored = np.abs((places + count - 1) % (2 * count - 2) - (count - 1))
        np.testing.assert_array_equal(
            running_percentile(values, 50, size, origin), np.median(values[mirrored], axis=1)
        )


@pytest.mark.parametrize(
    ("lengths", "spread", "share"),
    [((2, 2, 3), 0, 0.6), ((1.6, 2.5, 3.4), 0, 1.05), ((2, 2.7, 3.5), 0.25, 1.05)],
    ids=["lost sections", "other lengths", "uneven"],
)
def test_gaps_are_drawn_to_whole_steps_only_where_that_helps(rng, lengths, spread, share):
    before, after = [], []
    for _ in range(200):
        truth, errors = 1 + spread * rng.uniform(-1.7, 1.7, 60), np.full(60, 0.07)
        truth[::10] = rng.choice(lengths, 6)
        seen = truth.copy()
        seen[::10] *= rng.normal(1, 0.07, 6)
        before.append(seen - truth)
        after.append(towards_whole_gaps(seen, errors) - truth)
    assert np.linalg.norm(after) < share * np.linalg.norm(before)


def test_many_gaps_do_not_hide_each_other(rng):
    left = []
    for _ in range(20):
        steps = np.where(rng.random(120) < 0.15, 3.0, 1.0)
        found = shrink(np.log(steps) + rng.normal(0, 0.04, 120), np.full(120, 0.04**2), 0 * steps)
        left.append(found[0][steps == 1].std())
    assert np.mean(left) < 0.02


def test_steps_that_are_new_each_time_keep_their_slow_part(rng):
    """Slow noise that is weaker than they are is no reason to cut it."""
    noise, errors = 0.02 * np.exp(-np.arange(120) / 10) + 1e-4, []
    for _ in range(20):
        steps = rng.uniform(0.5, 1.5, 120)
        raw = steps * np.exp(from_frequencies(rng.normal(0, noise**0.5)))
        found = shrink(np.log(raw), noise, 0 * steps)[0]
        errors.append([np.std(own / own.mean() - steps / steps.mean()) for own in (raw, found)])
    before, after = np.mean(errors, axis=0)
    assert after < 1.25 * before
