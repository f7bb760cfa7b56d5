import numpy as np
import pytest
import scenes
from scipy import ndimage

import zmend

STILL = {"align": "none", "brightness": False, "spacing": False}


def curtains(shape, amplitude, rng):
    """They change slowly along z, and grow down the section."""
    profiles = ndimage.gaussian_filter(rng.normal(size=(shape[0], 1, shape[2])), (2, 0, 1.2))
    return amplitude * profiles / profiles.std() * np.linspace(0.7, 1.3, shape[1])[:, None]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("amplitude", [12, 20])
def test_most_of_the_curtaining_goes(block, amplitude, seed):
    clean = block[seed:80:2]
    stripes = curtains(clean.shape, amplitude, np.random.default_rng(seed))
    result = zmend.mend(scenes.to_bytes(clean + stripes), destripe=True, **STILL)
    left = np.asarray(result.corrected) - clean.astype(float)
    assert np.vdot(left, stripes) / np.vdot(stripes, stripes) < 0.2
    assert left.std() < 0.7 * amplitude


def test_sections_without_stripes_stay(block, rng, tmp_path):
    stack = block[:48:2].copy()
    np.testing.assert_array_equal(zmend.mend(stack, destripe=True).corrected, stack)
    stack[6:] = scenes.to_bytes(stack + curtains(stack.shape, 16, rng))[6:]
    assert "--destripe" in zmend.mend(stack).verdict
    result = zmend.mend(stack, destripe=True, output=tmp_path, **STILL)
    np.testing.assert_array_equal(result.corrected[:6], stack[:6])
    assert "removed from 18 sections" in result.verdict
    np.testing.assert_array_equal(zmend.render(stack, tmp_path), result.corrected)
    # They are this series' own.
    np.testing.assert_array_equal(zmend.render(255 - stack, tmp_path), 255 - stack)


def test_values_that_are_only_copied_are_refused(block):
    with pytest.raises(zmend.ZmendError, match="labels"):
        zmend.mend(block[:8], destripe=True, interpolation="nearest")
    with pytest.raises(zmend.ZmendError, match="one channel"):
        zmend.mend(np.stack([block[:8]] * 2, axis=3), destripe=True)
