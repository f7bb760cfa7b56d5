"""Scores of `mend` on raw series. Name parts to run only those."""

import sys
from functools import partial
from itertools import product

import numpy as np
import shared
from scipy import ndimage

import zmend

acquisitions, cases = shared.load("acquisitions"), shared.load("cases")


def scored(case, scorer=acquisitions):
    result = zmend.mend(case.series)
    scores = scorer.score(case, partial(result.map.forward, shape=case.series.shape))
    return scores | {"stated": np.nanmedian(result.alignment_error)}


def show(name, case):
    before, after = acquisitions.score(case, np.asarray), scored(case)
    print(
        "{:<36} {backward_steps} backward, step_rms {step_rms:.3f}, "
        "jitter / bow {jitter:.2f} / {bow:.2f}".format(name, **after),
        "from {jitter:.2f} / {bow:.2f},".format(**before),
        f"stated {after['stated']:.2f}",
        flush=True,
    )


def published():
    for name in acquisitions.NAMES:
        show(name, acquisitions.build(name))


def others():
    """Another seed, and the other axes and volume."""
    for source in ("medulla-a.y", "medulla-a.x", "medulla-b.x", "medulla-b.y"):
        for name in acquisitions.NAMES:
            name = name.replace("medulla-a.y", source)
            show(name, acquisitions.build(name, seed=7))


def real():
    for name in ("vnc.z", "cortex.z"):
        stack, kind = shared.volume(name), acquisitions.KINDS["tem-raw"]
        depth, rng = np.arange(len(stack), dtype=float), np.random.RandomState(0)
        show(f"{name} as tem-raw", acquisitions.deform(stack, depth, kind, rng))
        clean = acquisitions.deform(stack, depth, acquisitions.KINDS["tem-clean"], rng)
        show(f"{name} as published", clean)
    for name in ("sstem-rough.tif", "fibsem-raw.tif", "histology", "lung"):
        result = zmend.mend(shared.SHARED / "data" / name)
        checked = np.isfinite(result.misalignment[:, 1])
        off, alike = (np.median(v[checked], 0) for v in (result.misalignment, result.similarity))
        print(f"{name:<36} misalignment {off.round(1)}, similarity {alike.round(2)}")
    series = shared.load("real")
    for score in (series.rough, series.labels, series.nissl, series.lung):
        series.show(score.__name__, score())


def damaged():
    damage = shared.load("damage")

    def show_damaged(name, case):
        result = zmend.mend(case.series)
        scores = damage.score(case, partial(result.map.forward, shape=case.series.shape))
        scores |= damage.mask_score(case, result.artifacts[:]) if case.spoiled.any() else {}
        scores["stated"] = np.nanmedian(result.alignment_error)
        print(f"{name:<36}", *(f"{key} {value:.4g}" for key, value in scores.items()), flush=True)

    for name in damage.NAMES:
        show_damaged(name, damage.build(name))
    for name, kind in product(("vnc.z", "cortex.z"), ("sound", "all")):
        sound, rng = shared.volume(name)[:30], np.random.RandomState(2)
        show_damaged(f"{name} as {kind}", damage.spoil(sound, damage.KINDS[kind], rng))
    for name in ("medulla-b.z", "cortex.z", "bone-ct.z", "vnc.z"):
        masked = np.mean(zmend.mend(shared.volume(name)).artifacts[:] > 0)
        print(f"{name:<36} {masked:.3%} is masked")


def stripes():
    """How much of generated stripes stays, and the error that is left, in grey values."""
    still, rng = {"align": "none", "spacing": False, "brightness": False}, np.random.default_rng(1)
    for name in (
        "medulla-a.y",
        "medulla-a.z",
        "cortex.z",
        "vnc.z",
        "bone-ct.z",
        "fibsem-raw.z",
        "sstem-rough.z",
    ):
        clean = shared.volume(name)[:40, :600, :600].astype(np.float32)
        clean = (clean - clean.mean()) * np.float32(35 / clean.std())
        profiles = ndimage.gaussian_filter(rng.normal(size=clean[:, :1].shape), (2, 0, 1.2))
        unit = profiles / profiles.std() * np.linspace(0.7, 1.3, clean.shape[1])[:, None]
        for sigma in (0, 6, 14):
            striped = (clean + sigma * unit).astype(np.float32)
            left = zmend.mend(striped, destripe=True, reorder=False, **still).corrected[:] - clean
            stays, error = np.vdot(left, unit) / np.vdot(unit, unit), left.std()
            print(f"{name:<20} σ {sigma:>2}: {stays:.2f} stays, and the error is {error:.2f}")


def spacing():
    """The aligned cases, on which `mend` should do what `correct` does."""
    for job in (zmend.correct, zmend.mend):
        scores = [
            list(cases.spacing_score(job(stack).positions, truth).values())
            for volume in ("medulla-a.x", "medulla-b.y")
            for stack, truth in (
                cases.build(f"spacing/{volume}/{p}") for p in cases.SPACING_PATTERNS if p != "even"
            )
        ]
        print(
            "{:<36} step_rms {:.3f}, position_sd {:.2f}".format(job.__name__, *np.mean(scores, 0))
        )


def flicker():
    def detail(stack):
        return [ndimage.laplace(own.astype(float))[60:-60, 60:-60].std() for own in stack]

    for kind in ("fib-clean", "fib-raw", "tem-rough"):
        stack = acquisitions.build(f"medulla-a.y/{kind}/uneven").series
        coordinates = zmend.mend(stack, canvas="input").map
        for way in ("linear", "sharp"):
            shares = detail(zmend.render(stack, coordinates, interpolation=way)[:]) / np.median(
                detail(stack)
            )
            print(f"{kind + ', ' + way:<36} detail from {shares.min():.0%} to {shares.max():.0%}")
    for kind in ("fib-clean", "tem-clean"):
        stack, out = acquisitions.build(f"medulla-a.y/{kind}/even").series, list(range(3, 60, 6))
        coordinates = zmend.mend(stack, leave_out=out).map
        mean = (1.0 * stack[np.subtract(out, 1)] + stack[np.add(out, 1)]) / 2
        for way in ("linear", "sharp"):
            planes = zmend.render(stack, coordinates, interpolation=way)[out]
            ratio = np.std(planes - 1.0 * stack[out]) / np.std(mean - stack[out])
            print(f"{kind + ', ' + way:<36} a left-out plane has {ratio:.2f}× the error of a mean")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (published, others, real, damaged, stripes, spacing, flicker)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
