"""Landmarks, and positions that the user knows."""

from functools import partial

import numpy as np
import pytest
import shared
import tifffile
from scipy import ndimage

import zmend

HEADER = "section_a,y_a,x_a,section_b,y_b,x_b\n"
POINTS = np.array([[40.0, 50], [150, 160], [45, 165], [145, 45], [96, 104], [70, 120]])


@pytest.fixture(scope="module")
def even(block):
    return block[:24:2, 16:-16, 16:-16]


@pytest.fixture(scope="module")
def rough(cases, tmp_path_factory):
    stack, folder = (
        tifffile.imread(shared.SHARED / "data/sstem-rough.tif"),
        tmp_path_factory.mktemp("base"),
    )
    return stack, zmend.mend(stack, output=folder, render=False), folder


def rows(first, points, second, targets):
    return np.column_stack([[first] * len(points), points, [second] * len(points), targets])


def landed(result, stack, section, points):
    return result.map.forward(np.insert(points, 0, section, axis=1), stack.shape)[:, 1:]


def rotated(image, degrees, shift):
    """With a function that says where its points have gone."""
    angle, centre = np.radians(degrees), (np.array(image.shape) - 1) / 2
    matrix = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    moved = ndimage.affine_transform(
        image, matrix.T, centre - matrix.T @ (centre + shift), mode="mirror"
    )
    return moved, lambda points: (points - centre) @ matrix.T + centre + shift


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_a_section_that_matches_nothing_is_placed_by_them_and_moves_alone(even, rng, count):
    stack = even.copy()
    stack[5] = ndimage.gaussian_filter(rng.normal(128, 150, stack.shape[1:]), 2)
    targets = rotated(stack[5], 12 * (count > 1), np.array([9, -14]))[1](POINTS[:count])
    targets += (count > 2) * (POINTS[:count] - 100) * 0.04 + (count > 3) * rng.normal(
        0, 2, (count, 2)
    )
    result = zmend.mend(stack, landmarks=rows(4, POINTS[:count], 5, targets), canvas="input")
    np.testing.assert_allclose(landed(result, stack, 5, targets), POINTS[:count], atol=0.3)
    np.testing.assert_array_equal(np.delete(result.corrected, 5, 0), np.delete(stack, 5, 0))
    assert "landmarks" in result.flags[5]
    assert "unmatched" not in result.flags[5]
    assert "The landmarks alone place section 5" in result.verdict


@pytest.mark.parametrize("seed", range(3))
def test_matching_refines_rough_clicks_where_it_found_nothing_by_itself(block, seed):
    stack, rng = block[seed : 24 + seed : 2].copy(), np.random.default_rng(seed)
    # Upside down, and stretched too far for the search to hold all over.
    matrix, centre = np.array([[-1.35, 0.1], [0, 0.8]]), np.array([111.5, 119.5])
    for k in (5, 6):
        stack[k] = ndimage.affine_transform(
            stack[k], np.linalg.inv(matrix), centre - np.linalg.solve(matrix, centre), mode="mirror"
        )
    points = centre + np.array([[-55, -70], [60, -60], [-50, 75], [55, 70]])
    targets = (points - centre) @ matrix.T + centre
    clicks = [rows(a, points, b, targets + rng.normal(0, 1.5, (4, 2))) for a, b in ((4, 5), (7, 6))]
    assert np.abs(landed(zmend.mend(stack, canvas="input"), stack, 5, targets) - points).max() > 3
    result = zmend.mend(stack, landmarks=np.concatenate(clicks), canvas="input", reorder=False)
    assert np.abs(landed(result, stack, 5, targets) - landed(result, stack, 4, points)).mean() < 0.8
    assert "refined them" in result.verdict
    assert np.nanmax(result.misalignment[:, 1]) < 1


