"""Folds, cracks, dirt and loose pieces: what is found, what is moved, and what is filled in."""

from functools import partial

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import zmend
from zmend._artifacts.broken import between_pieces
from zmend._artifacts.masks import tissue_in
from zmend._generate.folds import Fold
from zmend._generate.raw import MARGIN, image_planes

FOLD, CRACK, TEAR, DIRT, MASKED = range(1, 6)
SPOT = np.s_[10, 60:90, 100:136]


@pytest.fixture(scope="module")
def mended(damaged):
    return zmend.mend(damaged.stack)


def jitter(series, result):
    return series.errors(partial(result.map.forward, shape=series.stack.shape))[1]


def flagged(result, flag):
    return [k for k, flags in enumerate(result.flags) if flag in flags.split(";")]


def test_each_kind_is_found_flagged_and_told(damaged, mended):
    assert [flagged(mended, flag) for flag in ("fold", "crack", "dirt")] == [[3], [7], [10]]
    kinds, size = np.asarray(mended.artifacts), np.array(damaged.stack.shape[1:])
    truth = np.zeros_like(kinds)
    truth[3], truth[SPOT] = FOLD * Fold(20).spoiled(size), DIRT
    truth[7] = CRACK * Fold(-12, 120, 15).spoiled(size)
    for kind in (FOLD, CRACK, DIRT):
        assert np.mean(kinds[truth == kind] == kind) > 0.9
    assert not kinds[~ndimage.binary_dilation(truth, np.ones((1, 25, 25)))].any()
    assert "Folds were opened in section 3" in mended.verdict
    assert "--fill-artifacts" in mended.verdict


def test_both_sides_are_aligned_and_the_spacing_stays_even(damaged, mended):
    assert (
        jitter(damaged, mended)
        < 0.7
        < 1.0
        < jitter(damaged, zmend.mend(damaged.stack, find_artifacts=False))
    )
    np.testing.assert_allclose(np.diff(mended.positions), 1)


def test_points_go_there_and_back_on_either_side(damaged, mended, rng):
    points = rng.uniform(0, 1, (4000, 3)) * np.subtract(damaged.stack.shape, 1)
    points[:, 0] = rng.choice([3, 7], len(points))
    near = ndimage.binary_dilation(mended.artifacts[:], np.ones((1, 7, 7)))
    points = points[~near[tuple(np.rint(points).astype(int).T)]]
    there = mended.map.forward(points, damaged.stack.shape)
    np.testing.assert_allclose(mended.map.backward(there, damaged.stack.shape), points, atol=0.01)


def test_only_the_gap_of_a_fold_is_filled_and_it_shows_the_hidden_tissue(block, damaged, mended):
    corrected, synthetic = np.asarray(mended.corrected), np.asarray(mended.synthetic) > 0
    assert synthetic.shape == corrected.shape
    assert set(np.flatnonzero(synthetic.any(axis=(1, 2)))) <= {3, 7}
    # It hid 20 pixels, and showed 10, along about 230.
    assert 25 * 200 < synthetic[3].sum() < 42 * 250
    assert synthetic[7].sum() < 4 * 250
    inner = ndimage.binary_erosion(corrected[2:5].all(axis=0) & synthetic[3], iterations=2)
    assert np.corrcoef(corrected[3][inner], corrected[2][inner])[0, 1] > 0.6
    assert abs(corrected[3][inner].mean() - block.mean()) < 15
    assert np.mean(corrected[7] > 235) < 0.002


def test_dirt_is_replaced_only_on_request(damaged, mended):
    place = tuple(np.rint(mended.map.forward([[10, 75, 118]], damaged.stack.shape)[0]).astype(int))
    around = place[0], *(slice(k - 8, k + 8) for k in place[1:])
    filled = zmend.mend(damaged.stack, fill_artifacts=True)
    assert mended.corrected[around].mean() < 45 < 90 < filled.corrected[around].mean()
    assert filled.synthetic[around].all()
    assert not mended.synthetic[around].any()
    again = zmend.render(damaged.stack, mended.map, fill_artifacts=True)
    np.testing.assert_array_equal(again, filled.corrected)


def test_dirt_on_an_aligned_series_changes_nothing(block):
    stack = block[:28:2].copy()
    stack[SPOT] //= 5
    result = zmend.mend(stack)
    assert flagged(result, "dirt") == [10]
    np.testing.assert_array_equal(result.corrected, stack)


