"""Times beside those of the last release, in turns, so that both meet the same load.

release.py [JOB…]

It needs git.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import scenes
import shared
from timing import once, raw_stack, show, uneven_stack, wavy_stack

import zmend

HERE = Path(__file__).resolve().parent
RELEASE = "8a191dc"
# A job is repeated for so many seconds, and at least so many times.
SECONDS, MIN_TURNS = 8, 3


def mend(stack):
    return np.asarray(zmend.mend(stack).corrected)


def render(stack):
    """Through a field of 8×8 cells."""
    cells = np.random.default_rng(0).uniform(0.5, 1.5, (len(stack), 8, 8)).cumsum(axis=0)
    return np.asarray(zmend.render(stack, cells - cells[0]))


# By name: what makes the input, and what is timed on it.
JOBS = {
    "mend-fib-raw": (partial(raw_stack, "fib-raw"), mend),
    "mend-tem-rough": (partial(raw_stack, "tem-rough"), mend),
    "mend-sound": (lambda: shared.load("damage").build("medulla-a.y/sound").series, mend),
    "mend-shuffled": (
        lambda: shared.load("acquisitions").build("medulla-a.y/tem-raw/uneven").series,
        mend,
    ),
    "correct": (uneven_stack, zmend.correct),
    "correct-waves": (wavy_stack, partial(zmend.correct, non_planar=True, grid=(2, 4, 8))),
    "correlation": (uneven_stack, partial(zmend.similarity, measure="correlation", range=10)),
    "blocks": (
        lambda: uneven_stack(40),
        partial(zmend.similarity, measure="blocks", range=10, binning=1),
    ),
    "order-matrix": (lambda: scenes.noisy_matrix(2051)[0], partial(zmend.order, matrix=True)),
    "render-waves": (partial(uneven_stack, 100), render),
}


def serve():
    """Time one run for each line that is sent: a job, and the file of its input."""
    for line in sys.stdin:
        name, file = line.rstrip("\n").split(" ", 1)
        print(once(partial(JOBS[name][1], np.load(file))), flush=True)


def start(root):
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    line = [sys.executable, "-c", "import release; release.serve()"]
    return subprocess.Popen(line, cwd=HERE, env=environment, **pipes)


def compare(name, servers, file):
    def seconds(server):
        print(name, file, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    np.save(file, JOBS[name][0]())
    turns = [list(map(seconds, servers))]
    while len(turns) <= MIN_TURNS or np.sum(turns[1:]) < SECONDS:
        turns.append(list(map(seconds, servers)))
    old, new = np.transpose(turns[1:])
    ratios = "{1:.2f}× the release, with quartiles of {0:.2f} and {2:.2f}"
    show(name, new.min(), ratios.format(*np.percentile(new / old, [25, 50, 75])))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        old = Path(scratch)
        archive = ["git", "archive", "-o", old / "old.tar", RELEASE, "src"]
        subprocess.run(archive, cwd=HERE.parent, check=True)
        with tarfile.open(old / "old.tar") as files:
            files.extractall(old, filter="data")
        with start(old) as first, start(HERE.parent) as second:
            for name in sys.argv[1:] or JOBS:
                compare(name, (first, second), old / "input.npy")