def test_they_win_over_a_good_match_and_the_sections_after_follow(raw):
    stack, marks = raw.stack[:12], raw.marks[:12]
    result = zmend.mend(stack, landmarks=rows(5, marks[5, [6, 18]], 6, marks[6, [6, 18]] + [12, 0]))
    places = np.array([landed(result, stack, k, marks[k]) for k in range(12)])
    steps = np.diff(places, axis=0).mean(axis=1)
    assert steps[5] == pytest.approx([-12, 0], abs=1)
    assert np.abs(np.delete(steps, 5, 0)).max() < 0.6
    assert "misaligned" in result.flags[6]
    assert result.misalignment[5, 1] == pytest.approx(12, abs=1.5)


def test_a_small_move_is_obeyed_only_without_refinement_and_the_reference_stays(even):
    nudge = rows(4, POINTS[:1], 5, POINTS[:1] + 2)
    np.testing.assert_array_equal(zmend.mend(even, landmarks=nudge).corrected, even)
    result = zmend.mend(even, landmarks=nudge, refine_landmarks=False, reference=8, canvas="input")
    np.testing.assert_array_equal(result.corrected[5:], even[5:])
    np.testing.assert_array_equal(result.corrected[:5, 2:, 2:], even[:5, :-2, :-2])


def test_sections_of_which_none_match_are_aligned_by_them_alone(rng):
    stack = ndimage.gaussian_filter(rng.normal(128, 150, (3, 192, 208)), (0, 2, 2)).astype("u1")
    given = np.concatenate([rows(k, POINTS[:1], k + 1, POINTS[:1] + 7) for k in (0, 1)])
    result = zmend.mend(stack, landmarks=given)
    found = [landed(result, stack, k, POINTS[:1] + 7 * k) for k in range(3)]
    np.testing.assert_allclose(np.diff(found, axis=0), 0, atol=1e-6)


