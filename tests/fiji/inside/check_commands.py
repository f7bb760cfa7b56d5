import doctest
import os
import shutil
import weakref
from pathlib import Path

import jpype
import numpy as np
import pytest
import scenes
import tifffile
import xarray
from calls import CLASSES, assert_close, command, jython, macro, pixels
from jpype import JClass

import zmend
from zmend._base.work import silent
from zmend._jobs.estimate import estimate
from zmend._model.options import declared_for, parse_options
from zmend._run.run import Caller
from zmend._write.tiff import write_field
from zmend.fiji._request import NOT_IN_FIJI, SLICES
from zmend.fiji._words import FijiWording

SCRIPTS = Path(__file__).parents[3] / "fiji_scripts"
WHOLE = pytest.mark.skipif(os.environ["ZMEND_JVM"] == "bare", reason="needs a whole ImageJ2")


def verdict_of_correct(stack, **options):
    outcome = estimate("correct", stack, parse_options("correct", options), Caller(silent, None))
    return FijiWording({}).of(outcome.verdict)


@pytest.fixture
def job(request, uneven, wavy, raw, tmp_path):
    """A command's label, its input and options, and what Python makes of them."""
    label, stack = request.param, uneven[0]
    swapped = stack[[1, 0, *range(2, len(stack))]]
    match CLASSES[label]:
        case "MendStack":
            stack = raw.stack[:10, :128, :144]
            return label, stack, {}, zmend.mend(stack).corrected
        case "CorrectSpacing":
            return label, swapped, {"reorder": True}, zmend.correct(swapped, reorder=True).corrected
        case "CorrectOrder":
            return label, swapped, {}, stack
        case "CorrectNonPlanar":
            return (
                label,
                wavy[0],
                {"upsample": 2},
                zmend.correct(wavy[0], non_planar=True, upsample=2).corrected,
            )
        case "SimilarityMatrix":
            return label, stack, {"range": 3}, zmend.similarity(stack, range=3).matrix()[None]
    # run_plugin itself turns backslashes into slashes.
    folder = tmp_path / ("é [1] x" if "run_plugin" in request.node.name else "é [1] \\ x")
    result = zmend.correct(stack, output=folder, interpolation="cubic")
    return (
        label,
        stack,
        {"map": str(folder / "positions.csv"), "interpolation": "cubic"},
        result.corrected,
    )


@pytest.mark.parametrize("job", CLASSES, indirect=True)
@pytest.mark.parametrize(
    "way", ["command", "macro", "jython", pytest.param("run_plugin", marks=WHOLE)]
)
def test_each_command_gives_pythons_result_on_the_right_one_of_two_images(
    ij, job, way, tmp_path, tissue
):
    label, stack, options, expected = job
    text = " ".join(
        name if value is True else f"{name}=[{value}]" for name, value in options.items()
    )
    image = zmend.fiji.to_imageplus(stack)
    macro('newImage("other", "8-bit", 64, 64, 20);')
    JClass("ij.WindowManager").setTempCurrentImage(None)
    if way == "macro":
        for name, own in (("in.tif", stack), ("other.tif", tissue[:20])):
            tifffile.imwrite(tmp_path / name, own)
        macro(
            f'setBatchMode(true); open("{tmp_path}/in.tif"); open("{tmp_path}/other.tif");'
            'selectImage("in.tif");'
            f'run("{label}", getArgument()); saveAs("Tiff", "{tmp_path}/out.tif");',
            text,
        )
        found = tifffile.imread(tmp_path / "out.tif").reshape(np.shape(expected))
    elif way == "command":
        found = pixels(ij, command(ij, label, image=image, **options).getOutput("corrected"))
    else:
        if way == "jython":
            jython(
                "from ij import IJ\nIJ.run(image, label, text)", image=image, label=label, text=text
            )
        else:
            ij.py.run_plugin(label, options, imp=image)
        found = pixels(ij, JClass("ij.WindowManager").getCurrentImage())
    np.testing.assert_allclose(found, np.asarray(expected), atol=1e-6 if "Matrix" in label else 1)
    np.testing.assert_array_equal(pixels(ij, image), stack)


