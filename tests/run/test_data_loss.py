"""A run replaces only what a run wrote, and keeps no result of an input that has changed."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import zmend
from zmend._run import staging


@pytest.fixture(scope="module")
def stack(uneven):
    return uneven[0][:12]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_a_users_files_with_the_names_of_results_stay_and_are_not_read(tmp_path, stack):
    for name in ("order.csv", "field.tif", "map.npz", "corrected.n5/mine"):
        put(tmp_path / name)
    mine = contents(tmp_path)
    for overwrite in (False, True):
        result = zmend.correct(stack, output=tmp_path, overwrite=overwrite)
    assert mine.items() <= contents(tmp_path).items()
    np.testing.assert_allclose(zmend.load(tmp_path).map.positions, result.positions)


@pytest.mark.parametrize("name", ["positions.csv", "corrected.tif", "run.json", "report.html"])
def test_a_users_file_that_is_in_the_way_stops_the_run_at_once(tmp_path, stack, name):
    put(tmp_path / name, "{}")
    with pytest.raises(zmend.ZmendError, match=f"{name} exists, and zmend did not write it"):
        zmend.mend(stack, output=tmp_path, overwrite=True, progress=pytest.fail)
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_a_record_cannot_name_other_files(tmp_path, stack):
    zmend.correct(stack, output=tmp_path / "out")
    record = json.loads((tmp_path / "out/run.json").read_text())
    record["files"] += ["../mine.txt", "notes.txt"]
    put(tmp_path / "out/run.json", json.dumps(record))
    for name in record["files"][-2:]:
        put(tmp_path / "out" / name)
    zmend.correct(stack, output=tmp_path / "out", overwrite=True)
    assert all((tmp_path / "out" / name).exists() for name in record["files"][-2:])


@pytest.mark.parametrize(
    ("name", "format", "added"),
    [
        ("a.zarr", "auto", "labels/cells/zarr.json"),
        ("a.n5", "auto", "proofread/attributes.json"),
        ("a", "folder", "section_0003_traced.tif"),
    ],
)
def test_an_output_to_which_its_user_has_added_is_not_replaced(
    tmp_path, stack, name, format, added
):
    settings = {"output": tmp_path / name, "format": format, "overwrite": True}
    for _ in range(2):
        zmend.render(stack, np.arange(12), **settings)
    put(tmp_path / name / added)
    before = contents(tmp_path)
    with pytest.raises(zmend.ZmendError, match=f"holds {added.split('/')[0]}, which zmend did not"):
        zmend.render(stack, np.arange(12), **settings)
    assert contents(tmp_path) == before


def test_a_users_own_pyramid_is_not_replaced(tmp_path, stack):
    zarr.create_group(tmp_path / "a.zarr").create_array("s0", data=stack)
    with pytest.raises(zmend.ZmendError, match="did not write"):
        zmend.render(stack, np.arange(12), output=tmp_path / "a.zarr", overwrite=True)


@pytest.mark.parametrize("moves", [1, 4, 9, 12])
def test_a_run_that_was_killed_among_its_last_moves_can_be_repeated(
    tmp_path, stack, monkeypatch, moves
):
    out, rename, done = tmp_path / "out", Path.rename, []
    zmend.correct(stack, output=out)

    def copied_midway(path, target):
        done.append(rename(path, target))
        if len(done) == moves:
            shutil.copytree(out, tmp_path / "killed")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", copied_midway)
        zmend.correct(stack[::-1], output=out, overwrite=True)
    zmend.order(stack, output=tmp_path / "killed", overwrite=True, render=False)
    assert sorted(os.listdir(tmp_path / "killed")) == [
        "order.csv",
        "report.html",
        "run.json",
        "section_order.txt",
    ]


@pytest.mark.parametrize("stage", ["Solving", "Writing"])
@pytest.mark.parametrize("mishap", ["saved again", "renamed", "chunk deleted"])
def test_an_input_that_changes_during_the_run_gives_no_result(tmp_path, stack, stage, mishap):
    path, happened = tmp_path / ("a.tif" if mishap == "saved again" else "a.zarr"), []
    if mishap == "saved again":
        tifffile.imwrite(path, stack)
        os.utime(path, (1, 1))
    else:
        zarr.create_array(path, data=stack, chunks=(4, 64, 80))

    def progress(now, *_):
        if now == stage and not happened:
            happened.append(now)
            match mishap:
                case "saved again":
                    tifffile.imwrite(path, stack[::-1])
                case "renamed":
                    path.rename(tmp_path / "b.zarr")
                case _:
                    (path / "c/1/0/0").unlink()

    with pytest.raises(zmend.ZmendError, match=r"changed|moved"):
        zmend.correct(path, output=tmp_path / "out", progress=progress)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("format", ["ome-zarr", "ome-zarr-v2", "n5"])
def test_a_resumed_run_writes_deleted_chunks_again(tmp_path, tissue, monkeypatch, format):
    monkeypatch.setattr(staging, "MIN_CHECKPOINTED_S", 0)
    np.save(tmp_path / "in.npy", tissue)
    settings = {"output": tmp_path / "out", "format": format, "memory": "8MB"}

    def interrupt(stage, *_):
        if "pyramid" in stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        zmend.correct(tmp_path / "in.npy", progress=interrupt, **settings)
    chunks = [path for path in tmp_path.glob("out/.*/files/*/s0/**/1") if path.is_file()]
    assert chunks
    for path in chunks:
        path.unlink()
    result = zmend.correct(tmp_path / "in.npy", **settings)
    assert "Resumed" in result.notes[0]
    np.testing.assert_array_equal(zmend.load(tmp_path / "out").corrected, result.corrected)


def test_results_hold_no_absolute_path_and_move_with_their_project(tmp_path, stack):
    project = tmp_path / "patient 7"
    (project / "raw").mkdir(parents=True)
    tifffile.imwrite(project / "raw/in.tif", stack)
    tifffile.imwrite(project / "raw/mask.tif", 0 * stack[0] + 1)
    settings = {"output": project / "out", "mask": project / "raw/mask.tif", "render": False}
    expected = zmend.correct(project / "raw/in.tif", **settings).corrected[:]
    assert not any(b"patient 7" in data for data in contents(project / "out").values())
    assert "raw/" not in (project / "out/report.html").read_text().split("<details>")[1]
    loaded = zmend.load(project.rename(tmp_path / "moved") / "out")
    np.testing.assert_array_equal(loaded.corrected, expected)
    assert Path(loaded.options["mask"]).samefile(tmp_path / "moved/raw/mask.tif")
