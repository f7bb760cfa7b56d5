"""Ordinary slips give the right result or a clear word, and never a wrong result in silence."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import zmend


def python(code, *arguments, **settings):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **settings)


@pytest.mark.parametrize(
    ("job", "name"), [("order", "order.csv"), ("correct", ""), ("mend", "map.npz")]
)
def test_the_same_files_in_another_order_are_matched_by_name(tmp_path, uneven, rng, job, name):
    names = [f"s{k}.tif" for k in range(20)]
    for own, section in zip(
        names, uneven[0][[*range(5), 9, *range(5, 9), *range(10, 20)]], strict=True
    ):
        tifffile.imwrite(tmp_path / own, section)
    result = getattr(zmend, job)(tmp_path, output=tmp_path / "out", render=False)
    files = [tmp_path / own for own in rng.permutation(names)]
    np.testing.assert_array_equal(zmend.render(files, tmp_path / "out" / name), result.corrected)
    files[0] = files[0].rename(tmp_path / "other.tif")
    with pytest.raises(zmend.ZmendError, match="when the map was made"):
        zmend.render(files, tmp_path / "out" / name)


def test_positions_cut_to_two_columns(tmp_path, uneven):
    result = zmend.correct(uneven[0], output=tmp_path, voxel_size=(30, 8, 8), render=False)
    with (tmp_path / "positions.csv").open() as file:
        rows = list(csv.DictReader(file))

    def cut(column, header=None):
        lines = [f"section,{header or column}", *(f"{r['section']},{r[column]}" for r in rows)]
        (tmp_path / "positions.csv").write_text("\n".join(lines))
        return zmend.render(uneven[0], tmp_path / "positions.csv")

    for column in ("position", "position_nm"):
        np.testing.assert_array_equal(cut(column), result.corrected)
    for column in ("position_error", "spacing_nm", "quality", "name"):
        with pytest.raises(zmend.ZmendError, match="no column position"):
            cut(column)
    with pytest.raises(zmend.ZmendError, match="not in steps"):
        cut("position_nm", "position")


def test_an_order_in_place_of_positions_is_refused(uneven):
    for order in (np.array([1, 2, 0, 3]), [1, 2, 0, 3]):
        with pytest.raises(zmend.ZmendError, match=r"pass result\.map"):
            zmend.render(uneven[0][:4], order)
    np.testing.assert_array_equal(
        zmend.render(uneven[0][:4], [1.0, 2, 0, 3]), uneven[0][[2, 0, 1, 3]]
    )


@pytest.mark.parametrize("dtype", ["u1", "u2", "i8"])
@pytest.mark.parametrize("sparse", [False, True])
def test_labels_are_kept_without_being_asked(uneven, dtype, sparse):
    stack = np.repeat(np.repeat(uneven[0][:, :32, :40], 4, axis=1), 4, axis=2)
    labels = (stack // 40 * 17 * (stack > 180 if sparse else 1)).astype(dtype)
    positions = np.linspace(0, 1, len(labels)) ** 1.2 * (len(labels) - 1)
    assert set(np.unique(zmend.render(labels, positions))) <= set(np.unique(labels))
    image = uneven[0].astype(dtype)
    blended = zmend.render(image, positions, interpolation="linear")
    np.testing.assert_array_equal(zmend.render(image, positions), blended)


@pytest.mark.parametrize("non_planar", [False, True])
def test_no_plane_is_part_blank(tmp_path, uneven, non_planar):
    stack = uneven[0].copy()
    stack[[0, 11, 25, 26]] = 0
    result = zmend.correct(stack, output=tmp_path, non_planar=non_planar)
    means = np.mean(result.corrected, axis=(1, 2))
    assert np.all((means == 0) | (means >= uneven[0].mean(axis=(1, 2)).min() - 1))
    assert 3 <= np.sum(means == 0) <= 5
    np.testing.assert_array_equal(zmend.render(stack, tmp_path), result.corrected)


def test_a_second_run_stops_at_once_and_the_first_goes_on(tmp_path, uneven):
    refusals = []

    def second(*_):
        if not refusals:
            with pytest.raises(zmend.ZmendError, match="Another zmend is running") as error:
                zmend.correct(uneven[0][::-1], output=tmp_path, overwrite=True)
            refusals.append(error)

    result = zmend.correct(uneven[0], output=tmp_path, progress=second)
    assert refusals
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "corrected.tif"), result.corrected)
    assert list(tmp_path.glob(".*")) == []


@pytest.mark.parametrize("bad", ["0.5x", "#DIV/0!"])
@pytest.mark.parametrize(("row", "column"), [(1, 2), (1, 1), (4, 6), (6, 1)])
def test_a_bad_cell_of_a_matrix_is_named(tmp_path, row, column, bad):
    cells = (0.5 ** np.abs(np.subtract.outer(range(6), range(6)))).astype(str)
    cells[row - 1, column - 1] = bad
    (tmp_path / "m.csv").write_text("\n".join(map(",".join, cells)))
    with pytest.raises(zmend.ZmendError, match=f"row {row}, column {column}"):
        zmend.order(tmp_path / "m.csv", matrix=True)


def test_a_vast_series_is_refused_or_its_cost_is_told(tmp_path):
    zarr.create_array(
        tmp_path / "a.zarr", shape=(100, 10**6, 10**6), chunks=(1, 512, 512), dtype="u2"
    )
    with pytest.raises(zmend.ZmendError, match=r"needs 200,000\.0 GB"):
        zmend.correct(tmp_path / "a.zarr", output=tmp_path / "out")
    # The tests turn a warning into an error, which ends the run.
    with pytest.raises(UserWarning, match=r"will take about .* hours"):
        zmend.mend(tmp_path / "a.zarr")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system does not fork.")
def test_a_fork_after_a_store_was_read_gets_an_error(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=np.ones((3, 9, 9), "u1"))
    code = """
import multiprocessing, sys, zmend
def read(path):
    return zmend.open(path)[0].sum()
read(sys.argv[1])
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply(read, sys.argv[1:])
"""
    assert 'get_context("spawn")' in python(code, tmp_path / "a.zarr").stderr


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # A file in a folder's place stops even root.
    package = shutil.copytree(
        Path(zmend.__file__).parent,
        tmp_path / "zmend",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for folder in [package, *(path for path in package.iterdir() if path.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], os.devnull
    )
    code = (
        "import numpy, zmend; print(zmend.__file__); "
        "print(zmend.render(numpy.arange(3.0).reshape(3, 1, 1), [0, 0.5, 2], average=False)[1])"
    )
    done = python(code, cwd=tmp_path, env=os.environ | blocked)
    assert done.stdout.split("\n")[:2] == [str(package / "__init__.py"), "[[1.33333333]]"], (
        done.stderr
    )