@pytest.mark.parametrize("label", CLASSES)
def test_inputs_and_dialogs_are_in_step_with_pythons_options(ij, label):
    info = ij.command().getCommand(f"org.zmend.{CLASSES[label]}")
    (task,) = (
        t
        for t in info.loadClass()
        .getClassLoader()
        .loadClass("org.zmend.entry.Task")
        .getEnumConstants()
        if t.label == label
    )
    declared = declared_for(str(task.job))
    own = {"converter", "image", "details", "report", "map", "selection", *SLICES}
    own |= {"slice_landmarks", "known_positions"}
    inputs = {str(item.getName()) for item in info.inputs()} - own
    implied = {"non_planar", "matrix"} if "Non-Planar" in label else set()
    implied |= {"positions", "tile_grid"}
    assert (str(info.getLabel()), inputs) == (label, set(declared) - set(NOT_IN_FIJI) - implied)
    kinds = {"bool": "Boolean", "int": "Integer", "float": "Double"}
    for name in inputs:
        wanted = kinds.get(declared[name].kind, "String")
        assert info.getInput(name).getType().getSimpleName() == wanted
    for field in (*task.fields(False), *task.fields(True)):
        if (name := str(field.name)) not in own:
            assert field.standard in ("", str(declared[name].default).lower())
            assert set(map(str, field.choices.keySet())) == set(declared[name].choices)


@pytest.mark.parametrize("interpolation", ["nearest", "linear", "cubic"])
@pytest.mark.parametrize("grid", [(1, 1), (3, 4)])
@pytest.mark.parametrize("kind", ["u1", "u2", "f4", "rgb"])
def test_java_renders_as_python_does(ij, tmp_path, rng, kind, grid, interpolation):
    stack = rng.uniform(0, 65535 if kind == "u2" else 255, (14, 21, 30) + (3,) * (kind == "rgb"))
    stack = stack.astype("u1" if kind == "rgb" else kind)
    field = np.cumsum(rng.lognormal(0, 1, (14, *grid)), axis=0)
    field = (field * 14 / field[-1] - 0.7)[rng.permutation(14)].astype(np.float32)
    write_field(tmp_path / "field.tif", field)
    for options in ({}, {"upsample": 2, "average": False}):
        image = zmend.fiji.to_imageplus(stack)
        outputs = command(
            ij,
            "Apply Z Correction...",
            image=image,
            map=str(tmp_path / "field.tif"),
            interpolation=interpolation,
            **options,
        )
        assert_close(
            ij,
            outputs.getOutput("corrected"),
            zmend.render(stack, field, interpolation=interpolation, **options),
        )


def test_a_hyperstack_keeps_calibration_luts_and_labels_and_outlives_its_source(ij, uneven):
    stack = np.stack([uneven[0][::-1], uneven[0]], axis=3).astype(np.uint16) * 100
    image = JClass("ij.CompositeImage")(
        zmend.fiji.to_imageplus(zmend.open(stack, voxel_size=(30, 8, 8))), 1
    )
    image.setChannelLut(
        JClass("ij.process.LUT").createLutFromColor(JClass("java.awt.Color").MAGENTA), 2
    )
    outputs = command(ij, "Correct Z-Spacing...", image=image, channel=1, upsample=2)
    image.close()
    image.flush()
    result, expected = outputs.getOutput("corrected"), zmend.correct(stack, channel=1, upsample=2)
    np.testing.assert_allclose(outputs.getOutput("positions"), expected.positions)
    assert result.getStack().isVirtual()
    assert_close(ij, result, expected.corrected)
    assert zmend.fiji.to_series(ij, result).calibration == zmend.Calibration(15, 8, 8, "nm")
    assert result.getChannelLut(2).getRGB(jpype.JInt(255)) & 0xFFFFFF == 0xFF00FF
    assert result.getStack().getSliceLabel(1) == "z0001_c1_0"
    assert result.getStack().getVoxels(3, 4, 0, 1, 1, 1, None)[0] == stack[0, 4, 3, 0]


