"""Compiling: its cache, the second process, and the bar."""

import json
import subprocess
import sys

import numpy as np
import pytest

import zmend
from zmend._base.numba_parts import _NamedByKey
from zmend._cli.terminal import Compiling
from zmend._jobs import warm_up

# Prints the kernels that a job has used, with their types.
USED = """
import json, sys, numpy, zmend
from zmend._jobs.warm_up import run_stages
{}
print(json.dumps([
    [name, str(types)]
    for module in list(sys.modules.values()) if module.__name__.startswith("zmend.")
    for name, kernel in vars(module).items() if getattr(kernel, "__module__", "") == module.__name__
    for types in getattr(kernel, "signatures", ())
    if not kernel.targetoptions.get("no_cpython_wrapper")
]))
"""


def used(job):
    printed = subprocess.check_output([sys.executable, "-c", USED.format(job)], timeout=300)
    return set(map(tuple, json.loads(printed)))


def test_the_warm_up_compiles_what_a_run_needs_after_its_matching(tmp_path, raw):
    np.save(tmp_path / "in.npy", raw.stack)
    warmed = used(f"run_stages({raw.stack.dtype.str!r}, True)")
    run = used(f"numpy.asarray(zmend.mend({str(tmp_path / 'in.npy')!r}).corrected)")
    later = {"_search", "_sweep", "maximise", "solve_banded", "interpolate_row", "_finish"}
    assert later <= {name for name, _ in warmed & run}
    assert not later & {name for name, _ in run - warmed}
    assert len(warmed & run) > 0.7 * len(warmed)


@pytest.mark.parametrize("dtype", ["u1", "<u2", "<f4", "<f8", "<i4"])
@pytest.mark.slow
def test_the_warm_up_takes_each_type(dtype):
    assert "interpolate_row" in dict(
        used(f"run_stages({dtype!r}, True); run_stages({dtype!r}, False)")
    )


@pytest.mark.parametrize(("threads", "started"), [(1, 0), (2, 1)])
def test_the_second_process_ends_with_the_run(monkeypatch, uneven, threads, started):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(warm_up, "_SCRIPT", "import time; time.sleep(600)")
    monkeypatch.setattr(warm_up, "on_compile", lambda tell: tell() or warm_up.ExitStack())
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1]
    )
    zmend.correct(uneven[0], threads=threads)
    assert [process.poll() is not None for process in processes] == [True] * started


def test_processes_that_know_nothing_of_each_other_keep_their_own_code(tmp_path, monkeypatch):
    one, other, later = (_NamedByKey(str(tmp_path), "kernel", 0) for _ in range(3))
    monkeypatch.setattr(_NamedByKey, "_load_index", lambda _: {})
    one.save("uint8", "for bytes")
    other.save("float32", "for floats")
    assert list(map(later.load, ["uint8", "float32", "int64"])) == ["for bytes", "for floats", None]


def test_compiling_has_the_bar_while_it_lasts():
    shown, now = [], [0]
    progress = Compiling(lambda *each: shown.append(each), lambda: now[0])
    progress("Matching", 1, 9)
    for _ in range(500):
        progress.count()
        progress("Matching", 2, 9)
    now[0] = 10
    progress("Matching", 3, 9)
    assert [stage for stage, *_ in shown] == ["Matching", *["Compiling"] * 500, "Matching"]
    assert shown[1][1] < shown[9][1] < shown[-2][1] < shown[-2][2]
