import csv
from functools import partial

import numpy as np
import pytest
import scenes
import shared
import tifffile
from scipy import ndimage

import zmend
from zmend._generate.raw import image_planes


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def moved(count, start, stop, to):
    order = [*range(start), *range(stop, count)]
    order[to:to] = range(start, stop)
    return order


@pytest.mark.parametrize(
    "order",
    [
        moved(36, 9, 10, 10),
        moved(36, 4, 5, 28),
        moved(36, 0, 15, 21),
        [*range(10), *range(15, 9, -1), *range(16, 36)],
        [*range(12), *range(24, 36)],
        sorted(range(36), key=lambda k: k in (5, 8, 11, 14, 17)),
    ],
    ids=["swapped", "one far", "halves", "reversed run", "only a gap", "imaged late"],
)
def test_a_wrong_order_is_mended(raw, order):
    mended, ordered = zmend.mend(raw.stack[order]), zmend.order(raw.stack[order])
    assert np.take(order, mended.order).tolist() == sorted(order)
    np.testing.assert_array_equal(mended.order, ordered.order)
    np.testing.assert_array_equal(mended.confidence, ordered.confidence)


def test_each_part_can_be_switched_off(raw):
    stack = raw.stack[[0, 2, 1, *range(3, 12), *range(14, 30)]]
    stack[20] = 0
    assert zmend.mend(stack).verdict.startswith(
        "Mended: order, alignment, spacing, brightness, ruined sections."
    )
    off = dict.fromkeys(("reorder", "spacing", "brightness"), False)
    result = zmend.mend(stack, align="none", keep_ruined=True, **off)
    assert result.verdict.startswith("Nothing was mended")
    np.testing.assert_array_equal(result.corrected, stack)


def test_shuffled_sections_at_any_angle_are_ordered_and_flipped_back(block, rng):
    raw = image_planes(block, 2 * rng.permutation(20), shift=4, degrees=180, deformation=0.5)
    result = zmend.mend(raw.stack)
    assert scenes.misplaced(result.order, raw.planes // 2) == 0
    steps, jitter = raw.errors(partial(result.map.forward, shape=raw.stack.shape))
    assert (steps < 0.04, jitter < 0.8) == (True, True)


def test_waves_are_flattened_through_a_jitter(wavy, rng):
    shifts = rng.integers(0, 6, (len(wavy[0]), 2))
    stack = np.array([own[y:, x:][:250, :250] for own, (y, x) in zip(wavy[0], shifts, strict=True)])
    z, x = np.mgrid[20:40, 40:220:20]
    points = np.column_stack([z.ravel(), np.full(z.size, 120), (x - shifts[z, 1]).ravel()])
    results = [zmend.mend(stack, waves=waves) for waves in (True, False)]
    depths = [result.map.forward(points, stack.shape)[:, 0] for result in results]
    # What the same series gives when it has no jitter.
    points[:, 2] = x.ravel()
    depths.append(zmend.correct(wavy[0], non_planar=True).map.forward(points, wavy[0].shape)[:, 0])
    mended, kept, best = np.std(depths - wavy[1][z, 0, x].ravel(), axis=1)
    assert mended < 1.15 * best < 0.8 * kept


def test_jumps_and_shading_are_evened_out_and_a_slow_change_stays(block, rng):
    true = block[::2] * np.linspace(0.8, 1.1, 45)[:, None, None]
    gains, levels, tilts = rng.normal([[1], [0], [0]], [[0.05], [8], [8]], (3, 45))[..., None, None]
    stack = (true - 150) * gains + 150 + levels + tilts * np.linspace(-1, 1, 240)
    result = zmend.mend(stack.astype(np.float32))
    assert result.verdict.startswith("Mended: brightness.")
    before, after = (np.diff(own - true, axis=0).std() for own in (stack, result.corrected[:]))
    assert after < 0.15 * before
    assert result.corrected[-5:].mean() > 1.25 * result.corrected[:5].mean()


def test_no_section_is_left_out_for_noise_that_all_have(cases, rng):
    stack = shared.volume("medulla-a.x")[:120:2, 100:164, 100:164]
    result = zmend.mend(scenes.to_bytes(stack + rng.normal(0, 60, stack.shape)), reorder=False)
    assert any("blank" in flags for flags in result.flags)
    assert result.map.left_out == ()


def test_ruined_sections_are_left_out_and_every_filled_plane_is_named(tmp_path, block, rng):
    true = block[:72:2]
    stack = np.insert(true, 29, scenes.to_bytes(true[28] + rng.normal(0, 2, true[0].shape)), axis=0)
    stack[6], stack[13] = 255, rng.integers(0, 255, true[0].shape)
    result = zmend.mend(stack, leave_out=[20], output=tmp_path)
    rows = table(tmp_path / "positions.csv")
    reasons = {k: row["left_out"] for k, row in enumerate(rows) if row["left_out"]}
    assert reasons == {6: "blank", 13: "blank", 20: "named", 29: "duplicate"}
    assert result.map.left_out == tuple(reasons)
    planes = [round(result.positions[k]) for k in (6, 13, 20)]
    assert [rows[k]["filled_planes"] for k in (6, 13, 20)] == list(map(str, planes))
    assert result.filled == tuple(planes)
    stored = [float(rows[k]["confidence"]) for k in result.order[:-1]]
    np.testing.assert_allclose(
        [stored, zmend.load(tmp_path).confidence], [result.confidence] * 2, atol=1e-4
    )
    assert "Planes {}, {}, {} are interpolated".format(*planes) in result.verdict
    for section, plane in zip((6, 13, 20), planes, strict=True):
        assert np.corrcoef(result.corrected[plane].ravel(), true[section].ravel())[0, 1] > 0.7
    assert zmend.mend(stack, keep_ruined=True).map.left_out == ()


def test_the_command_writes_a_map_that_carries_labels_and_other_channels(cli, tmp_path, raw):
    marks = np.rint(raw.marks[:, 12]).astype(int)
    labels = np.zeros(raw.stack.shape, dtype=np.uint32)
    for section, (y, x) in zip(labels, marks, strict=True):
        section[y - 4 : y + 5, x - 4 : x + 5] = 2**31 + 7
    for name, stack in (("in", raw.stack), ("labels", labels), ("flat", 0 * raw.stack + 90)):
        tifffile.imwrite(tmp_path / f"{name}.tif", stack)
    assert "Mended: alignment, brightness." in cli("mend", "in.tif", "-o", "out", check=True).stdout

    def carried(name, *flags):
        cli("render", f"{name}.tif", "--map", "out", "-o", f"{name}2.tif", *flags, check=True)
        return tifffile.imread(tmp_path / f"{name}2.tif")

    np.testing.assert_array_equal(carried("in"), tifffile.imread(tmp_path / "out/corrected.tif"))
    assert set(np.unique(carried("flat"))) == {0, 90}
    found = carried("labels", "--interpolation", "nearest")
    assert set(np.unique(found)) == {0, 2**31 + 7}
    centres = np.array([np.argwhere(section).mean(axis=0) for section in found])
    assert np.diff(centres, axis=0).std() < 0.8
    rows = table(tmp_path / "out/affine.csv")
    matrices = np.array(
        [[row[k] for k in ("yy", "yx", "y0", "xy", "xx", "x0")] for row in rows], float
    )
    affine = matrices.reshape(-1, 2, 3) @ np.insert(marks, 2, 1, axis=1)[..., None]
    assert np.abs(affine[..., 0] - centres).mean() < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": 36}, "reference names section 36"),
        ({"leave_out": range(35)}, "leaves fewer than"),
        ({"leave_out": [3], "reference": 3}, "reference section is left out"),
        ({"align": "bendy"}, "align must be one of"),
    ],
)
def test_a_bad_option_names_its_cause(raw, options, message):
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.mend(raw.stack, **options)


