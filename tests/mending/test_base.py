"""A run on a base: what stays, what is estimated, and what is refused."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tifffile

import zmend
from zmend._generate.folds import Fold
from zmend._generate.raw import image_planes

MOVES = {"shift": 3, "degrees": 1, "strain": 0.005, "deformation": 0.8, "shading": 0.05}


def jitter(series, result):
    return series.errors(partial(result.map.forward, shape=series.stack.shape))[1]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def as_files(folder, stack, sections):
    folder.mkdir(exist_ok=True)
    for k in sections:
        tifffile.imwrite(folder / f"s{k:03d}.tif", stack[k])
    return folder


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["even", "uneven", "whole", "folded"])
def test_more_sections_move_none_of_the_base(block, tmp_path, kind, seed):
    steps = np.random.default_rng(seed).integers(1, 5, 30) if kind == "uneven" else np.full(30, 2)
    folds = {7: [Fold(20)], 24: [Fold(16, 100)]} if kind == "folded" else {}
    series = image_planes(block, np.cumsum(steps), **MOVES, folds=folds, seed=seed)
    options = {"keep_whole": "always"} if kind == "whole" else {}
    base = zmend.mend(series.stack[:20], output=tmp_path, leave_out=[3], **options)
    before, result = contents(tmp_path), zmend.mend(series.stack, base=tmp_path)
    assert contents(tmp_path) == before
    count = len(base.corrected) - 2
    np.testing.assert_array_equal(result.corrected[:count], base.corrected[:count])
    np.testing.assert_array_equal(result.positions[:20], base.positions)
    both = result, zmend.mend(series.stack, leave_out=[3], **options)
    errors, at_once = (
        series.errors(partial(each.map.forward, shape=series.stack.shape), without=range(19))
        for each in both
    )
    assert errors[0] < (0.25 if kind == "uneven" else 1e-6)
    assert errors[1] < 1.25 * at_once[1]
    assert result.verdict.startswith("Estimated sections 20–29. 20 sections of the base stay")
    assert np.median(result.misalignment[19:, 1]) < 1
    assert ("fold" in result.flags[24]) == (kind == "folded")
    flicker = [np.ptp(each.corrected[16:, 40:-40, 40:-40].mean(axis=(1, 2))) for each in both]
    assert flicker[0] < 1.25 * flicker[1]


def test_only_the_new_sections_and_a_few_beside_them_are_read(raw, tmp_path):
    zmend.mend(raw.stack[:32], output=tmp_path, render=False)
    read = set()

    class Counted:
        shape, dtype = raw.stack.shape, raw.stack.dtype

        def __getitem__(self, index):
            read.update(np.arange(36)[index[0] if isinstance(index, tuple) else index].reshape(-1))
            return raw.stack[index]

    zmend.mend(Counted(), base=tmp_path)
    # The rest are probes, for the background and the checksum.
    assert len(read - set(range(19, 36))) < 10


def test_a_good_series_stays_bit_for_bit_as_it_grows_at_both_ends(block, tmp_path):
    stack = block[:56:2]
    zmend.mend(as_files(tmp_path / "raw", stack, range(6, 20)), output=tmp_path / "a")
    result = zmend.mend(as_files(tmp_path / "raw", stack, range(28)), base=tmp_path / "a")
    np.testing.assert_array_equal(result.corrected, stack)
    assert "Its planes now lie 6 further on" in result.verdict


def test_a_lost_section_that_is_found_fills_its_gap_and_a_base_can_build_on_another(raw, tmp_path):
    folder = as_files(tmp_path / "raw", raw.stack, [*range(9), *range(11, 22)])
    base = zmend.mend(folder, output=tmp_path / "a", fill=77, upsample=2)
    assert base.filled
    second = zmend.mend(
        as_files(folder, raw.stack, [9, 10]), base=tmp_path / "a", output=tmp_path / "b"
    )
    assert (second.filled, second.corrected.shape) == ((), base.corrected.shape)
    np.testing.assert_allclose(second.positions, np.arange(22), atol=0.1)
    stay = np.r_[:13, 26:43]
    np.testing.assert_array_equal(second.corrected[stay], base.corrected[stay])
    as_files(folder, raw.stack[np.r_[:22, 25, 22, 27, 24, 23, 26]], range(22, 28))
    third = zmend.mend(folder, base=tmp_path / "b")
    assert third.order[22:].tolist() == [23, 26, 25, 22, 27, 24]
    np.testing.assert_array_equal(third.corrected[:40], zmend.load(tmp_path / "b").corrected[:40])


def test_a_section_that_was_imaged_again_is_done_again(raw, tmp_path):
    spoiled = raw.stack.copy()
    spoiled[12:14] = spoiled[[0, 30], :, :104].repeat(2, 2)
    base = zmend.mend(spoiled, output=tmp_path, reorder=False)
    result = zmend.mend(raw.stack, base=tmp_path, redo="12-13")
    stay = np.r_[:10, 16:36]
    np.testing.assert_array_equal(result.corrected[stay], base.corrected[stay])
    assert jitter(raw, result) < 0.7
    assert not any(result.flags[11:15])


@pytest.mark.parametrize("follow", [False, True])
def test_new_landmarks_move_one_section_or_all_after_it_and_redo_drops_them(raw, tmp_path, follow):
    stack, marks = raw.stack[:20], raw.marks[:20]
    base = zmend.mend(stack, output=tmp_path / "a")
    rows = np.column_stack([[8, 8], marks[8, [6, 18]], [9, 9], marks[9, [6, 18]] + [0, 10]])
    result = zmend.mend(
        stack, base=tmp_path / "a", landmarks=rows, follow=follow, output=tmp_path / "b"
    )
    points = np.insert(marks, 0, np.arange(20)[:, None], axis=2).reshape(-1, 3)
    moves = np.subtract(*(each.map.forward(points, stack.shape) for each in (result, base)))
    expected = np.zeros((20, 3))
    expected[9 : 20 if follow else 10, 2] = -10
    np.testing.assert_allclose(moves.reshape(20, -1, 3).mean(axis=1), expected, atol=0.8)
    np.testing.assert_array_equal(result.corrected[:8], base.corrected[:8])
    again = zmend.mend(stack, base=tmp_path / "b", landmarks=rows)
    assert again.verdict.startswith("Nothing is new")
    np.testing.assert_array_equal(again.corrected, result.corrected)
    undone = zmend.mend(stack, base=tmp_path / "b", redo=[9], follow=follow)
    assert undone.misalignment[:, 1].max() < 0.8


def test_a_new_order_and_a_section_left_out_change_only_their_planes(block, tmp_path):
    stack = block[:48:2][np.r_[:10, 11, 10, 12:24]]
    zmend.mend(stack, output=tmp_path, reorder=False, spacing=False)
    result = zmend.mend(stack, base=tmp_path, given_order="0-9,11,10,12-23", leave_out=[18])
    np.testing.assert_array_equal(
        np.delete(result.corrected, 18, 0), np.delete(block[:48:2], 18, 0)
    )
    assert result.filled == (18,)


def test_waves_go_on_from_the_base(wavy, tmp_path):
    stack = wavy[0]
    base = zmend.mend(stack[:48], output=tmp_path)
    result = zmend.mend(stack, base=tmp_path)
    assert base.map.field[0].size > 1
    np.testing.assert_array_equal(result.corrected[:42], base.corrected[:42])


def test_larger_scans_come_to_a_base_of_unequal_ones(raw, tmp_path):
    sections = [
        each[k % 5 :, : 200 - k % 3] if k < 12 else each for k, each in enumerate(raw.stack[:18])
    ]
    base = zmend.mend(sections[:12], output=tmp_path, brightness=False)
    result = zmend.mend(sections, base=tmp_path)
    np.testing.assert_array_equal(result.corrected[:11], base.corrected[:11])
    assert result.misalignment[:, 1].max() < 0.8


def test_what_is_not_the_series_of_the_base_is_refused(raw, tmp_path):
    folder = as_files(tmp_path / "raw", raw.stack, range(8))
    zmend.mend(folder, output=tmp_path / "a", keep_whole="always")
    zmend.correct(folder, output=tmp_path / "spacing")
    before = contents(tmp_path / "a")
    for source, options, cause in (
        (raw.stack[8:20], {}, "other pixels"),
        (raw.stack[:12, 1:], {}, "another size"),
        (sorted(folder.iterdir())[1:], {}, r"lacks the base's section 0, s000\.tif"),
        (folder, {"redo": "0-7"}, "No section of the base would stay"),
        (folder, {"redo": [8]}, "the last is 7"),
        (folder, {"output": tmp_path / "a", "overwrite": True}, "would change the input"),
        (folder, {"base": tmp_path / "spacing"}, "is no base"),
        (folder, {"base": folder}, "no finished run"),
        (folder, {"base": None, "redo": [2]}, "belongs to --base"),
    ):
        with pytest.raises(zmend.ZmendError, match=cause):
            zmend.mend(source, **{"base": tmp_path / "a"} | options)
    assert contents(tmp_path / "a") == before


def test_a_run_that_the_last_release_stored_is_a_base():
    stored = Path(__file__).parents[1] / "stored/2"
    stack, expected = np.load(stored / "in.npy"), tifffile.imread(stored / "mend/corrected.tif")
    same = zmend.mend(stack, base=stored / "mend").corrected
    np.testing.assert_array_equal(same, zmend.render(stack, stored / "mend"))
    # Section 9 was left out, and that release blended its neighbours in another way.
    np.testing.assert_allclose(
        *(np.delete(each, 9, 0).astype(int) for each in (same, expected)), atol=1
    )
    redone = zmend.mend(stack, base=stored / "mend", redo=[len(stack) - 1]).corrected
    np.testing.assert_array_equal(redone[:11], same[:11])
    longer = zmend.mend(np.concatenate([stack, stack[-2:-4:-1]]), base=stored / "mend").corrected
    np.testing.assert_array_equal(longer[:11], same[:11])
