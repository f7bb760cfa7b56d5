"""Speed and memory of `mend`, beside the yardstick.

It needs 6 GB of disk.
"""

import os
import shutil
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import shared
import tifffile
from timing import best, command, raw_stack, show, to_and_fro, yardstick

import zmend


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
    whole = best(lambda: sum(1 for _ in zmend.mend(folder / "wide.tif").corrected), 2)
    show("wide, 12×6144×6144, estimated and rendered", whole)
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


if __name__ == "__main__":
    yardstick()
    whole_run("tem-rough", raw_stack("tem-rough"))
    stack = raw_stack("fib-raw")
    whole_run("fib-raw", stack)
    shuffled()
    with tempfile.TemporaryDirectory() as scratch:
        damaged(Path(scratch))
        ten_times(Path(scratch), stack)
