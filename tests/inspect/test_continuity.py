"""Plain pixels show that a good stack is continuous, whatever matching finds in it."""

import cv2
import numpy as np
import pytest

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


def test_a_change_of_magnification_is_a_jump():
    zoomed = TISSUE.copy()
    zoom = cv2.getRotationMatrix2D((np.array(zoomed.shape[:0:-1]) - 1) / 2, 0, 1.03)
    zoomed[25:] = [cv2.warpAffine(own, zoom, own.shape[::-1]) for own in zoomed[25:]]
    assert "jump" in zmend.mend(zoomed).flags[25]