def test_a_fold_in_an_aligned_series_moves_no_other_section(block):
    series = image_planes(block, np.arange(0, 28, 2), folds={6: [Fold(16)]})
    result = zmend.mend(series.stack, canvas="input")
    assert jitter(series, result) < 0.4
    np.testing.assert_array_equal(np.delete(result.corrected, 6, 0), np.delete(series.stack, 6, 0))


def test_labels_follow_and_get_no_new_id(damaged, mended):
    labels = (ndimage.gaussian_filter(damaged.stack, (0, 3, 3)) // 24).astype(np.uint32) * 1000 + 7
    moved = np.asarray(zmend.render(labels, mended.map))
    assert set(np.unique(moved)) <= {0, *np.unique(labels)}
    points = np.insert(damaged.marks[3], 0, 3, axis=1)
    points = np.rint(points[np.isfinite(points).all(axis=1)])
    there = np.rint(mended.map.forward(points, labels.shape)).astype(int)
    assert np.mean(moved[tuple(there.T)] == labels[tuple(points.astype(int).T)]) > 0.8


def test_any_piece_of_the_output_is_that_of_the_whole(mended, rng):
    whole = np.asarray(mended.corrected)
    for top, left in rng.integers(0, 150, (6, 2)).tolist():
        box = np.s_[2:9, top : top + 37, left : left + 51]
        np.testing.assert_array_equal(mended.corrected[box], whole[box])


def test_masks_and_repairs_are_stored(damaged, tmp_path):
    result = zmend.mend(damaged.stack, output=tmp_path, leave_out=[12])
    loaded = zmend.load(tmp_path)
    for name in ("artifacts", "synthetic"):
        np.testing.assert_array_equal(
            tifffile.imread(tmp_path / f"{name}.tif"), getattr(result, name)
        )
        np.testing.assert_array_equal(getattr(loaded, name), getattr(result, name))
    assert result.synthetic[12].all()
    np.testing.assert_array_equal(zmend.render(damaged.stack, tmp_path), result.corrected)
    assert "Folds, cracks and dirt" in (tmp_path / "report.html").read_text()
    zmend.mend(damaged.stack[:3], output=tmp_path, overwrite=True)
    assert not list(tmp_path.glob("[as][ry][tn]*.tif"))
    assert not np.any(zmend.load(tmp_path).artifacts)


@pytest.mark.parametrize("change", ["shuffled", "mirrored", "roi", "sizes"])
def test_the_mask_and_the_repair_lie_on_the_input_as_it_came(damaged, mended, change):
    stack, options, expected = list(damaged.stack), {}, np.asarray(mended.artifacts)[3] > 0
    section = 3
    if change == "shuffled":
        stack[3], stack[9], section = stack[9], stack[3], 9
    elif change == "mirrored":
        stack[2:5], expected = [each[:, ::-1] for each in stack[2:5]], expected[:, ::-1]
    elif change == "roi":
        options["roi"] = 20, 12, 180, 170
        expected = np.pad(expected[12:182, 20:200], ((12, 10), (20, 8)))
    else:
        stack[3], expected = (
            stack[3][8:-8, 12:-12],
            np.pad(expected[8:-8, 12:-12], ((0, 16), (0, 24))),
        )
    result = zmend.mend(stack, **options)
    found = result.artifacts[section] > 0
    assert np.sum(found & expected) > 0.75 * np.sum(found | expected)
    assert flagged(result, "fold") == [section]
    assert np.mean(result.corrected[3][60:-60, 60:-60] < 40) < 0.01


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("folded", [(0,), (1,), (0, 1)])
def test_wide_branching_folds_in_a_series_of_two(folded, seed):
    volume = zmend.generate_tissue((3, 480 + 2 * MARGIN, 480 + 2 * MARGIN), seed=seed)
    lines = [[Fold(70, 80), Fold(30, 10, 90)], [Fold(60, 140, -40)]]
    folds = {k: lines[k] for k in folded}
    series = image_planes(
        volume, np.array([0, 2]), shift=5, degrees=2, deformation=1, folds=folds, seed=seed
    )
    result = zmend.mend(series.stack)
    assert flagged(result, "fold") == list(folded)
    # Where both are folded, the wedges between the folds have little in common.
    assert jitter(series, result) < (2, 8)[len(folded) - 1] < 20 < series.errors(np.asarray)[1]


def test_a_fold_that_does_not_show_is_found_by_the_break_in_the_matches(block):
    stack = block[:24:2].copy()
    stack[5, :, 120:-14] = block[10, :, 134:]
    result = zmend.mend(stack, canvas="input")
    assert flagged(result, "fold") == [5]
    moved = result.map.forward([[5, 100, 50], [5, 100, 180]], stack.shape)
    np.testing.assert_allclose(moved[:, 2], [50, 194], atol=1)


def test_a_traced_fold_is_opened_and_the_mask_adds_to_the_artifacts(block):
    stack, mask = block[:24:2].copy(), np.ones((12, *block.shape[1:]), np.uint8)
    stack[5, :, 120:-5], mask[5, :, 116:124], mask[:, :20, :20] = block[10, :, 125:], 0, 0
    result = zmend.mend(stack, mask=mask, canvas="input")
    assert np.all(result.artifacts[:][mask == 0])
    assert (result.artifacts[0, 5, 5], result.artifacts[5, 100, 120]) == (MASKED, FOLD)
    assert result.map.forward([[5, 100, 180]], stack.shape)[0, 2] == pytest.approx(185, abs=1)


@pytest.mark.parametrize("seed", range(2))
def test_loose_pieces_move_each_by_itself(block, seed):
    rng, stack = np.random.default_rng(seed), np.full((8, 200, 400), 235, np.uint8)
    corners = rng.integers(-14, 15, (8, 2, 2)) + np.array([[35, 30], [35, 240]])
    for z, piece in np.ndindex(8, 2):
        (y, x), first = corners[z, piece], 2 * z + 40 * piece
        stack[z, y : y + 130, x : x + 130] = block[first, :130, :130]
    stack = np.clip(stack + rng.normal(0, 2, stack.shape), 0, 255).astype(np.uint8)
    result = zmend.mend(stack, reorder=False)
    middles = np.insert(corners + 65.0, 0, np.arange(8)[:, None], axis=2)
    landed = result.map.forward(middles.reshape(-1, 3), stack.shape).reshape(8, 2, 3)
    assert np.abs(np.diff(landed[..., 1:], axis=0)).max() < 2


@pytest.mark.parametrize("options", [{"align": "rigid"}, {"reference": 3}])
def test_a_section_that_may_not_deform_keeps_its_fold(damaged, options):
    result = zmend.mend(damaged.stack, **options)
    assert flagged(result, "fold") == []
    assert result.artifacts[3].any()
    assert not result.synthetic[3].any()


def test_the_straight_edge_of_a_coverslip_is_no_loose_piece(block, rng):
    image = np.full((200, 400), 0.9, np.float32)
    image[40:160, 30:150] = block[0, :120, :120] / 255
    edged, second = image.copy(), image.copy()
    edged[:, 300:], second[40:160, 240:360] = 0.6, block[40, :120, :120] / 255
    noise = rng.normal(0, 0.005, image.shape).astype(np.float32)
    assert [len(between_pieces(tissue_in(each + noise, 1))) for each in (edged, second)] == [0, 1]


@pytest.mark.parametrize("degrees", [-6, 6])
def test_a_fold_that_tapers_has_rotated_one_side(degrees):
    volume = zmend.generate_tissue((3, 420, 760), seed=degrees % 5)
    stack = volume[::2, 50:-50, 50:690].copy()
    moved = ndimage.rotate(volume[2], degrees, reshape=False, mode="mirror")
    stack[1, :, 440:] = moved[50:-50, 510:710]
    stack[1, :, 420:450] //= 4
    result = zmend.mend(stack)
    assert flagged(result, "fold") == [1]
    assert result.alignment_error.max() < 1
    ends = result.map.forward([[1, 60, 520], [1, 260, 520]], stack.shape)
    assert np.degrees(np.arctan2(*np.diff(ends, axis=0)[0, :0:-1])) == pytest.approx(
        -degrees, abs=1
    )


def test_a_gap_takes_what_its_only_neighbour_shows_though_that_is_dirt(soiled_beside_a_fold):
    result = zmend.mend(soiled_beside_a_fold)
    assert (flagged(result, "dirt"), flagged(result, "fold")) == ([0], [1])
    middle = np.rint(result.map.forward([[0, 96, 104]], soiled_beside_a_fold.shape)[0]).astype(int)
    spot = np.s_[middle[1] - 5 : middle[1] + 5, middle[2] - 5 : middle[2] + 5]
    assert result.synthetic[1][spot].all()
    np.testing.assert_allclose(result.corrected[1][spot], result.corrected[0][spot], atol=3)
