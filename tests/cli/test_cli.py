import re
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile

import zmend
from zmend._cli.terminal import LogLines


@pytest.fixture
def source(tmp_path, uneven):
    tifffile.imwrite(tmp_path / "in.tif", uneven[0])
    return tmp_path / "in.tif"


def test_correct_then_render_and_similarity_agree_with_python(cli, source, tmp_path, uneven):
    done = cli("correct", source, "-o", "out", "--interpolation", "cubic")
    result = zmend.correct(uneven[0], interpolation="cubic")
    assert (done.returncode, done.stderr) == (0, "")
    assert result.verdict in done.stdout
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/corrected.tif"), result.corrected)
    cli(
        "render",
        source,
        "--map",
        "out/positions.csv",
        "-o",
        "again.tif",
        "--interpolation",
        "cubic",
        check=True,
    )
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "again.tif"), result.corrected)
    cli("similarity", source, "-o", "matrix.tif", "--range", 4, check=True)
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "matrix.tif"), zmend.similarity(uneven[0], range=4).matrix()
    )
    cli("order", "matrix.tif", "--matrix", "-o", "ordered", "--no-render", check=True)
    np.testing.assert_array_equal(
        zmend.read_map(tmp_path / "ordered/order.csv").order, np.arange(len(uneven[0]))
    )


def test_demo_shows_a_gain_and_the_walk_through_runs_on_it(cli, tmp_path, monkeypatch, capsys):
    before, after = re.search(
        r"([\d.]+) before, ([\d.]+) after", cli("demo", "-o", "demo", check=True).stdout
    ).groups()
    assert float(after) < float(before) / 3

    page = (Path(__file__).parents[2] / "docs/walk-through.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert "\n20 blank" in capsys.readouterr().out
    assert zmend.load("mended").map.left_out == (20, 60)
    assert (tmp_path / "mended/corrected.tif").exists()


def test_help_imports_nothing_heavy():
    probe = "import sys, zmend._cli; print({'numpy', 'numba'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout
        == "set()\n"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.tif -o out", "missing.tif does not exist"),
        ("flat.tif -o out", "one 2D image"),
        ("two.tif -o out", "only 2 sections"),
        ("in.tif -o in.tif/out", "in.tif/out"),
        ("in.tif -o flat.tif/out", "Cannot write to"),
        ("in.tif -o out --range 0", "range must be from 1"),
        ("in.tif -o out --roi 0,0,999,99", "leaves the section"),
        ("in.tif -o out --metod als", "--method"),
        ("in.tif", "--output"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(
    cli, source, tmp_path, uneven, arguments, message
):
    tifffile.imwrite(tmp_path / "flat.tif", uneven[0][0])
    tifffile.imwrite(tmp_path / "two.tif", uneven[0][:2])
    done = cli("correct", *arguments.split())
    assert done.returncode != 0
    assert done.stderr.count("\n") == 1
    assert message in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"in.tif", "flat.tif", "two.tif"}


def test_a_misspelt_python_option_is_an_error(uneven):
    with pytest.raises(zmend.ZmendError, match="Did you mean reorder"):
        zmend.correct(uneven[0], reoder=True)


@pytest.mark.parametrize("output", ["out.tif", "out.ome.zarr"])
def test_a_write_that_runs_out_of_room_leaves_no_half_file(cli, source, tmp_path, uneven, output):
    np.savetxt(tmp_path / "map.txt", np.column_stack([np.arange(len(uneven[0]))] * 2))
    done = cli(
        "render",
        source,
        "--map",
        "map.txt",
        "-o",
        output,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert re.search("Cannot write to .*(no file this large|File too large)", done.stderr)
    assert {path.name for path in tmp_path.iterdir()} == {"in.tif", "map.txt"}


def test_ctrl_c_leaves_nothing(source, tmp_path):
    command = [
        sys.executable,
        "-m",
        "zmend",
        "correct",
        source,
        "-o",
        "out",
        "--method",
        "als",
        "--outer-iterations",
        "30000",
    ]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not list(tmp_path.glob("out/*/blocks/*.npz")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1].strip() == "zmend: Interrupted. No result was written."
    assert not (tmp_path / "out").exists()


def test_a_log_gets_a_few_plain_lines(capsys):
    seconds = iter(range(7201))
    progress = LogLines(lambda: next(seconds))
    for done in range(1, 7201):
        progress("Matching", done, 7200)
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["[0:00:05] Matching: 0%", "[0:00:10] Matching: 0%"]
    assert (len(lines), lines[-1]) == (18, "[1:50:40] Matching: 92%")