def test_pixels_read_from_java_are_freed_without_javas_collector(ij, uneven):
    block = zmend.fiji.to_series(ij, zmend.fiji.to_imageplus(uneven[0])).read(slice(0, 9))
    owner = weakref.ref(block if block.base is None else block.base)
    del block
    assert owner() is None


def test_a_selection_limits_what_is_measured(ij, uneven):
    image = zmend.fiji.to_imageplus(uneven[0])
    image.setRoi(JClass("ij.gui.OvalRoi")(10, 4, 140, 110))
    mask = np.zeros((128, 160), bool)
    mask[4:114, 10:150] = np.reshape(image.getRoi().getMask().getPixels(), (110, 140))
    positions = command(ij, "Correct Z-Spacing...", image=image).getOutput("positions")
    np.testing.assert_allclose(
        positions, zmend.correct(uneven[0], roi=(10, 4, 140, 110), mask=mask).positions
    )


def test_an_open_matrix_is_ordered_and_the_last_correction_can_be_applied(ij, tissue):
    shuffle = np.array([0, 1, 2, 5, 4, 3, 6, 7, 8, 9])
    stack = tissue[::2][shuffle]
    matrix = command(
        ij, "Section Similarity Matrix...", image=zmend.fiji.to_imageplus(stack)
    ).getOutput("corrected")
    assert (
        list(command(ij, "Correct Section Order...", image=matrix).getOutput("order"))
        == shuffle.tolist()
    )
    applied = command(ij, "Apply Z Correction...", image=zmend.fiji.to_imageplus(stack))
    np.testing.assert_array_equal(pixels(ij, applied.getOutput("corrected")), tissue[:20:2])


def test_a_macro_may_use_the_published_plugins_names_and_read_the_table(ij, uneven, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", uneven[0])
    options = (
        "method=als input=[] type=[Image Stack] test_maximally=6 outer_iterations=20 "
        "outer_regularization=0.40 number=1 similarity_method=[NCC (aligned)] "
        "scale=1.000 allow_reordering=true"
    )
    said = macro(
        f"setBatchMode(true); open(getArgument());"
        f'run("Correct Z-Spacing...", "{options} output=[{tmp_path}/out]");'
        'return "" + nImages + " " + getTitle() + " " + nResults + " " + getResult("position", 7);',
        tmp_path / "in.tif",
    ).split()
    expected = zmend.correct(
        uneven[0], method="als", range=6, outer_iterations=20, reorder=True
    ).positions
    assert said[:3] == ["2", "in-corrected", str(len(expected))]
    assert float(said[3]) == pytest.approx(expected[7], abs=1e-3)
    assert (tmp_path / "out/report.html").exists()
    assert not (tmp_path / "out/corrected.tif").exists()


def test_an_error_raises_from_a_command_and_imagej_stays_usable(ij, uneven):
    with pytest.raises(jpype.JException) as error:
        command(ij, "Correct Z-Spacing...", image=zmend.fiji.to_imageplus(uneven[0][:1]))
    assert "one 2D image" in str(error.value.getCause().getCause().getMessage())
    assert "uneven" in str(
        command(ij, "Correct Z-Spacing...", image=zmend.fiji.to_imageplus(uneven[0])).getOutput(
            "verdict"
        )
    )


def test_a_misspelt_option_stops_the_macro_with_one_message(ij, tmp_path, capfd):
    if "window" in os.environ["ZMEND_JVM"]:
        pytest.skip("with a window the message is a dialog, which test_plain_imagej.py answers")
    macro(
        f'newImage("a", "8-bit", 64, 64, 9); run("Correct Z-Spacing...", "reoder");'
        f'File.saveString("", "{tmp_path}/went-on");'
    )
    assert "".join(capfd.readouterr()).count("Did you mean reorder?") == 1
    assert not (tmp_path / "went-on").exists()


def test_two_commands_at_once_both_finish(ij, uneven):
    stacks = uneven[0], uneven[0][::-1]
    futures = [
        ij.command().run("org.zmend.CorrectSpacing", True, "image", zmend.fiji.to_imageplus(s))
        for s in stacks
    ]
    for future, stack in zip(futures, stacks, strict=True):
        np.testing.assert_allclose(
            future.get().getOutput("positions"), zmend.correct(stack).positions
        )


@pytest.mark.parametrize("name", zmend.fiji.__all__)
def test_docstring_examples_are_true(ij, name):
    scope = {"ij": ij, "zmend": zmend}
    (example,) = doctest.DocTestFinder().find(getattr(zmend.fiji, name), globs=scope)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 2)


