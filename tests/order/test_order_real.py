import numpy as np
import order_accuracy
import pytest
import scenes
import shared
import tifffile

import zmend


@pytest.mark.parametrize("volume", ["vnc.z", "cortex.z"])
@pytest.mark.parametrize("pattern", ["local", "random", "shifted", "unaligned"])
def test_shuffled_series_are_put_right(cases, volume, pattern):
    stack, ranks = cases.build(f"order/{volume}/{pattern}")
    result = zmend.order(stack)
    assert scenes.misplaced(result.order, ranks) == 0
    assert result.confidence.min() > 0.5


@pytest.mark.parametrize("volume", ["medulla-a.x", "medulla-b.y"])
def test_sections_that_share_no_fine_texture_are_ordered(cases, rng, volume):
    stack, ranks = shared.volume(volume)[:240:8, :240, :240], rng.permutation(30)
    assert scenes.misplaced(zmend.order(stack[ranks]).order, ranks) == 0


@pytest.mark.parametrize("method", ["joint", "als"])
def test_order_and_spacing_together_give_the_unshuffled_result(cases, rng, method):
    cortex = shared.volume("cortex.z")
    ranks = np.argsort(np.arange(63) + rng.uniform(-4, 4, 63))
    result = zmend.correct(cortex[ranks], reorder=True, method=method)
    np.testing.assert_array_equal(ranks[result.order], np.arange(63))
    assert (
        np.abs(result.positions - zmend.correct(cortex, method=method).positions[ranks]).mean()
        <= 0.044
    )


def test_the_22_sections_come_out_as_concorde_has_them(cases):
    order = zmend.order(shared.SHARED / "data/inlier-ratio-22.tif", matrix=True).order
    assert order.tolist() == [
        0,
        1,
        2,
        3,
        4,
        14,
        15,
        16,
        11,
        12,
        13,
        8,
        9,
        10,
        5,
        6,
        7,
        17,
        18,
        19,
        20,
        21,
    ]


def test_all_915_sections_are_placed_and_the_empty_rows_flagged(cases):
    matrix = tifffile.imread(shared.SHARED / "data/inlier-ratio-915.tif")
    result = zmend.order(matrix, matrix=True)
    np.fill_diagonal(matrix, np.nan)
    empty = ~(matrix > 0).any(axis=1)
    assert sorted(result.order) == list(range(915))
    assert empty.sum() == 38
    assert ["unmatched" in flags for flags in result.flags] == empty.tolist()


def test_a_long_rotated_series_needs_few_pairs(cases):
    stack, ranks = scenes.rotated(shared.volume("medulla-a.y")[:150, 100:400, 100:400])
    result = zmend.order(stack)
    assert scenes.misplaced(result.order, ranks) == 0
    assert result.pairs_compared <= 0.15 * 150 * 149 / 2


@pytest.mark.parametrize(
    ("name", "allowed"),
    [("fibsem-raw", 0), ("histology", 3), ("vnc, bent", 0), ("tem-rough", 0), ("tem-raw", 0)],
)
def test_unaligned_series_are_put_right_and_no_wrong_join_is_firm(cases, rng, name, allowed):
    stack = shared.in_order(name)
    ranks = rng.permutation(len(stack))
    result = zmend.order(stack[ranks])
    wrong = scenes.wrong_joins(result.order, ranks)
    assert wrong.sum() <= allowed
    assert np.all(result.confidence[wrong] < 0.5)
    assert "mirrored" not in "".join(result.flags)


@pytest.mark.parametrize("name", ["fibsem-raw", "histology"])
def test_raw_series_in_order_stay_so(cases, name):
    stack = shared.in_order(name)
    result = zmend.correct(stack, reorder=True)
    np.testing.assert_array_equal(result.order, np.arange(len(stack)))
    if name == "histology":
        np.testing.assert_array_equal(result.positions, np.arange(len(stack)))


def test_mend_orders_noisy_fibsem(cases, rng):
    ranks = rng.permutation(41)
    result = zmend.mend(shared.in_order("fibsem-raw")[ranks])
    assert scenes.misplaced(result.order, ranks) == 0


def test_mirrored_sections_are_placed_and_flagged(cases, rng):
    stack, ranks = shared.volume("cortex.z").copy(), rng.permutation(63)
    stack[[20, 45]] = stack[[20, 45], :, ::-1]
    result = zmend.order(stack[ranks])
    assert scenes.misplaced(result.order, ranks) == 0
    assert sorted(ranks[["mirrored" in flags for flags in result.flags]]) == [20, 45]


@pytest.mark.parametrize("seed", range(3))
def test_shifted_and_deformed_series_stay_in_one_piece(cases, seed):
    stack = shared.in_order("tem-rough", seed)[:40]
    ranks = np.random.default_rng(seed).permutation(len(stack))
    assert scenes.misplaced(zmend.order(stack[ranks]).order, ranks) == 0


def test_in_small_noisy_series_most_joins_are_right_and_the_firm_ones_all(cases):
    runs = [order_accuracy.shuffled(order_accuracy.HARD, seed) for seed in range(2)]
    confidence, wrong = np.concatenate(runs).T
    assert np.mean(confidence > 0.5) > 0.5
    assert wrong.mean() < 0.2
    assert not wrong[confidence > 0.5].any()


@pytest.mark.parametrize("name", ["fibsem-raw", "vnc, bent", "tem-raw"])
def test_mend_gives_the_order_and_the_confidences_of_order(cases, rng, name):
    stack = shared.in_order(name)[:24]
    nearly = np.insert(np.delete(np.arange(len(stack)), 4), 15, 4)
    for ranks in (nearly, rng.permutation(len(stack))):
        mended, ordered = zmend.mend(stack[ranks]), zmend.order(stack[ranks])
        np.testing.assert_array_equal(mended.order, ordered.order)
        np.testing.assert_array_equal(mended.confidence, ordered.confidence)
        assert scenes.misplaced(mended.order, ranks) == 0
