"""Mend Stack, and Java's rendering through its whole map."""

import json

import jpype
import numpy as np
import pytest
import scenes
import tifffile
from calls import assert_close, command, macro, pixels
from jpype import JClass

import zmend

MEND, APPLY = "Mend Stack...", "Apply Z Correction..."


@pytest.fixture(scope="module")
def spoilt(raw):
    """Also with a blank section, a dark one and two that have changed places."""
    stack = raw.stack[[*range(7), 8, 7, *range(9, 14)], :144, :176]
    stack[10], stack[4] = 128, stack[4] * 0.8
    return stack


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("u1", {"canvas": "common", "interpolation": "cubic", "upsample": 2}),
        ("u1", {"keep_ruined": True, "interpolation": "linear", "reference": 3}),
        ("u1", {"align": "rigid", "interpolation": "nearest", "canvas": "input"}),
        ("u1", {"align": "none"}),
        ("u1", {"voxel_size": "20,8,8", "output_voxel_size": "8,8,8"}),
        ("u1", {"voxel_size": "20,8,8", "output_voxel_size": "30,20,28"}),
        ("rgb", {"voxel_size": "20,8,8", "output_voxel_size": "20,5,5"}),
        ("framed", {"voxel_size": "20,8,8", "output_voxel_size": "20,16,16"}),
        ("u2", {}),
        ("f4", {}),
        ("rgb", {}),
        ("framed", {}),
        ("channels", {"channel": 1}),
    ],
)
def test_java_renders_the_whole_map_as_python_does(ij, spoilt, kind, options):
    planes = [255 - spoilt, spoilt, spoilt // 2]
    stack = {
        "u2": spoilt.astype("u2") * 16,
        "f4": spoilt.astype("f4"),
        "rgb": np.stack(planes, axis=3),
        "framed": np.pad(
            np.pad(np.stack(planes, axis=3), [(0, 0), (9, 9), (9, 9), (0, 0)], constant_values=240),
            [(0, 0), (3, 8), (140, 5), (0, 0)],
        ),
        "channels": np.stack(planes[:2], axis=3),
    }.get(kind, spoilt)
    outputs = command(ij, MEND, image=zmend.fiji.to_imageplus(stack), **options)
    expected = zmend.mend(stack, **options)
    assert list(outputs.getOutput("order")) == expected.order.tolist()
    assert_close(ij, outputs.getOutput("corrected"), expected.corrected)


def test_java_renders_waves_and_uneven_steps_with_the_alignment(ij, wavy):
    rolls = np.random.default_rng(1).integers(-3, 4, (len(wavy[0]), 2))
    stack = np.stack([np.roll(s, r, (0, 1)) for s, r in zip(wavy[0], rolls, strict=True)])[12:48]
    expected = zmend.mend(stack)
    assert expected.map.alignment
    assert expected.map.field[0].size > 1
    outputs = command(ij, MEND, image=zmend.fiji.to_imageplus(stack))
    assert_close(ij, outputs.getOutput("corrected"), expected.corrected)


@pytest.mark.parametrize(
    "options",
    [
        {"destripe": True, "leave_out": "4", "upsample": 2},
        {"fill_artifacts": True, "interpolation": "nearest"},
    ],
)
def test_java_opens_folds_and_subtracts_stripes_as_python_does(ij, damaged, rng, options):
    stripes = rng.normal(0, 12, damaged.stack.shape[2]) * ("destripe" in options)
    stack = scenes.to_bytes(damaged.stack + stripes)
    expected = zmend.mend(stack, **options)
    assert expected.map.alignment.fine.present.sum() == 2
    assert bool(expected.map.intensity.stripes) == ("destripe" in options)
    outputs = command(ij, MEND, image=zmend.fiji.to_imageplus(stack), **options)
    assert_close(ij, outputs.getOutput("corrected"), expected.corrected)


def test_java_fills_a_gap_from_dirt_as_python_does(ij, soiled_beside_a_fold):
    outputs = command(ij, MEND, image=zmend.fiji.to_imageplus(soiled_beside_a_fold))
    assert_close(ij, outputs.getOutput("corrected"), zmend.mend(soiled_beside_a_fold).corrected)


def test_the_artifacts_are_shown_over_their_sections(ij, damaged, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", damaged.stack)
    said = macro(
        f'open(getArgument()); run("{MEND}", "details"); selectImage("in-artifacts"); setSlice(3);'
        "Overlay.activateSelection(Overlay.size - 1); getSelectionBounds(x, y, width, height);"
        'return "" + nSlices + " " + x + " " + y + " " + getInfo("slice.label");',
        tmp_path / "in.tif",
    )
    count, x, y, label = said.split(" ", 3)
    assert (count, label) == ("3", "Slice 11: dirt")
    assert (int(x), int(y)) == pytest.approx((100, 60), abs=8)


def test_apply_carries_labels_and_another_channel_through_the_map(ij, spoilt, tmp_path):
    labels = (spoilt // 64).astype(np.uint16) * 1000 + 7
    mended = command(ij, MEND, image=zmend.fiji.to_imageplus(spoilt), output=str(tmp_path))
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "corrected.tif"), pixels(ij, mended.getOutput("corrected"))
    )
    for given in ({}, {"map": str(tmp_path)}, {"map": str(tmp_path / "positions.csv")}):
        outputs = command(ij, APPLY, image=zmend.fiji.to_imageplus(labels), **given)
        found = pixels(ij, outputs.getOutput("corrected"))
        assert set(np.unique(found)) <= {0, *np.unique(labels)}
        expected = zmend.render(labels, tmp_path, interpolation="nearest")
        assert np.mean(found != np.asarray(expected)) < 1e-4
    outputs = command(ij, APPLY, image=zmend.fiji.to_imageplus(255 - spoilt))
    assert_close(ij, outputs.getOutput("corrected"), zmend.render(255 - spoilt, tmp_path))


def test_slices_count_from_one_and_the_stored_sections_from_zero(ij, spoilt, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", spoilt)
    edits = "leave_out_slices=3 slice_order=1-7,9,8,10-14"
    said = macro(
        f'open(getArgument()); run("{MEND}", "{edits} output=[{tmp_path}/out]");'
        'return "" + getResult("slice", 10) + " " + getResult("section", 10)'
        '+ " " + Property.get("zmend.verdict");',
        tmp_path / "in.tif",
    )
    assert said.startswith("11 10 ")
    assert "slice 11" in said.lower()
    assert zmend.read_map(tmp_path / "out").left_out == (2, 10)
    options = json.loads((tmp_path / "out/run.json").read_text())["options"]
    assert (options["leave_out"], options["given_order"][6:9]) == ([2], [6, 8, 7])
    with pytest.raises(jpype.JException) as error:
        command(ij, MEND, image=zmend.fiji.to_imageplus(spoilt), leave_out_slices="0")
    assert "slices from 1 to 14" in str(error.value.getCause().getCause().getMessage())


def test_javas_sift_serves_for_rotated_sections(ij):
    stack, ranks = scenes.rotated(zmend.generate_tissue((16, 256, 256))[::2])
    outputs = command(ij, MEND, image=zmend.fiji.to_imageplus(stack), matcher="java")
    assert scenes.misplaced(np.array(outputs.getOutput("order")), ranks) == 0


def test_reslice_gives_what_it_gives_on_a_duplicate(ij, spoilt):
    result = command(ij, MEND, image=zmend.fiji.to_imageplus(spoilt)).getOutput("corrected")
    expected = pixels(ij, result)
    resliced = JClass("ij.plugin.Slicer")().reslice(result)
    np.testing.assert_array_equal(pixels(ij, resliced), expected.swapaxes(0, 1))
    resliced.getStack().getProcessor(5).invert()
    result.getStack().getProcessor(5).invert()
    np.testing.assert_array_equal(pixels(ij, result), expected)


@pytest.mark.parametrize("kind", ["thin", "thick", "slides", "nan", "labels beside"])
def test_java_carries_out_every_kind_of_plan(ij, raw, kind):
    stack, options = np.delete(raw.stack[:16, :144, :176], 7, axis=0), {"voxel_size": "20,8,8"}
    if kind == "thick":
        options["keep_whole"] = "always"
    elif kind == "slides":
        stack = np.stack([stack, stack // 2 + 60, stack // 3 + 100], axis=3)
        stack[4], options["fill"] = 0.7 * stack[4], (250, 240, 230)
    elif kind == "nan":
        stack, options["fill"] = stack.astype("f4"), (-1,)
        stack[3, 60:80, 60:80] = np.nan
    elif kind == "labels beside":
        stack, options["channel"] = np.stack([stack, stack // 64 * 50], axis=3), 0
    texts = (
        options | {"fill": ",".join(map(str, options["fill"]))} if "fill" in options else options
    )
    outputs = command(ij, MEND, image=zmend.fiji.to_imageplus(stack), **texts)
    result = outputs.getOutput("corrected")
    expected = zmend.mend(stack, **options)
    assert (expected.filled, len(expected.corrected)) == ((7,), 16)
    assert_close(ij, result, expected.corrected)
    assert str(result.getStack().getSliceLabel(result.getStackIndex(1, 8, 1))).endswith(
        "_interpolated"
    )
    assert result.getCalibration().pixelDepth == 20


def test_a_correction_with_a_gap_has_its_true_depth_and_gives_it_to_labels(ij, tissue):
    stack = np.delete(tissue[:60:2], [10, 11], axis=0)
    image = zmend.fiji.to_imageplus(zmend.open(stack, voxel_size=(20, 8, 8)))
    results = (
        command(ij, "Correct Z-Spacing...", image=image),
        command(ij, APPLY, image=zmend.fiji.to_imageplus(stack // 64)),
    )
    for outputs in results:
        assert outputs.getOutput("corrected").getCalibration().pixelDepth == pytest.approx(
            20 * 29 / 27
        )
