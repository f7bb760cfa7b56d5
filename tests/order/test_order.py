import csv
from collections import defaultdict
from unittest import mock

import cv2
import numpy as np
import pytest
import scenes
import tifffile
from python_tsp.exact import solve_tsp_dynamic_programming

import zmend
from zmend._generate.raw import image_planes
from zmend._match import pair
from zmend._order.moves import moved_sections
from zmend._order.path import shortest_path
from zmend._similarity import blocks
from zmend._similarity.ransac import fit_model


def solve(matrix, solver="zmend"):
    first, second = np.triu_indices(len(matrix), 1)
    return shortest_path(len(matrix), first, second, matrix[first, second], solver)


def length(matrix, order):
    return np.sum(1 - matrix[order[:-1], order[1:]])


def ideal(places):
    return np.exp(-np.abs(np.subtract.outer(places, places)) / 3)


@pytest.mark.parametrize("count", [2, 3, 5, 8, 10, 12])
@pytest.mark.parametrize("seed", range(3))
def test_small_paths_are_optimal(count, seed):
    matrix = np.triu(np.random.default_rng(seed).random((count, count)), 1)
    matrix += matrix.T
    optimum = solve_tsp_dynamic_programming(np.pad(1 - matrix, (1, 0)))[1]
    assert length(matrix, solve(matrix)) == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(4))
def test_long_noisy_paths_are_no_longer_than_python_tsps_or_the_truth(seed):
    matrix, ranks = scenes.noisy_matrix(60, 0.15, seed)
    order = solve(matrix)
    assert sorted(order) == list(range(60))
    assert (
        length(matrix, order)
        <= min(length(matrix, solve(matrix, "python-tsp")), length(matrix, ranks.argsort())) + 1e-4
    )


def test_python_tsp_can_be_chosen():
    matrix, ranks = scenes.noisy_matrix(30)
    assert scenes.misplaced(zmend.order(matrix, matrix=True, solver="python-tsp").order, ranks) == 0


def test_a_long_matrix_is_ordered():
    matrix, ranks = scenes.noisy_matrix(2051)
    assert scenes.misplaced(zmend.order(matrix, matrix=True).order, ranks) == 0


def test_the_band_undoes_a_flip_that_the_path_makes():
    matrix = ideal(np.arange(20))
    matrix[[8, 10, 9, 11], [10, 8, 11, 9]] = 0.73
    assert scenes.misplaced(solve(matrix), np.arange(20)) == 2
    np.testing.assert_array_equal(zmend.order(matrix, matrix=True).order, np.arange(20))


@pytest.mark.parametrize("noise", [0.07, 0.1, 0.15])
def test_wrong_joins_have_low_confidence(noise):
    wrong = []
    for seed in range(8):
        matrix, ranks = scenes.noisy_matrix(80, noise, seed)
        result = zmend.order(matrix, matrix=True)
        wrong += result.confidence[np.abs(np.diff(ranks[result.order])) != 1].tolist()
    assert wrong or noise < 0.1
    assert max(wrong, default=0) < 0.5


def test_duplicates_gaps_outliers_and_runs_are_named(tmp_path):
    places = np.array([*range(10), 9, *range(10, 20), *range(23, 33), 500, *range(100, 112)], float)
    result = zmend.order(ideal(places), matrix=True, output=tmp_path)
    with (tmp_path / "order.csv").open() as file:
        rows = {int(row["section"]): row for row in csv.DictReader(file)}
    assert sorted(rows) == list(range(len(places)))
    assert "duplicate" in rows[9]["flag"] + rows[10]["flag"]
    assert (rows[20]["flag"], rows[30]["flag"], rows[31]["flag"]) == ("gap", "break", "unmatched")
    assert (rows[0]["run"], rows[31]["run"], rows[40]["run"], rows[30]["confidence"]) == (
        "0",
        "",
        "1",
        "0",
    )
    assert "2 separate runs" in result.verdict


