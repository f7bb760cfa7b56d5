"""Speed and memory of `mend`, beside the yardstick and the last release.

It needs git, and 6 GB of disk.
"""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import shared
import tifffile
from timing import best, command, raw_stack, show, to_and_fro, yardstick

import zmend

HERE = Path(__file__).resolve().parent
RELEASE = "8a191dc"
# Times one run for each line that it is sent.
CORRECT = """
import sys, timing, zmend
stack = timing.uneven_stack()
for _ in sys.stdin:
    print(timing.once(lambda: zmend.correct(stack)), flush=True)
"""
TURNS = 40


def whole_run(kind, stack):
    whole = best(lambda: np.asarray(zmend.mend(stack).corrected), 2)
    show(f"{kind}, 1000×512×512, estimated and rendered", whole)


def shuffled():
    stack = shared.load("acquisitions").build("medulla-a.y/tem-raw/uneven").series
    seconds = best(lambda: np.asarray(zmend.mend(stack).corrected), 1)
    show(f"tem-raw, {len(stack)}×480×480, shuffled and rotated", seconds)


def damaged(folder):
    damage = shared.load("damage")
    for kind in ("sound", "all"):
        stack = damage.build(f"medulla-a.y/{kind}").series
        with_search, without = (
            best(lambda on=on, stack=stack: zmend.mend(stack, find_artifacts=on).corrected[:], 3)
            for on in (True, False)
        )
        show(f"{kind}, 30×1024×1024", with_search, f"{with_search / without:.2f}× with no search")
    tifffile.imwrite(folder / "wide.tif", damage.build("medulla-a.y/wide").series)
    seconds, peak = command("mend", folder / "wide.tif", "-o", folder / "wide", "--memory", "1GB")
    show("wide, 12×6144×6144, the whole command", seconds, f"{peak:.0f} MB")


def ten_times(folder, stack):
    def whole(count):
        planes = (stack[k] for k in to_and_fro(np.arange(count), len(stack)))
        shape = (count, *stack.shape[1:])
        tifffile.imwrite(folder / "in.tif", planes, shape=shape, dtype=stack.dtype, bigtiff=True)
        shutil.rmtree(folder / "out", ignore_errors=True)
        os.sync()
        return command("mend", folder / "in.tif", "-o", folder / "out")

    (seconds, peak), (longer, higher) = whole(len(stack)), whole(10 * len(stack))
    show("The whole command", seconds, f"{peak:.0f} MB")
    ratios = f"{longer / seconds:.1f}× the time, {higher / peak:.2f}× the memory"
    report = (folder / "out/report.html").stat().st_size / 1e6
    show("Ten times the sections", longer, f"{ratios}, a report of {report:.1f} MB")


def against_release(folder):
    subprocess.run(
        ["git", "archive", "-o", folder / "old.tar", RELEASE, "src"], cwd=HERE.parent, check=True
    )
    with tarfile.open(folder / "old.tar") as archive:
        archive.extractall(folder, filter="data")

    def start(root):
        environment = os.environ | {"PYTHONPATH": str(root / "src")}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", CORRECT], cwd=HERE, env=environment, **pipes)

    def seconds(timer):
        print(file=timer.stdin, flush=True)
        return float(timer.stdout.readline())

    # In turns, so that both meet the same load on a shared machine.
    with start(folder) as first, start(HERE.parent) as today:
        old, new = np.array([[seconds(first), seconds(today)] for _ in range(TURNS + 1)])[1:].T
    ratios = "{1:.2f}× the last release, with quartiles of {0:.2f} and {2:.2f}"
    note = ratios.format(*np.percentile(new / old, [25, 50, 75]))
    show("zmend.correct on an aligned series", new.min(), note)


if __name__ == "__main__":
    yardstick()
    whole_run("tem-rough", raw_stack("tem-rough"))
    stack = raw_stack("fib-raw")
    whole_run("fib-raw", stack)
    shuffled()
    with tempfile.TemporaryDirectory() as scratch:
        against_release(Path(scratch))
        damaged(Path(scratch))
        ten_times(Path(scratch), stack)
