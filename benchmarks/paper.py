"""The paper's experiments, by both solvers, beside the plugin's and the paper's figures.

It runs on ../shared/data, or on generated tissue where that is missing.
"""

import json
import sys

import numpy as np
import scenes
import shared
from matplotlib.figure import Figure

import zmend
from zmend._base.work import Work
from zmend._images.thumbnails import Thumbnails, thumbnail_binning
from zmend._model.map import resample_grid
from zmend._order.choose import order_by
from zmend._order.measures import FeatureMeasure
from zmend._similarity.features import opencv_matcher

REAL = (shared.SHARED / "cases.py").exists()
METHODS = ("joint", "als")
DIFFERENCES = """
Where this differs from the paper
- Its data are not public. The section series here is {sections}, where the paper has ssTEM of
  2580×3244×63 and of 251 sections. The volume is {volume}, where it has 8×8×2 nm FIB-SEM.
- The paper's strong spacing and its unaligned series are real, and the first has no known truth.
  Here both are made, so each has one.
- Removed and shuffled sections are compared with the same method's result on the whole series, as
  in the paper. That shows consistency, not truth. "als" here is preceded by the shortest path.
- The paper scores waves after a straight-line fit in a window of 120 sections, on a volume that it
  had corrected first. Here one line is fitted to the whole volume, which is not corrected first.
- The plugin's scores are recorded ones on the same real cases. "-" means that there is none.
- Ordering has no solver to choose, so its rows have no "als".
"""


def row(label, *values):
    cells = (f"{v:.3f}" if isinstance(v, float) else str(v) for v in values)
    print(f"{label:<52}" + "".join(f"{cell:>12}" for cell in cells), flush=True)


def orders(sections, rng):
    ranks = rng.permutation(len(sections))
    for measure in ("correlation", "features"):
        wrong = scenes.misplaced(zmend.order(sections[ranks], measure=measure).order, ranks)
        row(f"Random order by {measure}: misplaced", wrong, "-", "-", 0)
    stack, ranks = scenes.turned(sections)
    series = zmend.open(stack)
    images = Thumbnails.of(series, thumbnail_binning(series), Work())
    first = order_by(FeatureMeasure(images, opencv_matcher, "rigid", Work()), "zmend").joins.order
    row(
        "Unaligned, first pass: misplaced",
        scenes.misplaced(first, ranks),
        "-",
        "-",
        "2 of 251",
    )
    row(
        "Unaligned, second pass: misplaced",
        scenes.misplaced(zmend.order(stack).order, ranks),
        "-",
        "-",
        "fewer",
    )


def consistency(sections, rng):
    full = [zmend.correct(sections, method=method).positions for method in METHODS]
    kept = np.delete(np.arange(63), [20, 21, 22, 46, 48])
    ranks = np.argsort(np.arange(63) + rng.uniform(-4, 4, 63))
    for label, chosen, plugin, paper in (
        ("Removed sections", kept, 0.60, (0.13, 0.28)),
        ("Shuffled by ±4", ranks, "-", (0.044, 0.13)),
    ):
        found = (
            zmend.correct(sections[chosen], method=m, reorder=chosen is ranks).positions
            for m in METHODS
        )
        errors = [
            np.abs(own * 62 / own.max() - whole[chosen])
            for own, whole in zip(found, full, strict=True)
        ]
        row(
            f"{label}: mean deviation",
            *(e.mean() for e in errors),
            plugin if REAL else "-",
            paper[0],
        )
        row(f"{label}: largest deviation", *(e.max() for e in errors), "-", paper[1])


def strong_spacing(volume):
    stack, truth = scenes.strong(volume)
    found = [zmend.correct(stack, method=method).positions for method in METHODS]
    before = scenes.step_error(np.arange(len(truth)), truth)
    row(
        f"Steps of 0.14 to 10: step error, from {before:.2f}",
        *(scenes.step_error(p, truth) for p in found),
        "-",
        "-",
    )
    row(
        "Steps of 0.14 to 10: extremes found",
        *(f"{np.diff(p).min():.2f}-{np.diff(p).max():.1f}" for p in found),
        "-",
        "0.14-10.2",
    )


def spacing_cases():
    cases, baselines = (
        shared.load("cases"),
        json.loads((shared.SHARED / "baselines.json").read_text())["scores"],
    )
    for label, even in (("Ten distorted cases", False), ("Two even cases", True)):
        names = [n for n in cases.NAMES if n.startswith("spacing") and n.endswith("even") == even]
        scores = [
            [
                *(
                    cases.spacing_score(zmend.correct(stack, method=m).positions, truth)
                    for m in METHODS
                ),
                baselines[name]["plugin"],
            ]
            for name in names
            for stack, truth in [cases.build(name)]
        ]
        for key in ("step_rms", "position_sd"):
            row(
                f"{label}: {key}",
                *np.mean([[own[key] for own in case] for case in scores], axis=0),
                "-",
            )


def waves(stack, truth, picture):
    truth = np.broadcast_to(truth, stack.shape)[:, 2::4, 2::4]
    stages = (0, 1, 2, 4, 8, 16)
    figure = Figure(figsize=(12, 4), layout="constrained")
    axes = figure.subplots(2, len(stages), sharex=True, sharey=True)
    for column, cells in enumerate(stages):
        spreads = []
        for axis, method in zip(axes[:, column], METHODS, strict=True):
            options = {"non_planar": True, "grid": stages[2 : column + 1]} if cells > 1 else {}
            field = (
                zmend.correct(stack, method=method, **options).map.field
                if cells
                else np.arange(float(len(stack)))[:, None, None]
            )
            dense = resample_grid(field, truth.shape[1:]).ravel()
            error = np.polyval(np.polyfit(dense, truth.ravel(), 1), dense) - truth.ravel()
            spreads.append(float(error.std()))
            axis.hist(error, np.linspace(-2, 2, 61), density=True)
            axis.set_title(
                f"{method}, {f'{cells}×{cells}' if cells else 'uncorrected'}: σ {spreads[-1]:.2f}",
                fontsize=10,
            )
        label = f"Waves, {cells}×{cells} cells" if cells else "Waves, uncorrected"
        row(
            f"{label}: σ of the error",
            *spreads,
            2.2 if REAL and cells == 8 else "-",
            {0: "0.52, 0.55", 16: "0.18, 0.23"}.get(cells, "-"),
        )
    figure.supxlabel("error of position, in nominal steps")
    figure.savefig(picture, dpi=90)
    print(f"The error histograms are in {picture}")


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    volume = shared.volume("medulla-a.y") if REAL else zmend.generate_tissue((190, 512, 512))
    sections = shared.volume("cortex.z") if REAL else volume[:189:3]
    row("", "zmend", "als", "plugin", "paper")
    orders(sections, rng)
    consistency(sections, rng)
    strong_spacing(volume)
    if REAL:
        spacing_cases()
    wavy = shared.load("cases").build("wave/medulla-a.y/waves") if REAL else scenes.wave(volume)
    waves(*wavy, sys.argv[1] if len(sys.argv) > 1 else "wave-errors.png")
    names = (
        ("ATUM-SEM of mouse cortex, 479×479×63", "FIB-SEM of fly medulla at 10 nm")
        if REAL
        else ("generated",) * 2
    )
    print(DIFFERENCES.format(sections=names[0], volume=names[1]))
