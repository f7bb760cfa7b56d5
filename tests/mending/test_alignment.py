from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scenes

import zmend
from zmend._generate.raw import image_planes

PLANES = np.arange(0, 72, 2)


def jitter(raw, result, without=()):
    return raw.errors(partial(result.map.forward, shape=raw.stack.shape), without)[1]


def corners(stack, result):
    """Where the corners (z, 4, 2) of each section go."""
    last = np.subtract(stack.shape[1:3], 1)
    points = [[z, y, x] for z in range(len(stack)) for y in (0, last[0]) for x in (0, last[1])]
    return result.map.forward(points, stack.shape)[:, 1:].reshape(-1, 4, 2)


@pytest.fixture(scope="module")
def mended(raw):
    return zmend.mend(raw.stack)


def test_each_freer_model_leaves_less_jitter(raw, mended):
    models = ("none", "translation", "rigid", "affine", "elastic")
    results = [zmend.mend(raw.stack, align=model, brightness=False) for model in models]
    left = [jitter(raw, result) for result in results]
    assert left == sorted(left, reverse=True)
    assert max(left[-1], jitter(raw, mended)) < 0.5
    np.testing.assert_array_equal(results[0].corrected, raw.stack)
    sides = [np.diff(corners(raw.stack, result), axis=1) for result in results]
    np.testing.assert_allclose(sides[1], sides[0], atol=1e-4)
    lengths = np.linalg.norm(sides, axis=-1)
    np.testing.assert_allclose(lengths[2], lengths[0], atol=1e-4)
    np.testing.assert_allclose(sides[3][:, 0], sides[3][:, 2], atol=1e-4)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("each", [False, True])
def test_a_shifted_input_gives_a_shifted_map(raw, seed, each):
    """The same tissue goes to the same place, but for a smooth drift of the whole."""
    rng = np.random.default_rng(seed)
    starts = np.broadcast_to(rng.integers(0, 9, (36 if each else 1, 2)), (36, 2))
    places = []
    for own in (np.full((36, 2), 4), starts):
        stack = np.array(
            [s[y : y + 184, x : x + 200] for s, (y, x) in zip(raw.stack, own, strict=True)]
        )
        points = np.column_stack([np.arange(36), [90, 100] - own])
        places.append(zmend.mend(stack).map.forward(points, stack.shape))
    apart = np.diff(places[1] - places[0], axis=0)
    assert np.abs(apart.mean(axis=0)).max() < 0.25
    assert np.abs(apart - apart.mean(axis=0)).max() < 0.25


def test_only_what_was_wrong_is_mended(block):
    raw = image_planes(block, PLANES, shift=2)
    result = zmend.mend(raw.stack)
    assert result.verdict.startswith("Mended: alignment.")
    assert not result.map.alignment.displacements.any()
    assert jitter(raw, result) < 0.3


def test_the_reference_section_stays_as_it_is(raw):
    result = zmend.mend(raw.stack, reference=7, canvas="input", brightness=False)
    np.testing.assert_array_equal(result.corrected[7], raw.stack[7])
    assert jitter(raw, result) < 0.5


def test_slow_drift_stays_and_is_named_if_it_is_large_unless_its_removal_is_asked_for(block):
    stack = np.array([block[z, :180, k : k + 180] for k, z in enumerate(PLANES)])
    assert "--remove-drift" not in zmend.mend(stack).verdict
    assert "--remove-drift" in zmend.mend(stack[:, :120]).verdict
    moved = corners(stack, zmend.mend(stack, remove_drift=True))[:, 0, 1]
    assert abs(moved[-1] - moved[0] - 35) < 4


@pytest.mark.parametrize(("speed", "longest"), [(8, 1), (3, 3)])
def test_drift_that_is_too_fast_for_fibres_or_ignores_the_steps_is_undone(tissue, speed, longest):
    stack = scenes.uneven(tissue, 1, longest)[0][:70]
    stack = np.array([np.roll(own, speed * k, axis=1) for k, own in enumerate(stack)])
    moves = np.diff(zmend.mend(stack).map.alignment.moves(np.arange(len(stack))), axis=0)
    assert np.abs(np.median(moves, axis=0)) == pytest.approx([0, speed], abs=0.5)


def test_one_jump_moves_the_smaller_part_and_leaves_the_rest_bit_for_bit(block):
    stack = np.concatenate([block[:50:2, 10:-10, 10:-10], block[50:72:2, 3:-17, 14:-6]])
    result = zmend.mend(stack, canvas="input")
    assert [k for k, flags in enumerate(result.flags) if "jump" in flags] == [25]
    np.testing.assert_allclose(corners(stack, result)[30, 0], [-7, 4], atol=0.3)
    np.testing.assert_array_equal(result.corrected[:25], stack[:25])


