import numpy as np
import pytest

from zmend._base.work import SECTIONS_PER_PART
from zmend._similarity.patch_sums import PatchSums


@pytest.mark.parametrize("side", [1, 2, 4])
def test_the_cells_of_a_long_series_are_the_correlations_of_their_patches(side):
    first, second = np.random.default_rng(side).normal(
        2, 1, (2, 2 * SECTIONS_PER_PART + 5, 2, 4, 4, 30)
    )
    second[SECTIONS_PER_PART] = 3
    products = ((a * b).sum(axis=-1) for a, b in ((first, second), (first,) * 2, (second,) * 2))
    moments = np.stack([own.sum(axis=-1) for own in (np.ones_like(first), first, second)])
    cells = PatchSums(*products, moments).cells((side, side))

    assert np.flatnonzero(np.isnan(cells).any(axis=(1, 2, 3))).tolist() == [SECTIONS_PER_PART]
    for section in (0, SECTIONS_PER_PART - 1, SECTIONS_PER_PART + 1, 2 * SECTIONS_PER_PART + 4):
        a, b = (own[section, 1, : 4 // side, -4 // side :].ravel() for own in (first, second))
        assert cells[section, 1, 0, -1] == pytest.approx(np.corrcoef(a, b)[0, 1])
