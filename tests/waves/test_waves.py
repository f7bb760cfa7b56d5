import numpy as np
import pytest
import scenes
import shared
import tifffile

import zmend
from zmend._model.map import resample_grid


def shape_error(field, truth):
    """Of the part that differs across a section."""
    error = resample_grid(field, (8, truth.shape[2])) - truth
    return (error - error.mean(axis=(1, 2), keepdims=True)).std()


def test_a_wave_is_found_and_the_field_increases_everywhere(wavy):
    stack, truth = wavy
    field = zmend.correct(stack, non_planar=True).map.field
    assert np.all(np.diff(field, axis=0) > 0)
    assert shape_error(field, truth) < 0.6 * shape_error(np.arange(60.0)[:, None, None], truth)


def test_the_published_hierarchy_sees_the_local_spacing_of_a_real_wave(cases):
    stack, truth = scenes.wave(shared.volume("medulla-a.y"))
    field = zmend.correct(stack, non_planar=True, method="als", grid=(2, 4)).map.field
    assert np.all(np.diff(field, axis=0) > 0)
    found, true = (np.diff(resample_grid(own, (1, 4)), axis=0) for own in (field, truth))
    found, true = (own - own.mean(axis=2, keepdims=True) for own in (found, true))
    # The published method adds much tissue error, but sees the wave well above chance.
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.35


def test_a_planar_run_suggests_non_planar_only_where_there_are_waves(wavy, tissue):
    assert "--non-planar" in zmend.correct(wavy[0]).verdict
    assert "--non-planar" not in zmend.correct(tissue[::2]).verdict


@pytest.mark.parametrize("method", ["joint", "als"])
def test_each_stage_takes_its_own_settings_and_a_full_pull_changes_nothing(wavy, method):
    given = {
        "grid": [2, 6],
        "window": [1.0, 2.0],
        "regularization": [0.1, 0.3],
        "stage_range": [5, 3],
    }
    result = zmend.correct(wavy[0], non_planar=True, method=method, **given)
    assert result.map.field.shape == (60, 6, 6)
    assert {name: result.options[name] for name in given} == given
    held = zmend.correct(wavy[0], non_planar=True, method=method, grid=4, regularization=1)
    assert np.ptp(held.map.field, axis=(1, 2)).max() < 1e-9
    with pytest.raises(zmend.ZmendError, match="3 values for the stages 2,4"):
        zmend.correct(wavy[0], non_planar=True, method=method, grid=(2, 4), window=(1, 1, 1))


def test_masked_cells_follow_their_neighbours(wavy):
    stack, truth = wavy
    mask = np.ones(stack.shape[1:], bool)
    mask[:64] = False
    field = zmend.correct(stack, non_planar=True, mask=mask).map.field
    assert shape_error(field[:, :1], truth) < 0.6 * shape_error(
        np.arange(60.0)[:, None, None], truth
    )


def test_the_saved_field_renders_the_saved_series(wavy, tmp_path):
    shuffle = np.arange(60)
    shuffle[[10, 11]] = 11, 10
    result = zmend.correct(wavy[0][shuffle], non_planar=True, reorder=True, output=tmp_path)
    np.testing.assert_array_equal(result.order, shuffle)
    assert tifffile.imread(tmp_path / "field.tif").dtype == np.float32
    again = np.asarray(zmend.render(wavy[0][shuffle], tmp_path / "field.tif")).astype(int)
    assert np.abs(again - tifffile.imread(tmp_path / "corrected.tif")).max() <= 1


def test_real_waves_are_mended_and_a_flat_volume_is_left_alone(cases):
    stack, truth = cases.build("wave/medulla-a.y/waves")
    score = cases.wave_score(zmend.correct(stack, non_planar=True).map.field, truth)
    assert score["position_sd"] <= 0.16
    assert score["shape_sd"] <= 0.13
    flat = zmend.correct(cases.build("wave/medulla-a.y/flat")[0], non_planar=True)
    assert "There are no waves" in flat.verdict
    np.testing.assert_array_equal(flat.map.field.ravel(), np.arange(126))


def test_waves_that_hide_the_spacing_from_a_planar_run_get_their_mean_back(cases):
    volume = shared.volume("medulla-b.y")[-250:]
    stack, truth = cases.wave_case(volume, "waves", np.random.RandomState(7))
    result = zmend.correct(stack, non_planar=True)
    means = truth.mean(axis=(1, 2))
    before = scenes.step_error(np.arange(len(means)), means)
    assert scenes.step_error(result.positions, means) < 0.3 * before
    assert result.positions[[0, -1]] == pytest.approx([0, len(means) - 1], abs=1e-6)


@pytest.mark.slow
def test_a_wave_moves_no_section_that_lies_far_from_it():
    stack, _ = scenes.wave(zmend.generate_tissue((410, 192, 192), seed=2), 200)
    result, planar = zmend.correct(stack, non_planar=True), zmend.correct(stack)
    assert result.map.field[0].size > 1
    far = np.r_[:40, 160:200]
    np.testing.assert_allclose(result.positions[far], planar.positions[far], atol=1e-6)


@pytest.mark.parametrize("volume", ["medulla-a.x", "medulla-b.y"])
def test_planar_series_get_no_field(cases, volume):
    for pattern in cases.SPACING_PATTERNS:
        stack, truth = cases.build(f"spacing/{volume}/{pattern}")
        result, planar = zmend.correct(stack, non_planar=True), zmend.correct(stack)
        assert result.map.field.shape[1:] == (1, 1), pattern
        errors = [scenes.step_error(own.positions, truth) for own in (result, planar)]
        assert errors[0] <= 1.1 * errors[1], pattern


def test_the_flanks_of_slight_waves_are_no_wedges(cases):
    stack, truth = scenes.rocking(shared.volume("medulla-a.x"))
    field = zmend.correct(stack, non_planar=True).map.field
    assert cases.wave_score(field, np.broadcast_to(truth, stack.shape))["shape_sd"] < 0.2


@pytest.mark.parametrize("volume", ["medulla-a.x", "medulla-a.y"])
def test_a_slow_wedge_is_found(cases, volume):
    field = zmend.correct(scenes.wedge(shared.volume(volume))[0], non_planar=True).map.field
    steps = np.diff(field, axis=0).mean(axis=1)
    rise = steps[:, -1] - steps[:, 0]
    assert rise[37:73].mean() == pytest.approx(0.3, abs=0.1)
    assert np.abs(np.delete(rise, range(33, 77))).mean() < 0.03