def test_an_empty_part_of_the_block_is_not_filled_with_tissue(block, rng):
    stack = block[::2].copy()
    stack[:12] = scenes.to_bytes(rng.normal(200, 4, stack[:12].shape))
    np.testing.assert_array_equal(zmend.mend(stack).corrected, stack)


def specimen(values, rng):
    smooth = ndimage.gaussian_filter(np.broadcast_to(values, (60, 128, 128)).astype(float), 0.8)
    return scenes.to_bytes(60 + 130 * smooth + rng.normal(0, 4, smooth.shape))


def test_a_lattice_keeps_its_order_and_all_its_sections(rng):
    z, y, x = np.ogrid[:60, :128, :128]
    result = zmend.mend(specimen(np.sin(z / 3) * np.sin(y / 4) * np.sin(x / 4) > 0.2, rng))
    assert (result.order.tolist(), result.map.left_out) == (list(range(60)), ())


def test_straight_oblique_fibres_are_not_taken_for_drift(rng):
    z, y, x = np.ogrid[:60, :128, :128]
    lines = zip(rng.uniform(-30, 128, (80, 2)), rng.normal(0.8, 0.25, (80, 2)), strict=True)
    fibres = sum((y - a - c * z) ** 2 + (x - b - d * z) ** 2 < 16 for (a, b), (c, d) in lines)
    assert zmend.mend(specimen(fibres > 0, rng)).map.alignment is None


@pytest.mark.parametrize("options", [{}, {"roi": (10, 30, 200, 180)}])
def test_sections_that_lay_face_down_are_flipped_back(block, tmp_path, options):
    even = block[:60:2]
    stack = even.copy()
    stack[7], stack[19] = even[7, ::-1], even[19, :, ::-1]
    result = zmend.mend(stack, output=tmp_path, canvas="input", **options)
    assert [k for k, flags in enumerate(result.flags) if "mirrored" in flags] == [7, 19]
    assert "flipped back: sections 7, 19" in result.verdict
    again = zmend.render(stack, tmp_path)[:]
    np.testing.assert_array_equal(again, result.corrected[:])
    if not options:
        np.testing.assert_array_equal(again, even)
    points = result.map.forward([[7, 50, 60], [19, 50, 60]], stack.shape)
    np.testing.assert_allclose(points, [[7, 173, 60], [19, 50, 179]], atol=0.3)
    left = zmend.mend(stack, align="none", **options)
    assert left.map.alignment is None
    assert "left so, as you asked" in left.verdict


def test_a_given_order_is_taken_and_recorded(raw, tmp_path):
    count = len(raw.stack)
    order = [*range(10), *range(19, 9, -1), *range(20, count)]
    text = f"0-9,19-10,20-{count - 1}"
    result = zmend.mend(raw.stack[order], given_order=text, output=tmp_path, render=False)
    assert "The order is the one that you gave." in result.verdict
    assert zmend.load(tmp_path).options["given_order"] == result.order.tolist() == order
    # It holds against the images too.
    assert zmend.mend(raw.stack, given_order=order).order.tolist() == order
    for wrong, message in (("1-9", "lacks section 0"), (f"0-{count}", f"has {count + 1}")):
        with pytest.raises(zmend.ZmendError, match=message):
            zmend.mend(raw.stack, given_order=wrong)
    with pytest.raises(zmend.ZmendError, match="whole numbers"):
        zmend.mend(raw.stack, given_order="0-99999999999")
