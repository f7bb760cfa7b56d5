"""The planes of the output: lost sections, thick ones, and those that match nothing."""

import csv
from itertools import pairwise

import numpy as np
import pytest
import scenes
import shared
import tifffile
from scipy import ndimage

import zmend
from zmend._generate.raw import image_planes

LOST = [9, 10, 20, 31, 32]


def table(folder):
    with (folder / "positions.csv").open() as file:
        return list(csv.DictReader(file))


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.fixture(scope="module")
def thick(cases):
    """Slabs of 60 to 110 nm."""
    volume, ends = (
        shared.volume("medulla-a.y"),
        np.cumsum(np.random.default_rng(1).integers(6, 12, 23)),
    )
    slabs = [volume[a:b, :, :].mean(axis=0) for a, b in pairwise(ends)]
    return scenes.to_bytes(np.array(slabs))


def test_lost_sections_get_planes_and_the_others_stay_bit_for_bit(block, tmp_path):
    true = block[::2]
    result = zmend.mend(np.delete(true, LOST, axis=0), voxel_size=(20, 8, 8), output=tmp_path)
    written = zmend.open(tmp_path / "corrected.tif")
    assert (len(written), written.calibration.z, result.filled) == (45, 20, tuple(LOST))
    np.testing.assert_array_equal(np.delete(written, LOST, axis=0), np.delete(true, LOST, axis=0))
    assert min(correlation(written[k], true[k]) for k in LOST) > 0.7

    assert [k for k, name in enumerate(written.names) if "interpolated" in name] == LOST
    rows = [row for row in table(tmp_path) if "interpolated" in row["flag"]]
    assert [(row["plane"], row["filled_planes"]) for row in rows] == [
        ("8", "9 10"),
        ("19", "20"),
        ("30", "31 32"),
    ]
    assert float(table(tmp_path)[-1]["position_nm"]) == 44 * 20
    assert "9–10, 20, 31–32 are interpolated" in (tmp_path / "report.html").read_text()
    # Render wants the ends where they were.
    assert np.loadtxt(tmp_path / "Zcoords.txt")[-1].tolist() == [39, 39]


