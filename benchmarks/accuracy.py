"""Scores on series with a known answer: the published cases, and others that tuning never saw."""

import numpy as np
import scenes
import shared

import zmend

cases = shared.load("cases")


def spacing(title, series):
    """`series` yields (pattern, stack, truth)."""
    even, distorted, steps, places = [], [], [], []
    for pattern, stack, truth in series:
        result = zmend.correct(stack)
        score = cases.spacing_score(result.positions, truth)
        (even if pattern == "even" else distorted).append([score["step_rms"], score["position_sd"]])
        true = (truth - truth[0]) / np.diff(truth).mean()
        steps += list(np.abs(result.spacing[:-1] - np.diff(true)) <= 2 * result.spacing_error[:-1])
        places += list((np.abs(result.positions - true) <= 2 * result.position_error)[1:-1])
    mean, worst = np.mean(distorted, axis=0), np.max(distorted, axis=0)
    print(
        f"{title:<34} step_rms {mean[0]:.3f} (worst {worst[0]:.3f}), position_sd {mean[1]:.2f}, "
        f"even at worst {np.max(even, axis=0)[0]:.3f}, within 2 errors {np.mean(steps):.1%} of "
        f"steps and {np.mean(places):.1%} of positions",
        flush=True,
    )


def named(*volumes):
    for volume in volumes:
        for pattern in cases.SPACING_PATTERNS:
            yield pattern, *cases.build(f"spacing/{volume}/{pattern}")


def cropped(side, seed):
    rng = np.random.RandomState(seed)
    for name in ("medulla-a.x", "medulla-a.y", "medulla-b.x", "medulla-b.y") * 2:
        volume = shared.volume(name)
        z, y, x = rng.randint(np.subtract(volume.shape, (250, side, side)) + 1)
        for pattern in cases.SPACING_PATTERNS:
            yield (
                pattern,
                *cases.spacing_case(volume[z : z + 250, y : y + side, x : x + side], pattern, rng),
            )


def false_alarms():
    for side in (48, 64, 96, 128, 240):
        crops = scenes.even_crops(shared.volume, side, 200, seed=103)
        moved = sum(np.ptp(zmend.correct(stack).spacing) > 0 for stack in crops)
        print(f"{f'Even {side}×{side} crops':<34} {moved} of 200 were moved", flush=True)


def scales():
    for kind in ("enlarged", "steps 1-2", "steps 3-9", "narrow 16-bit"):
        cuts = []
        for name in ("medulla-a.x", "medulla-b.y", "medulla-a.y", "medulla-b.x"):
            stack, truth = scenes.rescaled(shared.volume(name), kind, seed=7)
            before, after = (
                cases.spacing_score(p, truth)
                for p in (np.arange(len(truth)), zmend.correct(stack).positions)
            )
            cuts.append(1 - after["step_rms"] / before["step_rms"])
        print(f"{kind:<34} step_rms cut by {min(cuts):.0%} to {max(cuts):.0%}", flush=True)


def orders():
    for pattern in ("local", "random", "shifted", "unaligned"):
        right, confident = 0, 0
        for name in ("vnc.z", "cortex.z"):
            for seed in range(10):
                stack, ranks = cases.order_case(
                    shared.volume(name), pattern, np.random.RandomState(seed)
                )
                result = zmend.order(stack)
                right += scenes.misplaced(result.order, ranks) == 0
                confident += np.sum(
                    result.confidence[np.abs(np.diff(ranks[result.order])) != 1] >= 0.5
                )
        print(
            f"order, {pattern:<27} {right} of 20 right, {confident} wrong joins called firm",
            flush=True,
        )


def waves():
    for name in ("medulla-a.y", "medulla-a.x", "medulla-b.x", "medulla-b.y"):
        for pattern in ("waves", "flat"):
            stack, truth = cases.build(f"wave/{name}/{pattern}")
            fields = (
                np.arange(float(len(stack)))[:, None, None],
                zmend.correct(stack, non_planar=True).map.field,
            )
            before, after = (
                "{position_sd:.2f} / {shape_sd:.2f}".format(**cases.wave_score(f, truth))
                for f in fields
            )
            print(
                f"{name + ', ' + pattern:<34} position_sd / shape_sd from {before} to {after}",
                flush=True,
            )


if __name__ == "__main__":
    spacing("The published cases", named("medulla-a.x", "medulla-b.y"))
    spacing("The other axes", named("medulla-a.y", "medulla-b.x"))
    spacing("New seeds, 240×240 crops", cropped(240, 101))
    spacing("New seeds, 128×128 crops", cropped(128, 102))
    false_alarms()
    scales()
    waves()
    orders()
