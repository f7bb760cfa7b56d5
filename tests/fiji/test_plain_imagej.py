"""A JVM that Python did not start, with the jar installed and Python in a child process."""

import contextlib
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import scenes
import tifffile

import zmend

SLOW = 'run("Correct Z-Spacing...", "method=als outer_iterations=900000");'


@pytest.fixture
def home(jars, cli, tmp_path):
    folder = tmp_path / "Image J é"
    folder.mkdir()
    shutil.copy(next(jar for jar in jars if jar.name.startswith("ij-")), folder / "ij.jar")
    cli("fiji", "install", folder, check=True)
    return folder


@pytest.fixture
def stack(tmp_path):
    pixels = scenes.uneven(zmend.generate_tissue((120, 224, 256)), 1, 3)[0]
    zmend.render(
        pixels, np.arange(len(pixels)), output=tmp_path / "stack.tif", voxel_size=(16, 8, 8)
    )
    return pixels


@pytest.fixture
def java(home, display, tmp_path):
    @contextlib.contextmanager
    def start(*arguments):
        command = ["java", f"-Duser.home={tmp_path}", "-cp", home / "ij.jar", *arguments]
        environment = {**display, "LC_ALL": "C.UTF-8"}
        with subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    return start


@pytest.fixture
def batch(java, home, tmp_path, stack):
    def start(text, *java_options):
        (tmp_path / "macro.ijm").write_text(
            f'open("{tmp_path}/stack.tif");\n{text}\nprint("went on");', "latin-1"
        )
        return java(*java_options, "ij.ImageJ", "-ijpath", home, "-batch", tmp_path / "macro.ijm")

    return start


def child_of(process):
    while not (
        children := [c for c in psutil.Process(process.pid).children() if "python" in c.name()]
    ):
        assert process.poll() is None
        time.sleep(0.02)
    return children[0]


def test_menu_dialog_ok_gives_the_corrected_stack_and_the_recording_replays(
    java, batch, home, stack, tmp_path
):
    with java(Path(__file__).with_name("Driver.java"), tmp_path, home) as process:
        said = process.communicate(timeout=300)[0]
    assert "active stack-corrected" in said, said
    assert all(
        name in said for name in ("stack-spacing", "stack-similarity", "stack-positions", "Log")
    ), said
    assert said.splitlines()[-3:] == [
        "after Esc null",
        "error dialog Macro Error",
        "after error null",
    ]
    result = zmend.open(tmp_path / "result.tif")
    np.testing.assert_allclose(
        np.asarray(result).astype(int), zmend.correct(stack).corrected, atol=1
    )
    assert result.calibration.nanometres("z") == 16

    output = tmp_path / 'a "b" \\é [1]'
    shutil.rmtree(output)
    lines = [
        line for line in (tmp_path / "recorded.ijm").read_text().splitlines() if '...", ' in line
    ]
    assert len(lines) == 5
    with batch(
        "".join(f'selectImage("stack.tif"); {line}\n' for line in lines) + "print(nImages);"
    ) as process:
        assert process.communicate(timeout=300)[0].splitlines()[-2:] == ["6", "went on"]
    assert (output / "order.csv").exists()


def test_a_virtual_stack_larger_than_the_heap(batch, stack, tmp_path):
    large = np.tile(stack, (1, 5, 5))
    tifffile.imwrite(tmp_path / "large.tif", large, imagej=True, metadata={"axes": "ZYX"})
    assert large.nbytes > 2 * 40e6
    text = (
        f'run("TIFF Virtual Stack...", "open=[{tmp_path}/large.tif]"); source = getImageID();'
        'run("Correct Z-Spacing..."); result = getImageID(); selectImage(source); close();'
        f'selectImage(result); saveAs("Tiff", "{tmp_path}/out.tif");'
    )
    with batch(text, "-Xmx40m") as process:
        assert "went on" in process.communicate(timeout=300)[0]
    found, expected = (
        tifffile.imread(tmp_path / "out.tif"),
        np.asarray(zmend.correct(large).corrected),
    )
    assert np.abs(found.astype(np.int16) - expected).max() <= 1


def test_java_sift_works_through_the_pipe(batch, stack, tmp_path):
    turned, ranks = scenes.turned(stack[:8])
    tifffile.imwrite(tmp_path / "stack.tif", turned)
    with batch(
        f'run("Correct Section Order...", "matcher=java output=[{tmp_path}/out]");'
    ) as process:
        assert "went on" in process.communicate(timeout=300)[0]
    assert scenes.misplaced(zmend.read_map(tmp_path / "out/order.csv").order, ranks) == 0


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        ("option", "range must be from 1"),
        ("killed", "ended unexpectedly"),
        ("interpreter", "Cannot start the Python"),
    ],
)
def test_a_failure_gives_one_message_and_stops_the_macro(batch, home, mishap, message):
    if mishap == "interpreter":
        (home / "plugins/zmend.cfg").write_text("python=C:\\no such\\python.exe")
    with batch(
        SLOW if mishap == "killed" else 'run("Correct Z-Spacing...", "range=0");'
    ) as process:
        if mishap == "killed":
            child_of(process).kill()
        (line,) = process.communicate(timeout=120)[0].splitlines()
    assert message in line


def test_no_child_outlives_imagej(batch):
    with batch(SLOW) as process:
        child = child_of(process)
        while sum(child.cpu_times()[:2]) < 3:
            time.sleep(0.05)
    deadline = time.monotonic() + 30
    with contextlib.suppress(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)


def test_doctor_finds_what_is_wrong_and_uninstall_removes_all(cli, home, tmp_path):
    assert "All is well" in cli("fiji", "doctor", home).stdout
    (home / "plugins/Zmend_.jar").write_bytes(b"old")
    assert "not that of zmend" in cli("fiji", "doctor", home).stderr
    (home / "plugins/zmend.cfg").write_text("python=/no/python")
    assert "Cannot start the recorded Python" in cli("fiji", "doctor", home).stderr
    cli("fiji", "uninstall", home, check=True)
    assert not list((home / "plugins").iterdir())
    assert "is not a Fiji or ImageJ folder" in cli("fiji", "install", tmp_path).stderr
