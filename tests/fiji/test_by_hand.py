"""Menus, dialogs and the result window, in a plain ImageJ. Set ZMEND_SCREENSHOTS to a folder to
see them, and ZMEND_PATIENCE to the seconds for which a step is awaited."""

import json
import os
import shutil

import numpy as np
import pytest
import tifffile
import tiling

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
    assert (tmp_path / "recorded.ijm").read_text().count('run("Mend Stack') == 2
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


def off_their_neighbour(result, stack, section, points, targets):
    """In pixels, between `points` of the section before and their `targets` in this one."""
    there, here = (
        result.map.forward(np.insert(each, 0, k, axis=1), stack.shape)[:, 1:]
        for k, each in ((section - 1, points), (section, targets))
    )
    return np.abs(there - here).max()


def test_the_mouse_moves_sections_and_the_edits_are_saved_opened_and_replayed(
    drive, replay, block, tmp_path
):
    stack = block[:28:2, 16:176, 16:176]
    tifffile.imwrite(tmp_path / "stack.tif", stack)
    seen = drive("mouse", "Editing")
    assert seen["covered"] == "false"
    assert seen["edits after undo"] == "false"
    assert seen["reopened on"] == "stack.tif"
    points = np.array([[50.0, 60], [110, 100], [70, 105]])
    middle = np.array([79.5, 79.5])

    # The stack was in place, so that each section lies where the mouse has put it.
    first = zmend.load(tmp_path / "first")
    assert off_their_neighbour(first, stack, 2, np.add(points, [-7, 12]), points) < 0.3
    quarter = (points - middle) @ [[0, -1], [1, 0]] + middle
    assert off_their_neighbour(first, stack, 5, quarter, points) < 3
    assert off_their_neighbour(first, stack, 8, np.abs(points - [0, 159]), points) < 0.3
    assert off_their_neighbour(first, stack, 11, points, np.add(points, [6, -9])) < 0.3
    assert [k for k, flags in enumerate(first.flags) if "landmarks" in flags] == [2, 5, 8, 11]
    np.testing.assert_array_equal(first.corrected[[0, 13]], stack[[0, 13]])

    # Section 2 was realigned, and the others have kept their edits.
    second = zmend.load(tmp_path / "second")
    assert off_their_neighbour(second, stack, 2, points, points) < 1.5
    np.testing.assert_array_equal(second.corrected[5:], first.corrected[5:])
    assert "As in the base: misaligned at section 11; too little alike" in second.verdict
    assert second.options["base"] == "<an open result>"
    assert len((tmp_path / "second.xg").read_text().splitlines()) == len(stack)

    expected = second.corrected[:]
    for name in ("first", "second"):
        shutil.rmtree(tmp_path / name)
    (tmp_path / "second.xg").unlink()
    replay()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "second/corrected.tif"), expected)


@pytest.mark.parametrize("tiles", [False, True])
def test_a_folder_is_mended_whole_and_its_result_opens_without_it(
    drive, replay, raw, tmp_path, tiles
):
    (tmp_path / "sections é").mkdir()
    tiling.write_tiles(tmp_path / "sections é", tiling.tiled(raw.stack[: 5 * tiles], overlap=0.3))
    for k, section in enumerate(raw.stack[: 8 * (not tiles)]):
        tifffile.imwrite(tmp_path / f"sections é/s{k}.tif", section[: 150 + 5 * k, 10 - k :])
    seen = drive("folder", "Editing")
    assert seen["reopened on"] == "sections é"
    expected = zmend.mend(tmp_path / "sections é").corrected
    for name in ("saved/corrected.tif", "reopened.tif"):
        np.testing.assert_allclose(tifffile.imread(tmp_path / name).astype(int), expected, atol=1)
    shutil.rmtree(tmp_path / "saved")
    assert "sections é-corrected" in replay()
