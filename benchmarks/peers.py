"""Other aligners and the published plugin, run here on the same series as zmend.

peers.py [JAR…]

aligners.py says what each peer needs. The jars are those of plugin.py. What is missing is left out.
"""

import csv
import os
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import aligners
import cv2
import numpy as np
import plugin
import shared
import tifffile
from timing import once, show, uneven_stack, yardstick

import zmend

acquisitions, real = shared.load("acquisitions"), shared.load("real")
KINDS = "fib-clean", "fib-aligned", "fib-raw", "tem-aligned", "tem-rough"
# SOFIMA and FEABAS take seconds a section on a CPU.
SECTIONS = 40


def compare(label, stack, score, peers, seconds):
    """`score` words how good a map is. Each peer is scored as it is, and without its drift."""
    print(f"{label}\n  input: {score(np.asarray)}")
    for name, aligner in ({"zmend": aligners.mend} | peers).items():
        start = time.perf_counter()
        try:
            forward = aligner(stack)
        except LookupError as error:
            print(f"  {name}: {error}", flush=True)
            continue
        finally:
            seconds[name] += time.perf_counter() - start
        steady = "" if name == "zmend" else score(aligners.without_drift(forward, stack.shape))
        print(f"  {name}: {score(forward)}", steady and f"; without drift: {steady}", flush=True)


def generated(peers, seconds):
    for kind in KINDS:
        case = acquisitions.build(f"medulla-a.y/{kind}/uneven")
        parts = "series", "depth", "seen_at"
        case = replace(case, **{name: getattr(case, name)[:SECTIONS] for name in parts})

        def score(forward, case=case):
            return "{jitter:.2f} / {bow:.2f}".format(**acquisitions.score(case, forward))

        compare(f"{kind}: jitter / bow", case.series, score, peers, seconds)


def shake(stack, forward):
    shifts = real.shifts(real.middle(aligners.rendered(stack, forward), 420))
    return f"{np.sqrt(np.mean(np.sum(np.diff(shifts, axis=0) ** 2, axis=1))):.2f}"


def overlap(walls, forward):
    found = real.overlap(real.middle(aligners.rendered(walls, forward, cv2.INTER_NEAREST), 900))
    return f"{found.mean():.3f}, {found.min():.3f}"


def landmarks(points, forward):
    index = np.indices(points.shape[:2])[0].ravel()
    moved = forward(np.column_stack([index, points.reshape(-1, 2)]))[:, 1:].reshape(points.shape)
    first, second = np.triu_indices(len(points), 1)
    return f"{np.median(np.linalg.norm(moved[first] - moved[second], axis=2)):.1f}"


def real_series(peers, seconds):
    """The scores of real.py. All get the same grey stack, and the same renderer."""
    rough, cord, walls = (
        tifffile.imread(real.DATA / f"{name}.tif")
        for name in ("sstem-rough", "vnc", "vnc-membranes")
    )
    compare("ssTEM: shake", rough, partial(shake, rough), peers, seconds)
    compare("Nerve cord: overlap, mean and worst", cord, partial(overlap, walls), peers, seconds)
    with (real.DATA / "lung-landmarks.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    names = dict.fromkeys(row[0] for row in rows)
    images = [cv2.imread(real.DATA / "lung" / name, cv2.IMREAD_GRAYSCALE) for name in names]
    size = np.max([image.shape for image in images], axis=0)
    lung = np.array([np.pad(k, np.c_[[0, 0], size - k.shape], "median") for k in images])
    points = np.array([row[2:] for row in rows], float).reshape(len(lung), -1, 2)
    compare("Lung: landmarks", lung, partial(landmarks, points), peers, seconds)


def spacing():
    stack = uneven_stack()
    ours, theirs = once(lambda: zmend.correct(stack)), once(lambda: plugin.positions(stack))
    show("The plugin, 1000×512×512", theirs, f"{theirs / ours:.0f}× ours")


if __name__ == "__main__":
    yardstick()
    peers, seconds = aligners.installed(), Counter()
    # This compiles what needs to be.
    for aligner in (aligners.mend, *(each for name, each in peers.items() if name == "SOFIMA")):
        aligner(acquisitions.build("medulla-a.y/fib-raw/even").series[:5])
    real_series(peers, seconds)
    generated(peers, seconds)
    for name, total in seconds.items():
        show(f"{name}, all estimates", total, f"{total / seconds['zmend']:.1f}× ours")
    if plugin.start(sys.argv[1:]):
        spacing()