def test_java_sift_orders_real_unaligned_sections(ij, cases):
    from zmend._java.sift import ask_own_jvm

    stack, ranks = cases.build("order/vnc.z/unaligned")
    outputs = command(
        ij, "Correct Section Order...", image=zmend.fiji.to_imageplus(stack), matcher="java"
    )
    assert scenes.misplaced(np.array(outputs.getOutput("order")), ranks) == 0
    reply = ask_own_jvm({"shape": np.array([1, 64, 64, 1]), "pixels": bytes(4096)})
    assert reply["implementation"] == ("zmend" if os.environ["ZMEND_JVM"] == "bare" else "mpicbg")


@pytest.mark.parametrize("path", sorted(SCRIPTS.iterdir()), ids=lambda path: path.name)
def test_every_script_does_what_it_says(ij, path, uneven, tmp_path):
    stack, text = uneven[0], path.read_text()
    image = zmend.fiji.to_imageplus(stack)
    tifffile.imwrite(tmp_path / "a b.tif", stack)
    match path.name:
        case "Correct_Folder.ijm":
            shutil.copy(tmp_path / "a b.tif", tmp_path / "c.TIFF")
            macro(text, tmp_path)
            for name in ("a b", "c"):
                np.testing.assert_allclose(
                    tifffile.imread(tmp_path / "corrected" / name / "corrected.tif").astype(int),
                    zmend.correct(stack).corrected,
                    atol=1,
                )
        case "Mend_Folder.ijm":
            macro(text, tmp_path)
            found = tifffile.imread(tmp_path / "mended/a b/corrected.tif").astype(int)
            np.testing.assert_allclose(found, zmend.render(stack, tmp_path / "mended/a b"), atol=1)
        case "Correct_Open_Stack.ijm":
            said = macro(
                f'open(getArgument());\n{text}\nreturn "" + Property.get("zmend.verdict");',
                tmp_path / "a b.tif",
            )
            assert said == verdict_of_correct(stack, reorder=True)
        case "Order_Open_Stack.py":
            assert jython(text, image=image)("table").size() == len(stack)
        case "Correct_With_Command.py":
            found = jython(text, image=image, command=ij.command())("positions")
            np.testing.assert_allclose(list(found), zmend.correct(stack).positions)
        case _:
            pytest.fail("Add a check for this script.")


@WHOLE
@pytest.mark.parametrize("kind", ["dataset", "xarray"])
def test_a_dataset_or_an_xarray_is_an_input(ij, uneven, kind):
    array = xarray.DataArray(uneven[0].copy(), dims=("pln", "row", "col"))
    image = ij.py.to_dataset(array) if kind == "dataset" else ij.py.to_java(array)
    outputs = command(ij, "Correct Z-Spacing...", image=image)
    assert_close(ij, outputs.getOutput("corrected"), zmend.correct(uneven[0]).corrected)
    np.testing.assert_array_equal(pixels(ij, image), uneven[0])


@WHOLE
def test_pyimagejs_macro_and_jython_runners_reach_the_commands(ij, uneven, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", uneven[0])
    text = (
        "#@ String path\n#@output int rows\n"
        'open(path); run("Correct Z-Spacing...", "reorder=true"); rows = nResults;'
    )
    assert ij.py.run_macro(text, {"path": str(tmp_path / "in.tif")})["rows"] == len(uneven[0])
    text = (
        "#@output String verdict\n"
        + (SCRIPTS / "Correct_With_Command.py").read_text()
        + "verdict = outputs.getOutput('verdict')"
    )
    outputs = ij.py.run_script("py", text, {"image": zmend.fiji.to_imageplus(uneven[0])})
    assert outputs["verdict"] == verdict_of_correct(uneven[0])
