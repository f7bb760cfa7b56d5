"""The kernel that finds windows unlike both neighbours, against plain numpy."""

import numpy as np
import pytest

from zmend._artifacts.windows import _outliers


@pytest.mark.parametrize(("limit", "usual"), [(0.5, (-np.inf, 0.3)), (-9, (-0.4, 0.4))])
def test_outliers_lie_off_both_neighbours_or_off_the_one_that_is_valid(rng, limit, usual):
    images = rng.normal(size=(3, 37, 53)).astype(np.float32)
    images[rng.random(images.shape) < 0.2] = np.nan
    values, *beside = images
    off = (values - np.fmax(*beside) > usual[1]) | (values - np.fmin(*beside) < usual[0])
    expected = off & (values > limit)
    found, total = _outliers(values, beside, limit, usual)
    np.testing.assert_array_equal(found, expected)
    assert total == pytest.approx(np.sum(values[expected] - limit), rel=1e-5)
    assert expected.sum() > 100
