"""Wrong joins over many shuffles, and how often a join of each confidence is right."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scenes
import shared

import zmend

NAMED = ("fibsem-raw", "histology", "vnc, bent", "tem-rough", "tem-raw")
HARD = "hard"
BINS = (0, 0.5, 0.8, 0.95, 1)


def hard(rng):
    """A small field, with thin or very thick steps, noise, and perhaps movement."""
    acquisitions = shared.load("acquisitions")
    volume = shared.volume(rng.choice(["medulla-a.x", "medulla-a.y", "medulla-b.x", "cortex.z"]))
    step, side = rng.choice([1, 2, 3] if len(volume) < 99 else [1, 3, 6, 9]), rng.integers(110, 220)
    y, x = rng.integers(np.subtract(volume.shape[1:], side))
    stack = volume[:, y : y + side, x : x + side]
    stack = scenes.uneven(stack, -(-step // 2), step + step // 2, rng.integers(999))[0][:32]
    kind = acquisitions.KINDS[rng.choice(list(acquisitions.KINDS))]
    case = acquisitions.deform(
        stack, np.arange(len(stack)), kind, np.random.RandomState(rng.integers(999))
    )
    stack = case.series[np.argsort(case.depth)]
    noisy = stack + rng.normal(0, rng.choice([0, 20, 50]), stack.shape)
    return np.maximum(scenes.to_bytes(noisy), 1) * (stack > 0)


def shuffled(name, seed):
    """Each join's confidence, and whether it is wrong. A refusal has no joins."""
    rng = np.random.default_rng(seed)
    stack = hard(rng) if name == HARD else shared.in_order(name, seed)
    ranks = rng.permutation(len(stack))
    try:
        result = zmend.order(stack[ranks], threads=1)
    except zmend.ZmendError:
        return np.empty((0, 2))
    return np.column_stack([result.confidence, scenes.wrong_joins(result.order, ranks)])


if __name__ == "__main__":
    first, joins = int(sys.argv[1]) if sys.argv[1:] else 100, []
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[2:] or (*NAMED, HARD):
            seeds = range(first, first + (80 if name == HARD else 6))
            runs = [run for run in pool.map(shuffled, [name] * len(seeds), seeds) if len(run)]
            confidence, wrong = np.concatenate(runs).T
            print(
                f"{name:<12} {len(runs)} of {len(seeds)} ordered, {wrong.sum():.0f} of {len(wrong)}"
                f" joins wrong, at most {max(run[:, 1].sum() for run in runs):.0f} in a series,"
                f" with confidences up to {(confidence * wrong).max():.2f}",
                flush=True,
            )
            joins += runs
    confidence, wrong = np.concatenate(joins).T
    bins = np.digitize(confidence, BINS[1:-1])
    for k in np.unique(bins):
        own = wrong[bins == k]
        print(f"Confidence {BINS[k]} to {BINS[k + 1]}: {own.sum():.0f} of {len(own)} wrong")