def test_direction_follows_most_of_the_input_unless_reversed():
    matrix = ideal(np.array([0, 1, 2, 6, 5, 4, 3, 7, 8, 9, 10, 11, 15, 16]))
    forward, backward = (zmend.order(matrix, matrix=True, reverse=flag) for flag in (False, True))
    assert forward.order.tolist() == [0, 1, 2, 6, 5, 4, 3, 7, 8, 9, 10, 11, 12, 13]
    np.testing.assert_array_equal(backward.order, forward.order[::-1])
    np.testing.assert_array_equal(backward.confidence, forward.confidence[::-1])
    assert ("gap" in forward.flags[11], "gap" in backward.flags[12]) == (True, True)


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".csv"])
@pytest.mark.parametrize("form", ["square", "strip", "upper half"])
def test_matrices_are_read_in_every_form(tmp_path, suffix, form):
    places = np.array([0, 1, 3, 2, 4, 5, 6, 8, 7, 9, 10, 11])
    band = zmend.correct(ideal(places), matrix=True, range=4).band
    matrix = band.strip() if form == "strip" else band.matrix()
    if form == "upper half":
        matrix[np.tril_indices(12, -1)] = np.nan
    path = tmp_path / f"matrix{suffix}"
    {
        ".tif": tifffile.imwrite,
        ".npy": np.save,
        ".csv": lambda p, m: np.savetxt(p, m, delimiter=","),
    }[suffix](path, matrix)
    np.testing.assert_array_equal(zmend.order(path, matrix=True).order, places.argsort())


@pytest.mark.parametrize("count", [8, 14, 30])
@pytest.mark.parametrize("shared_by_all", ["dirt", "stripes", "shading"])
def test_what_is_not_tissue_gives_no_order(rng, count, shared_by_all):
    pattern = {
        "dirt": 10 * cv2.GaussianBlur(rng.normal(size=(96, 96)), (0, 0), 3),
        "stripes": rng.normal(size=96),
        "shading": rng.normal(size=(count, 1, 1)).cumsum(axis=0) * np.linspace(-1, 1, 96),
    }[shared_by_all]
    with pytest.raises(zmend.ZmendError, match="No order can be found"):
        zmend.order(rng.normal(size=(count, 96, 96)) + pattern)


@pytest.mark.parametrize("count", [6, 8, 12])
def test_short_random_matrices_have_few_firm_joins(rng, count):
    halves = np.triu(rng.random((20, count, count)), 1)
    confidence = [zmend.order(half + half.T, matrix=True).confidence for half in halves]
    assert np.mean(np.array(confidence) > 0.5) < 0.25


def test_no_order_is_made_up(rng):
    noise = np.triu(rng.random((40, 40)), 1)
    for source, options, message in [
        (rng.random((8, 5)), {"matrix": True}, "not square"),
        (rng.random((8, 8)), {"matrix": True}, "not symmetric"),
        (noise + noise.T, {"matrix": True}, "No order can be found"),
        (rng.integers(0, 256, (12, 128, 128), dtype=np.uint8), {}, "no usable features"),
        (np.zeros((12, 128, 128), np.uint8), {"measure": "features"}, "no usable features"),
    ]:
        with pytest.raises(zmend.ZmendError, match=message):
            zmend.order(source, **options)


def test_block_matching_has_opencvs_values(tissue):
    first, second = (
        tissue[0].astype(np.float32),
        np.roll(tissue[1], (3, -5), (0, 1)).astype(np.float32),
    )
    found = blocks.match_blocks(blocks.cut_blocks(first), blocks.cut_blocks(second))
    for a, b in np.ndindex(found.shape):
        window = np.s_[48 * a : 48 * a + 64, 48 * b : 48 * b + 64]
        best = cv2.matchTemplate(
            second[window], first[window][8:-8, 8:-8], cv2.TM_CCOEFF_NORMED
        ).max()
        assert found[a, b] == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "linear"),
    [
        ("translation", [[1, 0], [0, 1]]),
        ("rigid", [[0.6, -0.8], [0.8, 0.6]]),
        ("similarity", [[0.72, -0.96], [0.96, 0.72]]),
        ("affine", [[1.1, 0.3], [-0.1, 0.8]]),
    ],
)
def test_ransac_finds_each_model_among_outliers(rng, model, linear):
    points = rng.uniform(0, 250, (150, 2))
    moved = points @ np.transpose(linear) + (12, -7) + rng.normal(0, 0.2, points.shape)
    moved[50:] = rng.uniform(0, 250, (100, 2))
    inliers, transform = fit_model(np.hstack([points, moved]), model, 5)
    assert 48 <= inliers <= 51
    np.testing.assert_allclose(transform[:, :2], linear, atol=0.01)
    np.testing.assert_allclose(transform[:, 2], (12, -7), atol=0.5)