@pytest.mark.parametrize("depth", [2, 3])
def test_bigwarps_file_counts_in_the_units_of_the_image(even, tmp_path, depth):
    metadata = {"spacing": 0.05, "unit": "um", "axes": "ZYX"}
    tifffile.imwrite(
        tmp_path / "in.tif", even, imagej=True, resolution=(100, 100), metadata=metadata
    )
    ends = [((0.65, 0.4, 0.25), (0.5, 0.4, 0.2), "true"), ((1, 1, 0.25), (0.1, 0.1, 0.2), "false")]
    ends.append((("Infinity",) * 3, (0.3, 0.3, 0.2), "true"))
    lines = ([f"Pt-{k}", on, *a[:depth], *b[:depth]] for k, (a, b, on) in enumerate(ends))
    (tmp_path / "bw.csv").write_text(
        "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)
    )
    run = partial(zmend.mend, tmp_path / "in.tif", landmarks=tmp_path / "bw.csv", canvas="input")
    result = run(landmark_sections=(5, 4) if depth == 2 else None)
    np.testing.assert_allclose(
        landed(result, even, 5, np.array([[40.0, 65]])), [[40, 50]], atol=1e-6
    )
    if depth == 2:
        with pytest.raises(zmend.ZmendError, match="--landmark-sections"):
            run()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("4,10,10,12,10,10", "line 3: 12 is no section"),
        ("4,10,10,4.5,10,10", "line 3: 4.5 is no section"),
        ("4,10,10,4,20,20", "line 3: both points are in one section"),
        ("4,10,10,5,300,10", "line 3: y 300, x 10 lies outside section 5"),
        ("4,10,ten,5,10,10", "line 3: 'ten' is not a number"),
        ("4,10,,5,10,10", "line 3: a number is missing"),
        ("4,10,10,5,10", "line 3 has 5 cells"),
        ("4,10,5,10,5,5,10,10", "line 3 has 8 cells"),
        ("5,60,60,4,50,50", "line 3: an earlier row gives"),
        ("4,50,150,5,50,150\n4,150,50,5,52,52", "cross each other"),
    ],
)
def test_a_bad_row_is_named(even, tmp_path, row, cause):
    (tmp_path / "marks.csv").write_text(f"{HEADER}4,50,50,5,50,50\n{row}\n")
    with pytest.raises(zmend.ZmendError, match=cause):
        zmend.mend(even, landmarks=tmp_path / "marks.csv", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("form", ["array", "steps", "nm", "bare"])
def test_known_positions_take_the_place_of_order_and_spacing(block, tmp_path, form):
    planes = np.array([0, 2, 4, 5, 8, 10, 16, 14, 18, 20])
    text = {
        "steps": "section,position\n"
        + "".join(f"{k},{z / 2 + 7}\n" for k, z in [*enumerate(planes)][::-1]),
        "nm": "position_nm\n" + "".join(f"{25 * z}\n" for z in planes),
        "bare": "".join(f"{15 * z}\n" for z in planes),
    }
    (tmp_path / "z.csv").write_text(text.get(form, ""))
    given = planes / 2 if form == "array" else tmp_path / "z.csv"
    result = zmend.mend(
        block[planes], positions=given, voxel_size=(50, 5, 5), output=tmp_path / "out"
    )
    np.testing.assert_allclose(result.positions, planes / 2)
    np.testing.assert_array_equal(
        result.corrected[[0, 1, 4, 5, 7, 8]], block[[0, 2, 8, 10, 14, 16]]
    )
    assert result.filled == zmend.load(tmp_path / "out").filled == (6,)
    assert "positions are those that you gave" in result.verdict


@pytest.mark.parametrize("source", ["atlas", "numbers"])
def test_positions_from_the_names_of_the_files(block, tmp_path, source):
    for k in (3, 4, 5, 8, 9, 10):
        tifffile.imwrite(tmp_path / f"run2_slice_{k:04d}_z={0.02 * k:.4f}um.tif", block[2 * k])
    assert zmend.mend(tmp_path, positions=source).positions == pytest.approx([0, 1, 2, 5, 6, 7])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("atlas", "holds no depth"),
        ("numbers", "no file names"),
        ([0, 1, 2], "3 positions for 12"),
        ([1] * 12, "all the same"),
        ([*range(11), 1e5], "would spread"),
    ],
)
def test_positions_that_do_not_fit_are_refused(even, given, cause):
    with pytest.raises(zmend.ZmendError, match=cause):
        zmend.mend(even, positions=given)


@pytest.mark.parametrize(
    ("section", "slip"), [(5, (4, 3)), (12, (-2, 3)), (20, (0, 0)), (20, (4, 3))]
)
def test_a_slip_of_the_hand_on_real_thick_sections_is_refined_away(rough, section, slip):
    stack, base, folder = rough
    grid = np.moveaxis(np.mgrid[60:480:205, 60:480:205], 0, 2).reshape(-1, 2).astype(float)
    there, here = (
        base.map.backward(np.insert(points, 0, base.positions[k], axis=1), stack.shape)[:, 1:]
        for k, points in ((section - 1, grid + slip), (section, grid))
    )
    landmarks = rows(section - 1, there, section, here)
    result = zmend.mend(stack, base=folder, redo=[section], landmarks=landmarks)
    moved = np.linalg.norm(landed(result, stack, section, here) - grid, axis=1)
    assert np.median(moved) < 2.5


def test_a_section_that_matches_nothing_is_not_called_aligned(even, rng):
    stack = even.copy()
    stack[5] = ndimage.gaussian_filter(rng.normal(128, 150, stack.shape[1:]), 2)
    assert "The other sections are aligned" in zmend.mend(stack).verdict


def test_a_title_above_the_header_is_passed_over(even, tmp_path):
    (tmp_path / "a.csv").write_text("Block 7\n\n" + HEADER + "4,40,50,5,49,36\n")
    result = zmend.mend(even, landmarks=tmp_path / "a.csv", refine_landmarks=False)
    there, here = landed(result, even, 4, POINTS[:1]), landed(result, even, 5, [[49.0, 36]])
    np.testing.assert_allclose(here, there, atol=0.1)
