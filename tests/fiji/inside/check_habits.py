"""What people do in ImageJ without thinking must lose no data."""

import jpype
import mrcfile
import numpy as np
import pytest
import tifffile
from calls import assert_close, command, macro, pixels
from jpype import JClass

import zmend
from zmend._java.jvm import java_class

SPACING, APPLY = "Correct Z-Spacing...", "Apply Z Correction..."


def failure(ij, label, **inputs):
    with pytest.raises(jpype.JException) as error:
        command(ij, label, **inputs)
    return str(error.value.getCause().getCause().getMessage())


@pytest.mark.parametrize("label", [SPACING, "Mend Stack..."])
def test_a_result_can_be_saved_over_its_virtual_source(ij, uneven, tmp_path, label):
    path = tmp_path / "in.tif"
    tifffile.imwrite(path, uneven[0], imagej=True, metadata={"axes": "ZYX"})
    source = JClass("ij.IJ").openVirtual(str(path))
    JClass("ij.IJ").saveAsTiff(command(ij, label, image=source).getOutput("corrected"), str(path))
    expected = (zmend.correct if label == SPACING else zmend.mend)(uneven[0]).corrected
    np.testing.assert_allclose(tifffile.imread(path).astype(int), expected, atol=1)


@pytest.mark.parametrize("label", [SPACING, "Correct Section Order..."])
def test_an_image_sequence_by_labels_has_every_slice_in_the_new_order(ij, uneven, tmp_path, label):
    stack = uneven[0][[*range(5), 7, 6, 5, *range(8, len(uneven[0]))]]
    options = {"reorder": True, "upsample": 3} if label == SPACING else {}
    image = zmend.fiji.to_imageplus(stack)
    result = command(ij, label, image=image, **options).getOutput("corrected")
    JClass("ij.plugin.StackWriter").save(result, f"{tmp_path}/", "format=tiff use")
    saved = [tifffile.imread(path) for path in sorted(tmp_path.iterdir())]
    np.testing.assert_array_equal(saved, pixels(ij, result))


def test_the_result_is_its_own_keeps_the_info_and_counts_as_unsaved(ij, uneven, tmp_path):
    image = zmend.fiji.to_imageplus(uneven[0])
    image.setProperty("Info", "Beam = 1.5 kV")
    result = command(ij, SPACING, image=image).getOutput("corrected")
    JClass("ij.IJ").run(image, "Invert", "stack")
    image.getStack().deleteSlice(3)
    assert_close(ij, result, zmend.correct(uneven[0]).corrected)
    assert result.changes
    outputs = command(ij, SPACING, image=image, output=str(tmp_path), render=True)
    assert not outputs.getOutput("corrected").changes
    saved = JClass("ij.IJ").openImage(str(tmp_path / "corrected.tif"))
    assert "Beam = 1.5 kV" in str(saved.getInfoProperty())
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("box", "options", "said"),
    [
        ((5, 7, 9, 12), {}, "too small"),
        ((0, 60, 160, 4), {}, "too small"),
        ((10, 4, 140, 110), {"selection": False}, ""),
        ((10, 4, 140, 110), {}, "Only the selection of 140×110"),
    ],
)
def test_a_selection_is_named_and_a_misplaced_section_one_is_not_used(
    ij, uneven, box, options, said
):
    image = zmend.fiji.to_imageplus(uneven[0])
    image.setRoi(*box)
    outputs = command(ij, SPACING, image=image, **options)
    expected = zmend.correct(uneven[0], roi=box if "Only" in said else None)
    np.testing.assert_allclose(outputs.getOutput("positions"), expected.positions)
    verdict = str(outputs.getOutput("verdict"))
    assert said in verdict
    assert ("selection" in verdict) == bool(said)


def test_a_result_is_not_corrected_twice_even_after_it_was_saved(ij, uneven, tmp_path):
    image = zmend.fiji.to_imageplus(uneven[0])
    result = command(ij, SPACING, image=image, output=str(tmp_path)).getOutput("corrected")
    assert "corrected twice" in failure(ij, APPLY, image=result)
    JClass("ij.IJ").saveAsTiff(result, str(tmp_path / "saved.tif"))
    again = JClass("ij.IJ").openImage(str(tmp_path / "saved.tif"))
    assert "corrected twice" in failure(ij, APPLY, image=again, map=str(tmp_path))


@pytest.mark.parametrize("table", ["out/positions.csv", "saved.csv"])
def test_the_table_of_a_non_planar_run_reproduces_it(ij, wavy, tmp_path, table):
    tifffile.imwrite(tmp_path / "in.tif", wavy[0])
    macro(
        f'open("{tmp_path}/in.tif"); run("Correct Non-Planar Distortion...", '
        f'"render output=[{tmp_path}/out]"); saveAs("Results", "{tmp_path}/saved.csv");'
    )
    image = zmend.fiji.to_imageplus(wavy[0])
    outputs = command(ij, APPLY, image=image, map=str(tmp_path / table))
    assert_close(ij, outputs.getOutput("corrected"), zmend.open(tmp_path / "out/corrected.tif"))


