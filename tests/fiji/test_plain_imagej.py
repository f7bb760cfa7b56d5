"""A JVM that Python did not start, with the jar installed and Python in a child process."""

import contextlib
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import scenes
import tifffile
import tiling

import zmend

SLOW = 'run("Correct Z-Spacing...", "method=als outer_iterations=900000");'


def child_of(process):
    while not (
        children := [c for c in psutil.Process(process.pid).children() if "python" in c.name()]
    ):
        assert process.poll() is None
        time.sleep(0.02)
    return children[0]


def test_a_virtual_stack_larger_than_the_heap_is_saved_over_itself(batch, stack, tmp_path):
    large = np.tile(stack, (1, 9, 8))
    tifffile.imwrite(tmp_path / "large.tif", large, imagej=True, metadata={"axes": "ZYX"})
    assert large.nbytes > 2 * 40e6
    text = (
        f'run("TIFF Virtual Stack...", "open=[{tmp_path}/large.tif]"); source = getImageID();'
        'run("Correct Z-Spacing..."); result = getImageID(); selectImage(source); close();'
        f'selectImage(result); saveAs("Tiff", "{tmp_path}/large.tif");'
    )
    with batch(text, "-Xmx40m") as process:
        assert "went on" in process.communicate(timeout=300)[0]
    found, expected = (
        tifffile.imread(tmp_path / "large.tif"),
        np.asarray(zmend.correct(large).corrected),
    )
    assert np.abs(found.astype(np.int16) - expected).max() <= 1


def test_with_no_room_for_a_copy_the_source_is_not_overwritten(batch, stack, tmp_path):
    large = np.tile(stack, (1, 9, 8))
    tifffile.imwrite(tmp_path / "large.tif", large, imagej=True, metadata={"axes": "ZYX"})
    (tmp_path / "cache").write_text("No folder can be made here.")
    text = (
        f'run("TIFF Virtual Stack...", "open=[{tmp_path}/large.tif]"); run("Correct Z-Spacing...");'
        f'call("java.lang.System.setProperty", "java.io.tmpdir", "{tmp_path}/cache/tmp");'
        f'saveAs("Tiff", "{tmp_path}/other.tif"); call("ij.IJ.redirectErrorMessages");'
        f'saveAs("Tiff", "{tmp_path}/large.tif");'
    )
    with batch(text, "-Xmx40m") as process:
        said = process.communicate(timeout=300)[0]
    assert "no room for a copy" in said
    assert "cannot be saved in place" in said
    assert tifffile.imread(tmp_path / "other.tif").shape == large.shape
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "large.tif"), large)


def test_java_sift_works_through_the_pipe(batch, stack, tmp_path):
    rotated, ranks = scenes.rotated(stack[:8])
    tifffile.imwrite(tmp_path / "stack.tif", rotated)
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


def test_install_takes_the_macos_app_that_stands_beside_plugins(cli, tmp_path):
    for name in ("Fiji/Fiji.app/Contents/MacOS", "Fiji/plugins"):
        (tmp_path / name).mkdir(parents=True)
    cli("fiji", "install", tmp_path / "Fiji/Fiji.app", check=True)
    assert (tmp_path / "Fiji/plugins/Zmend_.jar").exists()


def test_a_conda_python_laid_out_as_on_windows_gets_its_libraries_on_the_path(batch, tmp_path):
    python = tmp_path / "conda é/python.exe"
    (python.parent / "conda-meta").mkdir(parents=True)
    python.write_text(f'#!/bin/sh\necho "$PATH" > "$0.path"\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    with batch(f'run("Set Up Zmend...", "python=[{python.parent}] check");') as process:
        assert process.communicate(timeout=120)[0].count("All is well") == 2
    assert f"{python.parent}/Library/bin" in Path(f"{python}.path").read_text().split(":")


def test_the_roi_manager_follows_into_the_overlay_and_stays_as_it_was(batch, raw, tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", raw.stack[:8])
    text = """setSlice(6); makePoint(50, 70); roiManager("add"); run("Select None");
        run("Mend Stack...", "");
        Overlay.activateSelection(0); getSelectionCoordinates(x, y);
        print(roiManager("count"), Overlay.size, getSliceNumber(), y[0], x[0]);"""
    with batch(text) as process:
        said = process.communicate(timeout=300)[0].splitlines()
    place = zmend.mend(raw.stack[:8]).map.forward([[5, 70, 50]], raw.stack[:8].shape)[0]
    found = np.array(said[-2].split(), float)
    np.testing.assert_allclose(found, [1, 1, 6, *place[1:]], atol=0.05)


def test_labels_go_back_onto_the_sections(batch, raw, tmp_path):
    labels = zmend.mend(raw.stack[:8], output=tmp_path / "run").corrected[:] // 64
    tifffile.imwrite(tmp_path / "labels.tif", labels)
    text = (
        f'open("{tmp_path}/labels.tif");'
        f'run("Apply Z Correction...", "map=[{tmp_path}/run] inverse interpolation=nearest");'
        f'print(getTitle()); saveAs("Tiff", "{tmp_path}/back.tif");'
    )
    with batch(text) as process:
        assert "labels-on-sections" in process.communicate(timeout=300)[0]
    expected = zmend.render(labels, tmp_path / "run", inverse=True, interpolation="nearest")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "back.tif"), expected)


def test_the_tiles_of_one_section_are_stitched(batch, raw, tmp_path):
    (folder := tmp_path / "tiles").mkdir()
    tiling.write_tiles(folder, tiling.tiled(raw.stack[:1], overlap=0.3))
    text = f'run("Mend Folder...", "folder=[{folder}]"); saveAs("Tiff", "{tmp_path}/one.tif");'
    with batch(text) as process:
        assert "went on" in process.communicate(timeout=300)[0]
    expected = zmend.mend(folder).corrected[0]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "one.tif"), expected)
