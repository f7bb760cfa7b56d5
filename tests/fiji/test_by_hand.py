"""Menus, dialogs and the result window, in a plain ImageJ. Set ZMEND_SCREENSHOTS to a folder to
see them."""

import json
import os
import shutil

import numpy as np
import pytest
import tifffile

import zmend


@pytest.fixture
def replay(batch, tmp_path):
    """Run what was recorded, and return the titles of the images that are then open."""

    def run():
        text = (tmp_path / "recorded.ijm").read_text()
        with batch(text + 'print(String.join(getList("image.titles"), "|"));') as process:
            said = process.communicate(timeout=300)[0].splitlines()
        assert said[-1] == "went on", (text, said)
        return said[-2].split("|")

    return run


def test_mend_look_edit_apply_again_and_save(drive, replay, raw, tmp_path):
    stack = raw.stack[:16].copy()
    stack[10] = 128
    tifffile.imwrite(tmp_path / "stack.tif", stack)
    seen = drive("mend")
    assert seen["menu"].startswith("[Mend Stack..., ")
    assert "only in the selection (9×7 pixels)=true" in seen["dialog"]
    assert "Bin pixels" not in seen["dialog"]
    assert "Bin pixels" in seen["more"]
    assert seen["windows"].startswith("[stack.tif, stack-corrected][")
    assert "Log" not in seen["windows"]
    assert seen["active"] == "stack-corrected"
    assert "slice 11 (blank" in seen["verdict"]
    assert "too small" in seen["verdict"]
    assert seen["stop"].startswith("Slice 11: ")
    assert seen["stop"].endswith("shows 11 and 11")
    assert seen["table"].startswith("slice")
    assert "Save changes" in seen["closing"]
    assert seen["unsaved"] == "false"

    saved = tmp_path / "saved é"
    order = [9, *range(9), 10, 12, 11, 13, 14, 15]
    options = json.loads((saved / "run.json").read_text())["options"]
    assert (options["given_order"], options["leave_out"]) == (order, [8])
    found = tifffile.imread(saved / "corrected.tif")
    np.testing.assert_allclose(found.astype(int), zmend.render(stack, saved), atol=1)
    assert zmend.load(saved).order.tolist() == order
    shutil.rmtree(saved)
    assert set(seen["open"][1:-1].split(", ")) <= set(replay())
    np.testing.assert_array_equal(tifffile.imread(saved / "corrected.tif"), found)


def test_every_other_command_works_and_its_recording_replays(drive, replay, wavy, tmp_path):
    stack = wavy[0][12:48]
    zmend.render(stack, np.arange(36), output=tmp_path / "in.tif", voxel_size=(16, 8, 8))
    (tmp_path / "in.tif").replace(tmp_path / "stack.tif")
    seen = drive("others")
    assert seen["error"].startswith("“Compare slices this far apart” must be from 1")
    assert seen["remembered"] == "0"
    assert "All is well" in seen["check"]
    result = zmend.open(tmp_path / "result.tif")
    expected = zmend.correct(stack, range=5).corrected
    np.testing.assert_allclose(np.asarray(result).astype(int), expected, atol=1)
    assert result.calibration.nanometres("z") == 16

    output = tmp_path / 'a "b" \\é [1]'
    shutil.rmtree(output)
    assert (tmp_path / "recorded.ijm").read_text().count('...", "') == 6
    assert set(seen["open"][1:-1].split(", ")) <= set(replay())
    assert (output / "order.csv").exists()
    assert (output / "corrected.tif").exists()


def test_the_other_buttons_a_saved_table_and_a_recorded_script(drive, variables, tissue, tmp_path):
    planes = np.r_[0:24:2, 34:58:2]
    stack = tissue[planes]
    tifffile.imwrite(tmp_path / "stack.tif", stack[[*range(12), *range(23, 11, -1)]])
    browser = tmp_path / "xdg-open"
    browser.write_text(f'#!/bin/sh\ncp "${{1#file://}}" "{tmp_path}/browsed.html"\n')
    browser.chmod(0o755)
    variables["PATH"] = f"{tmp_path}{os.pathsep}{variables['PATH']}"
    seen = drive("buttons")
    assert "zmend" in (tmp_path / "browsed.html").read_text()
    assert seen["stop"].startswith("Slice 12: ")

    first, again, applied = (tifffile.imread(tmp_path / f"result{k}.tif") for k in ("", "-1", "-2"))
    np.testing.assert_allclose(applied.astype(int), first, atol=1)
    # Mend Stack gives the gap planes of its own.
    mended = zmend.mend(stack, align="none", brightness=False, interpolation="linear")
    assert len(again) > len(stack)
    np.testing.assert_allclose(again.astype(int), mended.corrected, atol=1)
    script = (tmp_path / "recorded.ijm").read_text()
    assert 'imp = WindowManager.getImage("stack.tif");\nIJ.run(imp, "Mend Stack...", "' in script
    assert "slice_order=1-12,24-13" in script
    assert "leave_out" not in script


def test_esc_an_error_and_a_closed_source(drive):
    seen = drive("mishaps")
    assert seen["went on"] == "null"
    assert "channel 2 (on display)" in seen["channels"]
    assert seen["without its source"] == "true"


def test_save_keeps_edits_that_were_not_applied_and_a_crop(drive, raw, tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", raw.stack[:12])
    drive("saving")
    for name in ("with the edit", "cropped"):
        saved = zmend.load(tmp_path / name)
        assert saved.map.left_out == (1,)
        expected = zmend.render(raw.stack[:12], tmp_path / name)
        np.testing.assert_allclose(saved.corrected[:].astype(int), expected, atol=1)
    cropped = tifffile.imread(tmp_path / "cropped/edited.tif")
    np.testing.assert_array_equal(cropped, saved.corrected[:, 20:60, 10:70])
