"""False alarms on even series and the gain on uneven ones, side by side, for each kind of specimen.

harm.py [FIRST_SEED] [KIND…]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scenes
import shared
import specimens

import zmend

SEEDS = 5
REAL = {"bone": ["bone-ct.z"], "neuropil": ["medulla-b.z", "medulla-a.z"]}


def volume_of(kind, seed):
    """Of a real volume, the seed chooses a cube."""
    if kind not in REAL:
        return specimens.specimen(kind, seed)
    volume = shared.volume(REAL[kind][seed % len(REAL[kind])])
    corner = np.random.default_rng(seed).integers(np.subtract(volume.shape, specimens.SIDE) + 1)
    return volume[tuple(slice(start, start + specimens.SIDE) for start in corner)]


def alarms(even):
    """Whether correct, its waves, order and mend changed it. Advice to flatten waves counts."""
    flat, planar = np.arange(len(even)), zmend.correct(even, threads=1)
    try:
        order = zmend.order(even[:64], threads=1).order
    except zmend.ZmendError:
        order = flat
    return (
        np.any(planar.positions != flat),
        "--non-planar" in planar.verdict
        or zmend.correct(even, non_planar=True, threads=1).map.field.size > len(even),
        np.any(np.diff(order) != 1),
        zmend.mend(even, threads=1).verdict.startswith("Mended"),
    )


def scores(kind, seed):
    rows = []
    for axis, (even, uneven, truth) in enumerate(specimens.views(volume_of(kind, seed), seed)):
        if kind == "neuropil" and axis == 0:
            continue  # That is the axis of the real milling, which is not even.
        before = scenes.step_error(np.arange(len(truth)), truth)
        left = scenes.step_error(zmend.correct(uneven, threads=1).positions, truth) / before
        rows.append([*alarms(even), left])
        if any(rows[-1][:4]):
            print(f"Changed: {kind}, seed {seed}, axis {axis}: {rows[-1][:4]}", file=sys.stderr)
    return rows


def row(kind, seeds, pool):
    table = np.concatenate(list(pool.map(scores, [kind] * len(seeds), seeds)))
    left = table[:, -1]
    cells = [kind, len(table), *table[:, :4].sum(axis=0).astype(int)]
    cells += [np.sum(left < 0.9), np.sum(left > 1.1), f"{left.mean():.2f}"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| Specimen | Series | Even: respaced | Waves | Reordered | Changed by mend", end=" ")
    print("| Uneven: better | Worse | Error left |")
    with ProcessPoolExecutor() as pool:
        for kind in sys.argv[2:] or (*REAL, *specimens.KINDS):
            row(kind, range(first, first + SEEDS), pool)
