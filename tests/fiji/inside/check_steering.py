"""Landmarks, a base, folders, ROIs and exports, from macros and from the SciJava commands."""

import jpype
import numpy as np
import pytest
import tifffile
import tiling
from calls import assert_close, command, macro, pixels
from jpype import JClass

import zmend

MEND, APPLY = "Mend Stack...", "Apply Z Correction..."


@pytest.fixture(scope="module")
def stack(raw):
    return raw.stack[:10, :144, :176]


@pytest.fixture(scope="module")
def mended(stack, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mended")
    return zmend.mend(stack, output=folder), folder


def test_slices_count_from_one_and_points_are_x_and_y(ij, stack, mended):
    shared = {"base": str(mended[1]), "refine_landmarks": False, "follow": True}
    rows = {"redo_slices": "5", "slice_landmarks": "4,100,40,5,109,36 4,30,90,5,39,86"}
    outputs = command(ij, MEND, image=zmend.fiji.to_imageplus(stack), **rows, **shared)
    landmarks = [[3, 40, 100, 4, 36, 109], [3, 90, 30, 4, 86, 39]]
    expected = zmend.mend(stack, redo=[4], landmarks=landmarks, **shared)
    assert_close(ij, outputs.getOutput("corrected"), expected.corrected)


@pytest.mark.parametrize("row", ["0,1,1,1,2,2", "1,1,1,11,2,2", "1,1,1,2,2", "1,x,1,2,2,2"])
def test_a_bad_row_is_named(ij, stack, row):
    with pytest.raises(jpype.JException) as error:
        command(ij, MEND, image=zmend.fiji.to_imageplus(stack), slice_landmarks=row)
    assert f"slice_landmarks has '{row}'" in error.value.stacktrace()


def test_known_positions(ij, stack, tmp_path):
    depths = np.cumsum([0, 1, 1, 2, 1, 1, 1, 0.5, 1, 1])
    (tmp_path / "z.csv").write_text("position\n" + "\n".join(map(str, depths)))
    image = zmend.fiji.to_imageplus(stack)
    outputs = command(ij, MEND, image=image, known_positions=str(tmp_path / "z.csv"))
    np.testing.assert_allclose(np.diff(outputs.getOutput("positions")), np.diff(depths), atol=1e-3)


@pytest.mark.parametrize("kind", ["u1", "u2", "i2", "rgb", "channels"])
def test_a_folder_keeps_every_pixel_of_unequal_sections(ij, stack, tmp_path, kind):
    for k, section in enumerate(stack[:5]):
        section = section[: 120 + 5 * k, 3 * k :]
        if kind == "rgb":
            tifffile.imwrite(tmp_path / f"s{k}.tif", np.dstack([section, section // 2, section]))
        elif kind == "channels":
            both = np.stack([section, section // 2])
            tifffile.imwrite(tmp_path / f"s{k}.tif", both, imagej=True, metadata={"axes": "CYX"})
        else:
            tifffile.imwrite(tmp_path / f"s{k}.tif", section.astype(kind))
    outputs = command(ij, "Mend Folder...", folder=str(tmp_path))
    assert_close(ij, outputs.getOutput("corrected"), zmend.mend(tmp_path).corrected)


@pytest.mark.parametrize("count", [1, 4])
def test_a_folder_of_tiles_is_resampled_once_as_in_python(ij, stack, tmp_path, count):
    tiles = tiling.tiled(stack[:count], overlap=0.3, shading=0.1)
    tiling.write_tiles(tmp_path, tiles, "{z}{number}.tif")
    outputs = command(ij, "Mend Folder...", folder=str(tmp_path), tile_grid="2x2")
    expected = zmend.mend(tmp_path, tile_grid=(2, 2)).corrected[:]
    found = pixels(ij, outputs.getOutput("corrected"))
    np.testing.assert_array_equal(np.reshape(found, expected.shape), expected)
    assert len(outputs.getOutput("order")) == len(outputs.getOutput("positions")) == count


def test_a_folder_of_labels_that_floats_would_merge_is_refused(ij, stack, tmp_path):
    for k, section in enumerate(stack[:3]):
        tifffile.imwrite(tmp_path / f"s{k}.tif", section.astype(np.uint32) + 2**24)
    with pytest.raises(jpype.JException) as error:
        command(ij, "Mend Folder...", folder=str(tmp_path))
    assert "labels would merge" in error.value.stacktrace()


def test_labels_go_backwards_and_a_larger_copy_forwards(ij, stack, mended, tmp_path):
    result, folder = mended
    labels = (result.corrected[:] // 64).astype(np.uint16)
    options = {"inverse": True, "interpolation": "nearest"}
    outputs = command(ij, APPLY, image=zmend.fiji.to_imageplus(labels), map=str(folder), **options)
    expected = zmend.render(labels, folder, **options)
    np.testing.assert_array_equal(pixels(ij, outputs.getOutput("corrected")), expected)
    options["output"] = str(tmp_path / "raw.mrc")
    outputs = command(ij, APPLY, image=zmend.fiji.to_imageplus(labels), map=str(folder), **options)
    np.testing.assert_array_equal(pixels(ij, outputs.getOutput("corrected")), expected)
    larger = stack.repeat(2, 1).repeat(2, 2)
    outputs = command(ij, APPLY, image=zmend.fiji.to_imageplus(larger), map=str(folder))
    assert_close(ij, outputs.getOutput("corrected"), zmend.render(larger, folder))


def rois():
    gui = jpype.JPackage("ij").gui
    ring = gui.ShapeRoi(gui.OvalRoi(40, 30, 70, 60)).not_(gui.ShapeRoi(gui.Roi(60, 50, 25, 20)))
    return [gui.OvalRoi(20, 60, 50, 40), ring, gui.Roi(100, 20, 40, 70)]


def filled(roi, shape):
    mask = JClass("ij.process.ByteProcessor")(shape[1], shape[0])
    mask.setValue(1)
    mask.fill(roi)
    return np.array(mask.getPixels()).reshape(shape)


@pytest.mark.parametrize("voxel", [None, "20,16,16"])
def test_areas_of_an_overlay_lie_where_their_labels_go(ij, stack, mended, voxel):
    image, overlay = zmend.fiji.to_imageplus(stack), JClass("ij.gui.Overlay")()
    labels = np.zeros_like(stack)
    for k, roi in zip((1, 4, 8), rois(), strict=True):
        labels[k] = filled(roi, stack.shape[1:])
        roi.setPosition(k + 1)
        roi.setName(f"cell {k}")
        overlay.add(roi)
    image.setOverlay(overlay)
    grid = {"voxel_size": "20,8,8", "output_voxel_size": voxel} if voxel else {}
    result = command(ij, APPLY, image=image, map=str(mended[1]), **grid).getOutput("corrected")
    expected = zmend.render(labels, mended[1], interpolation="nearest", **grid)[:]
    moved = result.getOverlay().toArray()
    assert [str(roi.getName()) for roi in moved] == ["cell 1", "cell 4", "cell 8"]
    for roi in moved:
        wanted = expected[roi.getPosition() - 1]
        assert np.sum(filled(roi, wanted.shape) != wanted) < 0.03 * wanted.sum()
    assert image.getOverlay().get(0).getBounds().x == 20


def test_points_and_lines_go_there_and_back(ij, stack, mended):
    result, folder = mended
    gui, image = jpype.JPackage("ij").gui, zmend.fiji.to_imageplus(stack)
    points = gui.PointRoi(30.0, 40.0)
    points.setPosition(3)
    line = gui.Line(10.0, 20.0, 150.0, 100.0)
    line.setPosition(7)
    image.setOverlay(gui.Overlay(points))
    image.getOverlay().add(line)
    there = command(ij, APPLY, image=image, map=str(folder)).getOutput("corrected")
    back = command(ij, APPLY, image=there, map=str(folder), inverse=True).getOutput("corrected")
    given = np.array([[2.0, 40, 30], [6, 20, 10], [6, 100, 150]])
    for each, expected in ((there, result.map.forward(given, stack.shape)), (back, given)):
        point, ends = each.getOverlay().toArray()
        parts = (point, point.getFloatPolygon()), (ends, ends.getFloatPoints())
        found = [
            [roi.getPosition() - 1, part.ypoints[k], part.xpoints[k]]
            for roi, part in parts
            for k in range(part.npoints)
        ]
        np.testing.assert_allclose(found, expected, atol=0.15)


def test_a_macro_builds_on_an_open_result_saves_it_and_exports_it(ij, stack, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", stack)
    macro(
        """folder = getArgument(); setBatchMode(true); open(folder + "/in.tif");
        run("Mend Stack...", "details");
        selectImage("in.tif");
        run("Mend Stack...", "details base=in-corrected redo_slices=4");
        run("Save Result...", "output=[" + folder + "/saved]");
        run("Export Transform...", "result=in-corrected-1 to=imod file=[" + folder + "/a.xg]");""",
        tmp_path,
    )
    zmend.mend(stack, output=tmp_path / "base")
    expected = zmend.mend(stack, base=tmp_path / "base", redo=[3]).corrected
    np.testing.assert_allclose(
        zmend.load(tmp_path / "saved").corrected[:].astype(int), expected, atol=1
    )
    given = {"result": str(tmp_path / "saved"), "file": str(tmp_path / "b.xg")}
    assert "newstack" in str(command(ij, "Export Transform...", **given).getOutput("verdict"))
    assert (tmp_path / "a.xg").read_text() == (tmp_path / "b.xg").read_text()
    # Render is told where ImageJ had opened the stack.
    zmend.export(tmp_path / "saved", "render", tmp_path / "specs.json")
    assert (tmp_path / "in.tif").as_uri() in (tmp_path / "specs.json").read_text()
