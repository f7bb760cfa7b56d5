"""8.6 GB from Zarr to OME-Zarr, end to end. Name parts to run only those.

It needs 20 GB of disk.
"""

import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2
import numpy as np
import psutil
import scenes
import shared
import zarr
from distributed import LocalCluster
from timing import children_cpu, command, show, to_and_fro, yardstick

import zmend

SIDE, DEPTH = 2048, 64


def stored(path, section):
    store = zarr.create_array(
        path, shape=(SIDE,) * 3, chunks=(DEPTH, 256, 256), dtype="u1", compressors=None
    )
    for start in range(0, SIDE, DEPTH):
        store[start : start + DEPTH] = np.array([section(start + k) for k in range(DEPTH)])
    return path


def tiled(section, shift=(0, 0)):
    move = np.column_stack([np.eye(2), shift])
    return cv2.warpAffine(section, move, (SIDE, SIDE), borderMode=cv2.BORDER_REFLECT_101)


def rate(seconds):
    return f"{SIDE**3 / seconds / 1e6:.0f} Mvoxel/s"


def waves(folder):
    tile = scenes.wave(zmend.generate_tissue((130, 512, 512)))[0]
    source = stored(folder / "in.zarr", lambda z: tiled(tile[to_and_fro(z, len(tile))]))
    seconds, peak = command(
        "correct", source, "-o", folder / "out", "--non-planar", "--format", "ome-zarr"
    )
    show("correct --non-planar, 2048³ uint8", seconds, f"{peak:.0f} MB, {rate(seconds)}")


def mend(folder):
    """Real tissue with uneven steps, each section shifted by itself."""
    rng, volume = np.random.default_rng(0), shared.volume("medulla-a.y")
    planes, shifts = np.cumsum(rng.integers(1, 4, SIDE)), rng.normal(0, 2, (SIDE, 2))
    sections = to_and_fro(planes, len(volume))
    source = stored(folder / "in.zarr", lambda z: tiled(volume[sections[z]], shifts[z]))
    line = "mend", source, "-o", folder / "out", "--format", "ome-zarr"

    def report(label, seconds, peak):
        result = zmend.load(folder / "out")
        moves = result.map.alignment.moves(np.arange(SIDE)) + shifts[:, ::-1]
        left = np.median(np.linalg.norm(np.diff(moves, axis=0), axis=1))
        show(label, seconds, f"{peak:.0f} MB, {rate(seconds)}, a jitter of {left:.2f} is left")
        shutil.rmtree(folder / "out")

    read = psutil.Process().io_counters().read_chars
    on_threads, peak = command(*line)
    read = psutil.Process().io_counters().read_chars - read
    report("mend, 2048³ uint8, on threads", on_threads, peak)
    print(f"It read {read / SIDE**3:.1f} times the store, with its own copies and its output")
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        start = children_cpu()
        seconds, peak = with_children(*line, "--scheduler", cluster.scheduler_address)
        client = children_cpu() - start
        workers = sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children())
        report("The same on two Dask workers, with their memory", seconds, peak)
    shares = f"{client:.0f} CPU s on the client and {workers:.0f} on the workers"
    print(f"That is {seconds / on_threads:.2f}× the threads, with {shares}")


def with_children(*arguments):
    """The seconds of the command, and the peak megabytes of all child processes together."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(command, *arguments)
        while not wait([running], 0.2).done:
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process().children(recursive=True)
                peak = max(peak, sum(child.memory_info().rss for child in children))
    return running.result()[0], peak / 2**20


if __name__ == "__main__":
    parts = {part.__name__: part for part in (waves, mend)}
    yardstick()
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
