"""Clocks, the yardstick, and the series that the speed benchmarks share."""

import os
import subprocess
import sys
import time
from functools import cache

import numpy as np
import shared

# Starts the command from a small process, because Linux counts a parent's memory as the child's.
_LAUNCHER = (
    "import resource, subprocess, sys; "
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@cache
def yardstick():
    seconds = shared.load("yardstick").yardstick()
    print(f"One yardstick is {seconds:.2f} s, on {os.cpu_count()} cores.")
    return seconds


def best(function, repeats=3):
    """The shortest of a few runs, after one that warms up."""
    function()
    return min(once(function) for _ in range(repeats))


def once(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def command(*arguments, **environment):
    """The seconds and the peak megabytes of the command line."""
    start = time.perf_counter()
    line = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "zmend", *map(str, arguments)]
    peak = int(subprocess.check_output(line, env=os.environ | environment))
    return time.perf_counter() - start, peak / 1024


def children_cpu():
    """The CPU seconds of all commands so far."""
    return sum(os.times()[2:4])


def show(label, seconds, note=""):
    print(
        f"{label:<58}{seconds:8.3f} s {seconds / yardstick():8.3f} yardsticks  {note}", flush=True
    )


def to_and_fro(places, count):
    """Places along a volume of `count` planes that is run through and back, again and again."""
    return np.abs((places + count - 1) % (2 * count - 2) - (count - 1))


def uneven_stack(count=1000):
    """Real tissue, count×512×512 uint8, with steps of 1 to 4 planes."""
    volume = shared.volume("medulla-a.y")[:, :512, :512]
    return volume[
        to_and_fro(np.cumsum(np.random.default_rng(0).integers(1, 5, count)), len(volume))
    ]


def wavy_stack(count=1000):
    waves = shared.load("cases").build("wave/medulla-a.y/waves")[0][:, :512, :512]
    return waves[to_and_fro(np.arange(count), len(waves))]


def raw_stack(kind, count=1000):
    """Real tissue, count×512×512 uint8, with uneven steps, as this kind of acquisition gives it."""
    acquisitions = shared.load("acquisitions")
    volume = np.pad(shared.volume("medulla-a.y"), ((0, 0), (16, 16), (16, 16)), "reflect")
    planes = np.cumsum(np.random.default_rng(0).integers(1, 4, count))
    sections = volume[to_and_fro(planes, len(volume))]
    rng = np.random.RandomState(0)
    return acquisitions.deform(sections, planes, acquisitions.KINDS[kind], rng).series
