import numpy as np
import pytest
from scipy import ndimage

import zmend
from zmend._base.work import Work
from zmend._similarity.correlation import Recipe, correlate


def pearson(stack, reach, valid=None):
    band = np.full((len(stack), reach), np.nan)
    valid = np.isfinite(stack) if valid is None else np.broadcast_to(valid, stack.shape)
    for i in range(len(stack)):
        for j in range(i + 1, min(i + reach + 1, len(stack))):
            both = valid[i] & valid[j]
            band[i, j - i - 1] = max(np.corrcoef(stack[i][both], stack[j][both])[0, 1], 0)
    return band


@pytest.mark.parametrize(
    ("dtype", "offset"),
    [("u1", 0), ("u2", 60000), ("i2", -300), ("f4", 0), ("f8", 1e9), ("i4", 10**9)],
)
def test_plain_correlation_is_pearsons(tissue, dtype, offset):
    stack = (tissue[:14, :101, :77].astype(float) + offset).astype(dtype)
    band = zmend.similarity(stack, range=4, measure="correlation")
    np.testing.assert_allclose(band.values, pearson(stack.astype(float), 4), atol=1e-5)


@pytest.mark.parametrize("repeats", [1, 32])
def test_masks_and_nan_leave_out_just_their_pixels(tissue, rng, repeats):
    stack = np.tile(tissue[:8], repeats).astype(np.float32)
    stack[rng.random(stack.shape) < 0.05] = np.nan
    mask = rng.random(stack.shape) < 0.7
    band = zmend.similarity(stack, range=3, measure="correlation", mask=mask)
    np.testing.assert_allclose(band.values, pearson(stack, 3, mask & np.isfinite(stack)), atol=1e-5)


def test_roi_and_binning_are_a_crop_and_a_mean(tissue):
    band = zmend.similarity(
        tissue[:8], range=2, measure="correlation", roi=(10, 4, 92, 61), binning=3
    )
    small = tissue[:8, 4:64, 10:100].reshape(8, 20, 3, 30, 3).mean(axis=(2, 4))
    np.testing.assert_allclose(band.values, pearson(small, 2), atol=1e-5)


def test_texture_sums_are_those_of_the_filtered_sections(tissue):
    stack = tissue[:5].astype(float)
    sums = correlate(zmend.open(tissue[:5]), Recipe(2, texture=True, grid=(4, 4)), Work())
    binomial = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1])[None] / 256
    once = ndimage.convolve(stack, binomial)
    filtered = (once - ndimage.convolve(once, binomial))[:, 4:-4, 4:-4]
    products = np.sum(filtered[:-2] * filtered[2:], axis=(1, 2))
    np.testing.assert_allclose(sums.product[:-2, 1].sum(axis=(1, 2)), products, rtol=1e-4)
    energy = (sums.by_section.signal + sums.by_section.noise).sum(axis=(1, 2))
    np.testing.assert_allclose(energy, np.sum(filtered**2, axis=(1, 2)), rtol=1e-4)


@pytest.mark.parametrize("every", [2, 4])
def test_a_part_of_the_rows_stands_for_all(tissue, every):
    series = zmend.open(tissue[:12, :-3])
    whole, part = (
        correlate(series, Recipe(2, texture=True, grid=(3, 3), every=own), Work())
        for own in (1, every)
    )
    np.testing.assert_allclose(part.by_section.pixels, whole.by_section.pixels)
    assert part.by_section.signal.sum() == pytest.approx(whole.by_section.signal.sum(), rel=0.03)
    np.testing.assert_allclose(part.band().values, whole.band().values, atol=0.03)


def test_white_noise_does_not_lower_texture_similarity(tissue, rng):
    def band(stack):
        return correlate(zmend.open(stack), Recipe(1, texture=True), Work()).band().values[:-1, 0]

    noisy = tissue[:20] + rng.normal(0, 20, tissue[:20].shape)
    assert band(noisy).mean() == pytest.approx(band(tissue[:20]).mean(), abs=0.02)


@pytest.mark.parametrize("texture", [False, True])
def test_threads_and_memory_do_not_change_the_sums(tissue, texture):
    recipe, series = (
        Recipe(5, texture=texture, grid=(3, 3) if texture else (1, 1)),
        zmend.open(tissue),
    )
    whole = correlate(series, recipe, Work(1))
    pieces = correlate(series, recipe, Work(3, memory=2**18))
    np.testing.assert_allclose(pieces.band().values, whole.band().values, atol=1e-6)


def test_each_section_is_read_once_and_only_a_few_at_a_time(tissue):
    reads = []

    class Watched:
        shape, dtype = tissue.shape, tissue.dtype

        def __getitem__(self, index):
            reads.append(range(len(tissue))[index[0]])
            return tissue[index]

    zmend.similarity(Watched(), measure="correlation", memory="2MB")
    assert [z for block in reads for z in block] == list(range(len(tissue)))
    assert max(map(len, reads)) < len(tissue) / 4


def test_a_constant_section_has_no_similarity(tissue):
    stack = tissue[:6].copy()
    stack[2] = 7
    matrix = zmend.similarity(stack, measure="correlation").matrix()
    assert np.isnan(np.delete(matrix[2], 2)).all()
    assert np.isfinite(np.delete(matrix[0], 2)).all()


def test_a_pass_over_all_rows_takes_no_block_from_one_over_a_part(tissue):
    class Blocks(dict):
        load, save = dict.get, dict.__setitem__

    series, work = zmend.open(tissue[:6]), Work(store=Blocks(unused=None))
    correlate(series, Recipe(2, texture=True, every=4), work)
    stored, fresh = (correlate(series, Recipe(2, texture=True), own) for own in (work, Work()))
    np.testing.assert_array_equal(stored.product, fresh.product)