@pytest.fixture(scope="module")
def sections():
    return zmend.generate_tissue((28, 256, 256), seed=2)[::2]


def test_unaligned_files_of_different_sizes_are_ordered_and_listed_for_feabas(sections, tmp_path):
    stack, ranks = scenes.rotated(sections)
    for index, section in enumerate(stack):
        tifffile.imwrite(tmp_path / f"s.{index}.tif", section[: 256 - index, : 240 + index])
    result = zmend.order(tmp_path, output=tmp_path / "out")
    assert scenes.misplaced(result.order, ranks) == 0
    assert (tmp_path / "out/section_order.txt").read_text().split() == [
        f"s.{k}" for k in result.order
    ]
    assert tifffile.imread(tmp_path / "out/corrected.tif").shape == (14, 256, 253)


@pytest.mark.parametrize("measure", ["blocks", "features"])
def test_the_other_measures_serve_similarity_and_spacing(sections, rng, measure):
    stack = np.array(
        [np.roll(s, rng.integers(-4, 5, 2), (0, 1)) for s in np.delete(sections, 7, axis=0)]
    )
    band = zmend.similarity(stack, measure=measure, range=3).values
    assert np.all(np.diff(np.nanmedian(band, axis=0)) < 0)
    assert zmend.correct(stack, measure=measure).spacing.argmax() == 6