def test_a_macro_finds_the_section_as_the_name_of_a_slice_with_no_label(ij, uneven, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", uneven[0])
    macro(f'open("{tmp_path}/in.tif"); run("{SPACING}");')
    assert JClass("ij.measure.ResultsTable").getResultsTable().getStringValue("name", 3) == "3"


@pytest.mark.parametrize("value", ["a b", "[a", "a] b", "'a", "C:\\x [1]\\é", "a] b=[c", "1,2"])
def test_any_value_survives_its_recording(ij, value):
    options = JClass("java.util.LinkedHashMap")()
    for key, own in {"first": value, "flag": "true", "last": "x y"}.items():
        options.put(key, own)
    words = java_class("entry.MacroOptions")
    assert words.parse(words.format(options)).equals(options)


@pytest.mark.parametrize(
    ("address", "path"),
    [
        ("file://server/share/Fiji%20x/a.jar", "/server/share/Fiji x/a.jar"),
        ("file:////server/share/a.jar", "/server/share/a.jar"),
        ("file:/opt/Fiji x/a+b.jar", "/opt/Fiji x/a+b.jar"),
    ],
)
def test_the_jar_is_found_on_a_network_path(ij, address, path):
    """Only Windows keeps the second slash."""
    assert java_class("setup.Interpreter").fileOf(JClass("java.net.URL")(address)).getPath() == path


@pytest.mark.parametrize("installed", [False, True])
def test_numba_gets_javas_copy_of_microsofts_runtime_if_windows_has_none(ij, tmp_path, installed):
    for name in ("system/", "java/msvcp140.dll", "site/numba/core/a.pyd", "site/numba/b/c.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).mkdir() if name.endswith("/") else (tmp_path / name).touch()
    if installed:
        (tmp_path / "system/msvcp140.dll").touch()
    folders = (JClass("java.io.File")(str(tmp_path / own)) for own in ("system", "java", "site"))
    java_class("setup.Runtimes").addMicrosofts(*folders)
    copies = [path.parent.name for path in tmp_path.glob("site/**/msvcp140.dll")]
    assert copies == ["core"] * (not installed)


@pytest.mark.parametrize(
    ("macro_text", "expected"),
    [
        ('makeRectangle(8, 4, 50, 40); run("Crop");', lambda v: v[:, 4:44, 8:58]),
        ('run("32-bit");', lambda v: v.astype("f4")),
        ('run("16-bit");', lambda v: v.astype("u2")),
        ('run("Size...", "width=80 height=64 interpolation=None");', lambda v: v[:, ::2, ::2]),
        ('run("Rotate 90 Degrees Right");', lambda v: np.rot90(v, -1, (1, 2))),
        ('setSlice(3); run("Delete Slice");', lambda v: np.delete(v, 2, axis=0)),
    ],
)
def test_commands_that_replace_a_results_slices(ij, uneven, tmp_path, macro_text, expected):
    tifffile.imwrite(tmp_path / "in.tif", uneven[0])
    start = f'open("{tmp_path}/in.tif"); run("{SPACING}", "render output=[{tmp_path}/out]");'
    said = macro(
        f'{start} {macro_text} setSlice(5); label = getInfo("slice.label"); '
        f'saveAs("Tiff", "{tmp_path}/edited.tif"); return label;'
    )
    assert said == ("z0006" if "Delete" in macro_text else "z0005")
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "edited.tif"),
        expected(tifffile.imread(tmp_path / "out/corrected.tif")),
    )


def test_apply_takes_the_open_result_and_names_it(ij, uneven, tmp_path):
    for name, stack in (("a", uneven[0]), ("b", uneven[0][::-1]), ("c", 255 - uneven[0])):
        tifffile.imwrite(tmp_path / f"{name}.tif", stack)
    said = macro(
        f'open("{tmp_path}/a.tif"); run("{SPACING}"); open("{tmp_path}/b.tif"); run("{SPACING}"); '
        f'setOption("Changes", false); close(); open("{tmp_path}/c.tif"); run("{APPLY}"); '
        f'saveAs("Tiff", "{tmp_path}/applied.tif"); return "" + Property.get("zmend.verdict");'
    )
    assert said == "Applied the correction of a-corrected."
    expected = zmend.render(255 - uneven[0], zmend.correct(uneven[0]).map)
    np.testing.assert_allclose(
        tifffile.imread(tmp_path / "applied.tif").astype(int), expected, atol=1
    )


def test_a_map_that_was_made_upside_down_fits_the_mrc_file(ij, raw, tmp_path):
    """Bio-Formats shows the file mirrored in y."""
    stack, path = raw.stack[:12].astype("f4"), tmp_path / "in.mrc"
    stack[5] *= 0.8
    mrcfile.write(path, stack)
    image, origin = zmend.fiji.to_imageplus(stack[:, ::-1]), JClass("ij.io.FileInfo")()
    origin.directory, origin.fileName = f"{tmp_path}/", path.name
    image.setFileInfo(origin)
    shown = command(ij, "Mend Stack...", image=image, output=str(tmp_path / "out")).getOutput(
        "corrected"
    )
    # Coordinates are rounded to 1/32 of a pixel, and a tie goes the other way.
    off = np.abs(zmend.render(path, tmp_path / "out")[:, ::-1] - pixels(ij, shown))
    assert np.percentile(off, 90) < 0.5


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4"])
def test_imagej_opens_and_reslices_what_zmend_writes(ij, tissue, tmp_path, dtype):
    stack, calibration = (
        (tissue[:6] ^ 128).view("i1").astype(dtype),
        zmend.Calibration(None, 0.004, 0.004, "µm"),
    )
    zmend.render(
        zmend.Series.of(stack, calibration=calibration), np.arange(6), output=tmp_path / "a.tif"
    )
    said = macro(
        f'open("{tmp_path}/a.tif"); setSlice(3); value = getValue(7, 5); '
        'run("Reslice [/]...", "start=Top"); return "" + value + " " + getHeight();'
    )
    assert said == f"{stack[2, 5, 7]} 6"
