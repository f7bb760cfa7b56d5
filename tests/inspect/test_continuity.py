"""Plain pixels have a veto against what matching finds in a good stack."""

import cv2
import numpy as np
import pytest
import specimens

import zmend
from zmend._base.work import Work
from zmend._inspect.continuity import is_continuous
from zmend._model.series import Series
from zmend._order.confidence import broken_joins

TISSUE = zmend.generate_tissue((40, 96, 96))


def holds(stack, joins):
    return is_continuous(Series.of(stack), (0, 255), joins, Work(1))


def test_a_good_stack_is_continuous_and_noise_does_not(rng):
    every = np.ones(39, dtype=bool)
    assert holds(TISSUE, every)
    assert not holds(rng.normal(0, 9, TISSUE.shape) + 9 * np.arange(40)[:, None, None], every)


@pytest.mark.parametrize("seed", range(20))
def test_a_true_repair_is_never_refuted(seed):
    rng = np.random.default_rng(seed)
    ranks, (low, high) = np.arange(40), np.sort(rng.choice(40, 2, replace=False))
    part = ranks[low : high + 1]
    part[:] = (np.roll(part, 1), np.roll(part, -1), part[::-1], rng.permutation(part))[seed % 4]
    assert not holds(TISSUE[ranks], broken_joins(np.argsort(ranks)))


@pytest.mark.parametrize(
    ("kind", "seed", "axis"),
    [("weave", 703, 0), ("weave", 803, 0), ("weave", 810, 0), ("body", 604, 1), ("body", 802, 1)],
)
def test_mend_neither_sorts_nor_moves_what_is_continuous(kind, seed, axis):
    even = specimens.even(kind, seed, axis)
    assert zmend.mend(even).verdict.startswith("Nothing was mended")


def test_a_growing_outline_is_no_stretch_but_a_change_of_magnification_is():
    body = specimens.even("body", 27, 1)
    assert zmend.mend(body, reorder=False).map.alignment is None
    zoomed = TISSUE.copy()
    zoom = cv2.getRotationMatrix2D((np.array(zoomed.shape[:0:-1]) - 1) / 2, 0, 1.03)
    zoomed[25:] = [cv2.warpAffine(own, zoom, own.shape[::-1]) for own in zoomed[25:]]
    assert "jump" in zmend.mend(zoomed).flags[25]


def test_layers_without_texture_keep_their_order_and_are_not_refused():
    result = zmend.order(specimens.specimen("layers", 802)[:16])
    np.testing.assert_array_equal(result.order, np.arange(16))
    assert result.confidence.max() < 0.5


def test_sections_that_differ_by_little_more_than_noise_keep_their_order():
    even = np.moveaxis(specimens.specimen("layers", 802), 1, 0)[:80:2]
    np.testing.assert_array_equal(zmend.order(even).order, np.arange(40))