def test_a_rotated_series_in_order_is_measured_through_its_rotations(sections):
    stack, ranks = scenes.rotated(sections)
    result = zmend.correct(stack[ranks.argsort()])
    assert result.options["measure"] == "correlation"
    assert "not aligned" in result.notes[0]
    np.testing.assert_allclose(result.positions, zmend.correct(sections).positions, atol=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_noise_moves_no_section_of_a_series_in_order_but_a_misplaced_one_returns(seed):
    matrix, ranks = scenes.noisy_matrix(60, 0.12, seed)
    matrix = matrix[np.ix_(ranks.argsort(), ranks.argsort())]
    np.testing.assert_array_equal(zmend.order(matrix, matrix=True).order, np.arange(60))
    ranks = np.insert(np.delete(np.arange(60), 10), 40, 10)
    found = ranks[zmend.order(matrix[np.ix_(ranks, ranks)], matrix=True).order]
    assert np.abs(found - np.arange(60)).max() <= 1


def test_structure_that_repeats_lures_no_section_from_its_place():
    apart = np.abs(np.subtract.outer(np.arange(70), np.arange(70)))
    matrix = np.exp(-np.abs((apart + 6) % 12 - 6) / 3 - apart / 400)
    result = zmend.order(matrix, matrix=True)
    np.testing.assert_array_equal(result.order, np.arange(70))
    assert np.median(result.confidence) < 0.5


@pytest.mark.parametrize("axis", [0, 1])
def test_a_ribbon_that_lies_face_down_is_placed_and_flagged(sections, rng, axis):
    stack, ranks = sections.copy(), rng.permutation(len(sections))
    stack[4:7] = np.flip(stack[4:7], axis + 1)
    result = zmend.order(stack[ranks], reverse=bool(axis))
    assert scenes.misplaced(result.order, ranks) == 0
    assert sorted(ranks[["mirrored" in flags for flags in result.flags]]) == [4, 5, 6]
    assert "Mirrored: sections" in result.verdict


def test_a_symmetric_specimen_is_not_called_mirrored(sections):
    stack = np.concatenate([sections[..., :128], sections[..., 127::-1]], axis=2)
    result = zmend.order(stack[[0, 1, 2, 3, 9, 10, 11, 12]])
    assert "mirrored" not in "".join(result.flags)


def test_one_rotated_section_of_an_aligned_series_finds_its_place(sections, rng):
    stack, ranks = sections.copy(), rng.permutation(len(sections))
    stack[6] = np.rot90(stack[6])
    assert scenes.misplaced(zmend.order(stack[ranks]).order, ranks) == 0


def test_thumbnails_that_do_not_fit_the_memory_give_the_same_result(tissue, rng):
    stack = tissue[rng.permutation(len(tissue))]
    roomy, tight = (zmend.order(stack, memory=memory) for memory in ("1GB", "16MB"))
    np.testing.assert_array_equal(tight.order, roomy.order)
    np.testing.assert_array_equal(tight.confidence, roomy.confidence)


@pytest.mark.slow
def test_a_series_so_long_that_its_sketches_shrink_is_ordered(rng):
    ranks = rng.permutation(2500)
    stack = zmend.generate_tissue((2500, 64, 64))[ranks]
    assert scenes.misplaced(zmend.order(stack).order, ranks) == 0


@pytest.mark.parametrize("curtains", [0, 25])
@pytest.mark.parametrize("seed", range(3))
def test_many_misplaced_sections_return_also_behind_curtains(tissue, seed, curtains):
    rng, ranks = np.random.default_rng(seed), list(range(50))
    for _ in range(5):
        ranks.insert(rng.integers(50), ranks.pop(rng.integers(50)))
    stack = tissue[:100:2][ranks] + curtains * cv2.blur(rng.normal(size=(1, 160)), (2, 1))
    assert scenes.misplaced(zmend.order(stack).order, np.array(ranks)) == 0


def test_the_join_that_a_misplaced_section_may_belong_in_is_not_firm():
    apart = np.abs(np.arange(30)[:, None] - np.arange(30))
    matrix = np.exp(-apart / 6)
    # Section 20 is dim, and its match with the first of its neighbours has failed.
    matrix[20] = matrix[:, 20] = 0.3 * matrix[20]
    matrix[20, 19] = matrix[19, 20] = matrix[20, 18] = matrix[18, 20] = 0
    matrix[20, 20] = 1
    ranks = np.random.default_rng(0).permutation(30)
    result = zmend.order(matrix[ranks][:, ranks], matrix=True)
    wrong = scenes.wrong_joins(result.order, ranks)
    assert result.confidence[wrong].max(initial=0) < 0.5


@pytest.mark.parametrize("command", [zmend.order, zmend.mend])
def test_a_series_in_order_costs_about_one_match_a_section(tissue, command):
    stack = tissue[:, :, :128]
    with mock.patch.object(pair, "match_from", wraps=pair.match_from) as match:
        result = command(stack)
    assert len(stack) - 1 <= match.call_count < 1.4 * len(stack)
    assert result.confidence.min() > 0.5


@pytest.mark.parametrize("seed", range(10))
def test_the_sections_that_moved_are_named_and_not_their_neighbours(seed):
    rng = np.random.default_rng(seed)
    moved = [int(rng.integers(10)), int(rng.integers(20, 25))]
    order = [k for k in range(40) if k not in moved]
    order.insert(rng.integers(28, 39), moved[1])
    order.insert(rng.integers(13, 17), moved[0])
    for way in (1, -1):
        assert sorted(moved_sections(np.array(order[::way]))) == moved


@pytest.mark.slow
def test_a_search_that_finds_nothing_ends_soon_and_its_progress_never_goes_back(monkeypatch):
    count, calls, shares = 80, [], defaultdict(list)
    stack = np.array([zmend.generate_tissue((2, 96, 96), seed=k)[0] for k in range(count)])
    fit = pair.refined
    monkeypatch.setattr(pair, "refined", lambda *given: calls.append(1) or fit(*given))
    result = zmend.mend(
        stack, progress=lambda stage, done, total: shares[stage].append(done / total)
    )
    np.testing.assert_array_equal(result.order, np.arange(count))
    assert result.map.alignment is None
    assert "not aligned: too few neighbours match" in result.verdict
    assert count < len(calls) < 200 * count
    assert all(values == sorted(values) for values in shares.values())


@pytest.mark.parametrize("lost", [4, 5, 6, 8, 12, 30])
def test_what_lies_beyond_a_gap_is_neither_reversed_nor_moved(tissue, lost):
    result = zmend.mend(tissue[2 * np.r_[:12, 12 + lost : 24 + lost]])
    assert not any("mirrored" in own or "inverted" in own for own in result.flags)
    assert result.map.alignment is None


@pytest.mark.parametrize("seed", range(4))
def test_a_second_image_that_was_filed_elsewhere_follows_the_first(block, seed):
    planes = np.insert(np.arange(0, 90, 3), 4 + 21 * (seed % 2), 45)
    stack = image_planes(block, planes, shift=3, seed=seed).stack
    order = zmend.order(stack).order.tolist()
    retake, original = (4, 16) if seed % 2 == 0 else (25, 15)
    assert order.index(retake) == order.index(original) + 1
    assert planes[order].tolist() == sorted(planes)