def test_correct_keeps_its_shape_and_gives_the_true_calibration(block, tmp_path):
    stack = np.delete(block[::2], LOST, axis=0)
    result = zmend.correct(stack, voxel_size=(20, 8, 8), output=tmp_path)
    followers = (
        zmend.render(stack // 64, own) for own in (result.map, tmp_path, tmp_path / "positions.csv")
    )
    for series in (result.corrected, zmend.load(tmp_path).corrected, *followers):
        assert (series.shape, series.calibration.x) == (stack.shape, 8)
        assert series.calibration.z == pytest.approx(44 * 20 / 39)
    assert float(table(tmp_path)[-1]["position_nm"]) == pytest.approx(44 * 20)


def test_a_section_that_was_imaged_twice_adds_no_plane(block, rng):
    true = block[:60:2]
    stack = np.insert(true, 12, scenes.to_bytes(true[11] + rng.normal(0, 2, true[0].shape)), axis=0)
    np.testing.assert_array_equal(zmend.mend(stack).corrected, true)


def test_a_lost_plane_follows_the_flow_and_so_do_its_labels(block):
    """Half of the tissue runs obliquely to the left, and half to the right."""
    true = np.stack(
        [
            np.vstack([np.roll(own[:112], 3 * z, 1), np.roll(own[112:], -3 * z, 1)])
            for z, own in enumerate(block[:16])
        ]
    )
    result = zmend.mend(true, leave_out=[8], align="none", reorder=False, spacing=False)
    faded = true[[7, 9]].mean(axis=0)
    assert correlation(result.corrected[8], true[8]) > 0.9 > 0.8 > correlation(faded, true[8])
    assert np.mean(result.corrected[8] == 0) < 1e-3
    labels = zmend.render(true // 128, result.map)[8]
    assert np.mean(labels != true[8] // 128) < 0.7 * np.mean(true[9] // 128 != true[8] // 128)


@pytest.mark.parametrize("lost", [[], [9]])
def test_thick_sections_stay_whole_and_the_table_has_their_positions(thick, tmp_path, lost):
    stack, planes = np.delete(thick, lost, axis=0), np.delete(np.arange(22), lost).tolist()
    result = zmend.mend(stack, align="none", brightness=False, output=tmp_path)
    np.testing.assert_array_equal(result.corrected[planes], stack)
    assert (list(result.filled), len(result.corrected)) == (lost, 22)
    assert np.ptp(result.spacing) > 0.2
    assert ("kept whole" in result.verdict) == (result.positions.tolist() != planes)
    assert [int(row["plane"]) for row in table(tmp_path)] == planes
    np.testing.assert_allclose(
        [float(row["position"]) for row in table(tmp_path)], result.positions
    )

    points = np.column_stack([np.arange(len(stack)), np.full((len(stack), 2), 50)])
    for map in (result.map, zmend.read_map(tmp_path), zmend.read_map(tmp_path / "positions.csv")):
        moved = map.forward(points, stack.shape)
        assert moved[:, 0].tolist() == planes
        np.testing.assert_allclose(map.backward(moved, stack.shape), points)
    labels = np.zeros(stack.shape, "u2")
    labels[:, 40:60, 40:60] = np.add(planes, 1)[:, None, None]
    assert (zmend.render(labels, tmp_path)[planes, 50, 50] - 1).tolist() == planes


def test_keep_whole_overrules_the_images(thick, uneven):
    assert "kept whole" not in zmend.mend(thick, keep_whole="never").verdict
    assert "kept whole" not in zmend.mend(uneven[0]).verdict
    np.testing.assert_array_equal(zmend.mend(uneven[0], keep_whole="always").corrected, uneven[0])


@pytest.mark.parametrize(("zoom", "noise"), [(1, 40), (3, 20)])
def test_thin_sections_are_resampled_though_noisy_or_finely_sampled(cases, rng, zoom, noise):
    volume = shared.volume("medulla-a.y")[np.cumsum(np.resize([1, 3, 2, 3, 1], 30))]
    stack = ndimage.zoom(
        volume[:, : 480 // zoom, : 480 // zoom].astype("f4"), (1, zoom, zoom), order=1
    )
    verdict = zmend.mend(stack + rng.normal(0, noise, stack.shape).astype("f4")).verdict
    assert "Sections were moved" in verdict


@pytest.mark.parametrize("job", [zmend.mend, zmend.correct])
def test_a_section_that_matches_nothing_is_never_blended(uneven, block, job):
    stack = uneven[0].copy()
    stack[17] = block[40, :128, :160]
    result = job(stack)
    assert "unmatched" in result.flags[17]
    likeness = np.array([correlation(plane, stack[17]) for plane in result.corrected])
    assert likeness.max() > 0.999
    assert np.all((likeness > 0.999) | (likeness < 0.15))


def test_runs_that_nothing_joins_are_not_blended_across_their_gap(cases):
    volume = shared.volume("medulla-a.y")[:, :200, :200]
    stack = np.concatenate([volume[:40:2], volume[140:180:2]])
    result = zmend.mend(stack, reorder=False)
    assert "break" in result.flags[19]
    assert result.filled
    for plane in result.filled:
        assert max(correlation(result.corrected[plane], own) for own in stack[19:21]) > 0.999


@pytest.mark.parametrize("seed", range(2))
def test_a_second_run_finds_no_duplicates(block, seed):
    rng = np.random.default_rng(seed)
    raw = image_planes(block, np.cumsum(rng.integers(1, 4, 36)), shift=2)
    once = zmend.mend(scenes.to_bytes(raw.stack + rng.normal(0, 8, raw.stack.shape))).corrected
    again = zmend.mend(once[:])
    assert not any("duplicate" in flags for flags in again.flags)
    assert np.abs(again.positions - np.arange(len(once))).max() < 1


def test_noise_that_interpolated_planes_share_is_no_similarity(block, rng):
    planes = np.cumsum(np.resize([2, 6, 6, 2], 21))
    clean = ndimage.gaussian_filter(block[planes].astype("f4"), (0, 0.7, 0.7))
    noisy = clean + rng.normal(0, 20, clean.shape).astype("f4")
    # Pairs of planes lie a quarter of a step to either side of every other section.
    positions = np.cumsum([0, *np.resize([1.5, 1.5, 0.5, 0.5], 20)]) * 1.3
    bands = [
        zmend.correct(zmend.render(stack, positions, average=False)[:], binning=1).band.values
        for stack in (clean, noisy)
    ]
    np.testing.assert_allclose(bands[1][:-1, 0], bands[0][:-1, 0], atol=0.03)


@pytest.mark.parametrize(("positions", "planes"), [([0, 2, 4, 6], 7), ([-2, -1, 0.5, 3], 6)])
def test_positions_beyond_the_ends_drop_no_section(tissue, positions, planes):
    stack, map = tissue[:4], zmend.CoordinateMap(positions)
    output = zmend.render(stack, map)
    assert output.shape == map.output_shape(stack.shape) == (planes, *stack.shape[1:])
    np.testing.assert_array_equal(output[[0, -1]], stack[[0, -1]])
    assert map.forward([[0, 5, 5], [3, 5, 5]], stack.shape)[:, 0].tolist() == [0, planes - 1]


def test_a_table_stands_for_its_run_or_is_refused(raw, tmp_path):
    stack = np.delete(raw.stack[:20], 8, axis=0)
    whole = zmend.mend(stack, output=tmp_path / "out").corrected[:]
    for name in ("positions.csv", "z-spacing.csv", "Zcoords.txt"):
        np.testing.assert_array_equal(zmend.render(stack, tmp_path / "out" / name), whole)
    rows = table(tmp_path / "out")
    (tmp_path / "out/positions.csv").rename(tmp_path / "alone.csv")
    with pytest.raises(zmend.ZmendError, match="only the positions of its run"):
        zmend.render(stack, tmp_path / "alone.csv")
    # With the gap closed by hand, the sections are still aligned.
    with (tmp_path / "out/positions.csv").open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"position": row["section"]} for row in rows)
    np.testing.assert_array_equal(
        zmend.render(stack, tmp_path / "out/positions.csv"), np.delete(whole, 8, axis=0)
    )


def test_feabas_is_not_told_of_sections_that_are_left_out(raw, tmp_path):
    for k, section in enumerate(raw.stack[:8]):
        tifffile.imwrite(tmp_path / f"s{k}.tif", section)
    zmend.mend(tmp_path, leave_out=[3], output=tmp_path / "out", format="folder")
    assert (tmp_path / "out/section_order.txt").read_text().split() == [
        f"s{k}" for k in (0, 1, 2, 4, 5, 6, 7)
    ]
    assert zmend.load(tmp_path / "out").corrected.names[2:4] == (
        "section_0002_s2.tif",
        "section_0003_interpolated.tif",
    )
