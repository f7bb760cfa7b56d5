"""The values of the output: labels, the background, colours, and sections of unequal size."""

import cv2
import numpy as np
import pytest
import scenes
import shared
import tifffile

import zmend
from zmend._generate.raw import image_planes


@pytest.fixture(scope="module")
def jittered(block):
    return image_planes(block, np.arange(0, 32, 2), shift=4).stack


@pytest.fixture(scope="module")
def shifts(jittered):
    return zmend.mend(jittered).map


def stained(stack, colour=(0.3, 0.6, 0.9)):
    """As tissue absorbs light on a slide that is not quite white."""
    return scenes.to_bytes(240 * np.exp((stack[..., None] - 255.0) / 120 * np.array(colour)))


def on_glass(stack):
    y, x = np.indices(stack.shape[1:]) - np.array(stack.shape[1:])[:, None, None] / 2
    return np.where(np.hypot(y, x) < 80, stack, 255)


def hue_and_saturation(volume):
    hsv = np.stack([cv2.cvtColor(own.astype("f4"), cv2.COLOR_RGB2HSV) for own in volume])
    return np.array([np.median(own[own[..., 1] > 0.1], axis=0)[:2] for own in hsv])


@pytest.mark.parametrize("job", [zmend.mend, zmend.correct])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_labels_that_are_given_to_a_run_get_no_new_id(block, job, dtype):
    stack = image_planes(block, np.cumsum(np.resize([1, 3, 2], 24)), shift=3).stack
    labels = (stack // 86 * 100).astype(dtype)
    result = job(labels)
    assert set(np.unique(result.corrected)) == {0, 100, 200}
    assert result.options["interpolation"] == "nearest"


def test_a_channel_of_labels_is_copied_and_the_image_beside_it_is_not(jittered, shifts):
    both = zmend.render(np.stack([255 - jittered, jittered // 128 * 9], axis=3), shifts)[:]
    np.testing.assert_array_equal(both[..., 0], zmend.render(255 - jittered, shifts))
    assert set(np.unique(both[..., 1])) == {0, 9}


@pytest.mark.parametrize("interpolation", ["auto", "nearest", "linear"])
@pytest.mark.parametrize(
    ("kind", "background"), [("glass", [240] * 3), ("dark", 100), ("tissue", 0)]
)
def test_outside_the_sections_lies_their_background(
    jittered, shifts, rng, kind, background, interpolation
):
    stack = {
        "glass": stained(on_glass(jittered)),
        "dark": np.rint(100 + 8.0 * (255 - on_glass(jittered))).astype("u2"),
        "tissue": rng.normal(128, 20, jittered.shape).astype("u1"),
    }[kind]
    outside = zmend.render(np.ones(jittered.shape, "u1"), shifts, interpolation="nearest")[:] == 0
    found = zmend.render(stack, shifts, interpolation=interpolation)[:][outside]
    assert np.mean(found == background) > 0.99


@pytest.mark.parametrize("colour", [True, False])
def test_a_black_frame_around_slides_is_outside_them_and_black_ink_is_not(jittered, rng, colour):
    stack = stained(on_glass(jittered))[..., slice(None) if colour else 1]
    for section, (rows, columns) in zip(stack, rng.integers(1, 14, (len(stack), 2)), strict=True):
        section[:rows] = section[-rows:] = section[:, :columns] = section[:, -columns:] = 0
    stack[5, 90:100, 90:100] = 0
    result = zmend.mend(stack, spacing=False)
    brightest = result.corrected[:].reshape(len(stack), -1, 1 + 2 * colour).max(axis=2)
    assert np.count_nonzero(brightest < 8, axis=1) == pytest.approx(
        90 * (np.arange(16) == 5), abs=25
    )


def test_the_white_frame_of_some_scans_is_neither_glass_nor_tissue(jittered, rng):
    plain = stained(on_glass(jittered))
    plain = np.minimum(plain, rng.integers(228, 233, plain.shape, dtype=np.uint8))
    framed = plain.copy()
    framed[::3, :12] = framed[::3, -9:] = framed[::3, :, -14:] = 255
    found, expected = (zmend.mend(stack, spacing=False) for stack in (framed, plain))
    assert np.percentile(found.corrected, 99.5) < 245
    np.testing.assert_allclose(found.map.intensity.gains, expected.map.intensity.gains, atol=0.01)
    assert not np.any(found.artifacts)


@pytest.mark.parametrize("fill", [None, 0, -7.5])
def test_nan_stays_nan_though_it_is_in_one_section_only(jittered, fill):
    stack = jittered.astype("f4")
    stack[2, 90:110, 90:110] = np.nan
    result = zmend.mend(stack, fill=fill)
    hole = np.rint(result.map.forward([[2, 100, 100]], stack.shape)[0]).astype(int)
    for output in (result.corrected[:], zmend.render(-stack, result.map, fill=fill)[:]):
        assert np.isnan(output[tuple(hole)])
        assert np.isnan(output).sum() == pytest.approx(400, abs=45)
        assert np.mean(output == (fill or 0)) > 0.02


def test_a_series_with_nan_around_it_gets_more_of_that(jittered):
    stack = jittered.astype("f4") - 140
    stack[:, :6] = np.nan
    assert np.mean(zmend.mend(stack).corrected[:] == 0) < 1e-3


@pytest.mark.parametrize(
    ("fill", "message"), [(300, "uint8 can hold"), (np.nan, "not nan"), ((1, 2), "2 values")]
)
def test_a_fill_that_does_not_fit_is_refused_at_once(jittered, fill, message):
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.mend(jittered, fill=fill, progress=pytest.fail)


@pytest.mark.parametrize("frame", [0, 12])
def test_a_dim_slide_is_evened_out_and_a_strong_stain_stays(block, frame):
    true = stained(on_glass(block[:32:2]))
    true[9] = stained(on_glass(block[18:19]), (0.5, 1.0, 1.5))[0]
    true = np.pad(true, ((0, 0), (frame, frame), (frame, frame), (0, 0)))
    stack = true.copy()
    stack[4] = scenes.to_bytes(0.85 * true[4])
    np.testing.assert_allclose(
        zmend.mend(stack, spacing=False).corrected[:].astype(int), true, atol=5
    )


def test_where_tissue_fills_the_frame_colours_keep_hue_and_saturation(block):
    true = stained(block[:40:2])
    stack = true.copy()
    stack[7] = scenes.to_bytes(0.75 * true[7])
    output = zmend.mend(stack).corrected[:]
    assert abs(output[7].mean() / true[7].mean() - 1) < 0.03
    np.testing.assert_allclose(hue_and_saturation(output), hue_and_saturation(stack), rtol=0.02)


def test_other_stains_are_neither_equalised_nor_mixed(block):
    planes = np.cumsum(np.resize([1, 3, 2], 20))
    stack = stained(block[planes])
    stack[1::2] = stained(block[planes[1::2]], (0.9, 1.2, 0.3))
    np.testing.assert_array_equal(zmend.mend(stack, align="none", reorder=False).corrected, stack)


def test_an_intensity_correction_clips_nothing(block):
    stack = np.clip(block[:40:2], 1, 254)
    stack[7] = scenes.to_bytes(0.6 * stack[7])
    stack[7, 50:70, 50:70] = np.arange(170, 210, 2)
    output = zmend.mend(stack, align="none", spacing=False).corrected[7]
    assert output.mean() > 0.95 * stack[6].mean()
    assert output.max() < 255
    assert np.all(np.diff(output[60, 50:70:4].astype(int)) > 0)


def test_the_verdict_claims_no_correction_that_was_not_applied(block, cli, tmp_path):
    stack = block[:40:2] // 2
    stack[7] += 30
    verdict = zmend.mend(stack, interpolation="nearest").verdict
    assert verdict.startswith("Nothing was mended")
    assert "was not applied: nearest" in verdict
    np.save(tmp_path / "in.npy", stack)
    assert (
        "evened out"
        in zmend.mend(tmp_path / "in.npy", output=tmp_path / "out", render=False).verdict
    )
    np.save(tmp_path / "in.npy", stack + 1)
    assert zmend.load(tmp_path / "out").corrected is None
    assert (
        "correction was not applied"
        in cli("render", "in.npy", "--map", "out", "-o", "a.tif").stdout
    )


@pytest.mark.parametrize("job", [zmend.mend, zmend.order])
def test_scans_of_unequal_size_are_centred_and_keep_their_own_coordinates(block, tmp_path, job):
    margins = np.arange(60, 0, -4)
    for kind in ("raw", "labels"):
        (tmp_path / kind).mkdir()
    for k, margin in enumerate(margins):
        scan, labels = block[2 * k, margin:-margin, margin:-margin], np.zeros(block.shape[1:], "u2")
        labels[100:104, 120:124] = 7
        tifffile.imwrite(tmp_path / f"raw/s{k}.tif", scan)
        tifffile.imwrite(tmp_path / f"labels/s{k}.tif", labels[margin:-margin, margin:-margin])
    result = job(tmp_path / "raw", output=tmp_path / "out")
    np.testing.assert_array_equal(result.corrected[:, 56:-56, 56:-56], block[:30:2, 60:-60, 60:-60])
    points = np.column_stack([np.arange(15), 100 - margins, 120 - margins])
    moved = result.map.forward(points, zmend.open(tmp_path / "raw", pad=True).shape)
    np.testing.assert_allclose(moved[:, 1:], np.tile([96, 116], (15, 1)))
    labels = zmend.render(tmp_path / "labels", tmp_path / "out")[:]
    assert np.all(labels[:, 96:100, 116:120] == 7)
    assert labels.sum() == 7 * 16 * 15
    tifffile.imwrite(tmp_path / "labels/s3.tif", np.zeros((50, 60), "u2"))
    with pytest.raises(zmend.ZmendError, match="Section 3 is 60×50, and was 144×128"):
        zmend.render(tmp_path / "labels", tmp_path / "out")


def test_a_series_that_was_cropped_at_one_corner_stays_in_place(block):
    sections = [block[2 * k, : 224 - 6 * k, : 240 - 6 * k] for k in range(15)]
    np.testing.assert_array_equal(
        zmend.mend(sections).corrected[:, :140, :156], block[:30:2, :140, :156]
    )


@pytest.mark.parametrize("name", ["lung", "histology"])
def test_real_slides_keep_their_colours_on_white(cases, name):
    files = sorted((shared.SHARED / "data" / name).glob("*.jpg"))[-8:]
    result = zmend.mend(files)
    output = result.corrected[:]
    assert np.mean(output.max(axis=3) < 30) < 0.002
    before = np.concatenate([hue_and_saturation(zmend.open(files[k])) for k in result.order])
    np.testing.assert_allclose(
        hue_and_saturation(np.delete(output, result.filled, axis=0)), before, rtol=0.04
    )


def test_a_strip_of_padding_does_not_blacken_the_outside_of_slides(jittered, shifts):
    stack = stained(np.where(jittered > 128, 255, jittered))
    stack[:, :, -3:] = 0
    assert np.mean(zmend.render(stack, shifts)[:].max(axis=3) == 0) < 0.02


def test_five_stains_keep_their_own_strength(cases):
    files = sorted((shared.SHARED / "data/lung").glob("*.jpg"))
    result = zmend.mend(files, align="none", reorder=False)
    for file, plane in zip(files, result.corrected, strict=True):
        darkest = [np.percentile(own.mean(axis=2), 5) for own in (plane, zmend.open(file)[0])]
        assert darkest[0] == pytest.approx(darkest[1], rel=0.05)