def test_the_canvas_holds_every_pixel_or_has_the_inputs_size_or_is_all_covered(raw, mended):
    places = corners(raw.stack, mended)
    assert np.all((places > -0.5) & (places < np.subtract(mended.corrected.shape[1:], 0.5)))
    assert np.all(np.ptp(places, axis=(0, 1)) > np.subtract(mended.corrected.shape[1:], 6))
    assert zmend.mend(raw.stack, canvas="input").corrected.shape == raw.stack.shape
    common = zmend.mend(raw.stack, canvas="common")
    covered = np.asarray(zmend.render(np.ones_like(raw.stack), common.map, interpolation="nearest"))
    assert covered.all()
    assert covered.size > 0.6 * raw.stack.size


def fold(stack, rng):
    stack[5::6, 60:75] = 15


def crack(stack, rng):
    stack[4::5, :, 100:108] = 255


def resin(stack, rng):
    stack[..., -60:] = scenes.to_bytes(rng.normal(200, 4, stack[..., -60:].shape))


def dirt_on_the_lens(stack, rng):
    stack[:, 20:50, 20:50] = rng.integers(1, 255, (30, 30))


def padding(stack, rng):
    for section in stack:
        section[: rng.integers(1, 30)] = section[:, : rng.integers(1, 30)] = 0


@pytest.mark.parametrize("damage", [fold, crack, resin, dirt_on_the_lens, padding])
def test_damage_does_not_pull_the_rest(raw, mended, rng, damage):
    stack = raw.stack.copy()
    damage(stack, rng)
    result = zmend.mend(stack)
    # The last column of marks lies in the resin.
    rest = replace(raw, marks=raw.marks[:, np.arange(25) % 5 < 4])
    assert jitter(rest, result) < 1.5 * jitter(rest, mended)
    np.testing.assert_allclose(result.positions, np.arange(len(stack)), atol=0.3)


def test_a_section_that_matches_nothing_is_flagged_and_moves_with_its_neighbours(raw, tissue):
    stack = raw.stack.copy()
    stack[15] = np.pad(tissue[0], ((32, 32), (24, 24)), "reflect")
    result = zmend.mend(stack)
    assert [k for k, flags in enumerate(result.flags) if "unmatched" in flags] == [15]
    assert (result.order[15], result.map.left_out) == (15, ())
    places = corners(stack, result)
    np.testing.assert_allclose(places[15], (places[14] + places[16]) / 2, atol=0.2)
    assert jitter(raw, result, [15]) < 0.6


@pytest.mark.parametrize(
    "convert",
    [
        lambda stack: stack.astype(np.uint16) * 16 + 30000,
        lambda stack: stack.astype(np.int32) - 100,
        lambda stack: np.where(stack, stack / 1e4, np.nan).astype(np.float32),
        lambda stack: np.stack([stack, 255 - stack // 2, stack], axis=-1),
    ],
)
def test_any_type_is_aligned_and_kept(raw, convert):
    stack = convert(raw.stack)
    result = zmend.mend(stack)
    assert jitter(raw, result) < 0.5
    plane = result.corrected[5]
    assert (plane.dtype, plane.shape[2:]) == (stack.dtype, stack.shape[3:])
    assert abs(np.nanmean(plane[60:-60, 60:-60]) - np.nanmean(stack[5])) < 0.2 * np.nanstd(stack)


def test_a_roi_a_mask_and_sections_of_different_sizes(raw):
    mask = np.zeros(raw.stack.shape[1:], dtype=bool)
    mask[20:170, 30:190] = True
    assert jitter(raw, zmend.mend(raw.stack, roi=(30, 20, 160, 150))) < 0.6
    assert jitter(raw, zmend.mend(raw.stack, mask=mask)) < 0.6
    cut = [section[: 192 - k % 7, : 208 - k % 5] for k, section in enumerate(raw.stack)]
    assert jitter(raw, zmend.mend(cut)) < 0.6


@pytest.mark.parametrize("shape", [(3, 40, 40), (9, 16, 700), (6, 300, 33), (70, 64, 64)])
@pytest.mark.parametrize("fill", ["zero", "nan", "noise"])
def test_a_series_without_tissue_comes_back_as_it_is(tmp_path, rng, shape, fill):
    stack = {"zero": 0, "nan": np.nan, "noise": rng.random(shape)}[fill] * np.ones(shape, "f4")
    result = zmend.mend(stack, output=tmp_path)
    assert result.verdict.startswith("Nothing can be measured")
    np.testing.assert_array_equal(result.corrected, stack)
