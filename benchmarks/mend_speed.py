"""Speed and memory of `mend`, beside the yardstick.

It needs 6 GB of disk.
"""

import os
import shutil
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil
import scenes
import shared
import tifffile
import zarr
from timing import best, children_cpu, command, raw_stack, show, to_and_fro, yardstick

import zmend


def whole_run(kind, stack):
    whole = best(lambda: np.asarray(zmend.mend(stack).corrected), 2)
    show(f"{kind}, 1000×512×512, estimated and rendered", whole)


def shuffled():
    stack = shared.load("acquisitions").build("medulla-a.y/tem-raw/uneven").series
    seconds = best(lambda: np.asarray(zmend.mend(stack).corrected), 1)
    show(f"tem-raw, {len(stack)}×480×480, shuffled and rotated", seconds)


def many_shuffled():
    """Generated tissue, since no real volume here has so many sections."""
    acquisitions = shared.load("acquisitions")

    def seconds(count, kind):
        planes, rng = np.arange(count), np.random.RandomState(0)
        tissue = zmend.generate_tissue((count, 200, 200))
        stack = acquisitions.deform(tissue, planes, acquisitions.KINDS[kind], rng).series
        top = (stack.shape[1] - 128) // 2
        ranks = rng.permutation(count)
        stack = stack[ranks, top : top + 128, top : top + 128]
        start = time.perf_counter()
        result = zmend.mend(stack)
        np.asarray(result.corrected)
        return time.perf_counter() - start, scenes.wrong_joins(result.order, ranks).sum()

    for kind in ("fib-clean", "fib-raw", "tem-rough"):
        few, (many, wrong) = min(seconds(100, kind)[0] for _ in range(2)), seconds(1000, kind)
        note = f"{many / few:.1f}× the time of 100, and {wrong} wrong joins"
        show(f"{kind}, 1000×128×128, shuffled", many, note)


def small_files(folder):
    (folder / "files").mkdir()
    for index, section in enumerate(zmend.generate_tissue((5000, 32, 32))):
        tifffile.imwrite(folder / f"files/s{index:04}.tif", section)
    start = children_cpu()
    seconds, _ = command("mend", folder / "files", "-o", folder / "small")
    show("5,000 files of 32², the whole command", seconds, f"{children_cpu() - start:.1f} CPU s")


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


def from_store(folder, stack):
    how = {"chunks": (64, 128, 128), "compressors": zarr.codecs.GzipCodec(level=1)}
    size = zarr.create_array(folder / "in.zarr", data=stack, **how).nbytes_stored()
    before = psutil.Process().io_counters().read_chars
    seconds, peak = command(
        "mend", folder / "in.zarr", "-o", folder / "store", "--format", "ome-zarr"
    )
    read = (psutil.Process().io_counters().read_chars - before) / size
    show("From a gzipped Zarr to OME-Zarr", seconds, f"{peak:.0f} MB, reads {read:.1f}× the store")


def ten_times(folder, stack):
    def whole(count, **environment):
        planes = (stack[k] for k in to_and_fro(np.arange(count), len(stack)))
        shape = (count, *stack.shape[1:])
        tifffile.imwrite(folder / "in.tif", planes, shape=shape, dtype=stack.dtype, bigtiff=True)
        shutil.rmtree(folder / "out", ignore_errors=True)
        os.sync()
        return command("mend", folder / "in.tif", "-o", folder / "out", **environment)

    first = whole(len(stack), NUMBA_CACHE_DIR=str(folder / "cache"))[0]
    (seconds, peak), (longer, higher) = whole(len(stack)), whole(10 * len(stack))
    show("The whole command", seconds, f"{peak:.0f} MB")
    show("What the very first run takes more", first - seconds)
    ratios = f"{longer / seconds:.1f}× the time, {higher / peak:.2f}× the memory"
    report = (folder / "out/report.html").stat().st_size / 1e6
    show("Ten times the sections", longer, f"{ratios}, a report of {report:.1f} MB")


if __name__ == "__main__":
    yardstick()
    whole_run("tem-rough", raw_stack("tem-rough"))
    stack = raw_stack("fib-raw")
    whole_run("fib-raw", stack)
    shuffled()
    many_shuffled()
    with tempfile.TemporaryDirectory() as scratch:
        damaged(Path(scratch))
        small_files(Path(scratch))
        from_store(Path(scratch), stack)
        ten_times(Path(scratch), stack)
