"""The paper's experiments, by both solvers, beside the plugin's and the paper's figures.

paper.py [PICTURE] [JAR…]

It runs on ../shared/data, or on generated tissue where that is missing. The jars are those of
plugin.py.
"""

import sys

import numpy as np
import plugin
import scenes
import shared
from matplotlib.figure import Figure

import zmend
from zmend._base.work import Work
from zmend._images.thumbnails import Thumbnails, thumbnail_binning
from zmend._match.pairs import Pairs
from zmend._model.map import resample_grid
from zmend._order.engine import solved as ordered_by
from zmend._order.similarities import InlierRatio
from zmend._similarity.features import opencv_matcher

REAL = (shared.SHARED / "cases.py").exists()
JARS = [own for own in sys.argv[1:] if own.endswith(".jar")]
PICTURE = next((own for own in sys.argv[1:] if own not in JARS), "wave-errors.png")
METHODS = ("joint", "als", *["plugin"] * bool(JARS))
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
- The plugin may reorder only the shuffled series. For waves, it runs in each cell of the hierarchy.
- Ordering has no solver to choose, so its rows have no "als" and no plugin.
"""


def row(label, ours, paper="-"):
    values = [*ours, "-", "-"][:3]
    cells = (f"{v:.3f}" if isinstance(v, float) else str(v) for v in (*values, paper))
    print(f"{label:<52}" + "".join(f"{cell:>12}" for cell in cells), flush=True)


def solved(stack, reorder=False):
    """The positions by each of the methods."""
    return [
        plugin.positions(stack, reorder)
        if method == "plugin"
        else zmend.correct(stack, method=method, reorder=reorder).positions
        for method in METHODS
    ]


def staged(stack, method, sides):
    """The field after each stage."""
    if method == "plugin":
        return plugin.fields(stack, sides)
    options = (
        {"non_planar": True, "grid": sides[1 : k + 1]} if k else {} for k in range(len(sides))
    )
    return (zmend.correct(stack, method=method, **own).map.field for own in options)


def orders(sections, rng):
    ranks = rng.permutation(len(sections))
    for measure in ("correlation", "features"):
        wrong = scenes.misplaced(zmend.order(sections[ranks], measure=measure).order, ranks)
        row(f"Random order by {measure}: misplaced", [wrong], 0)
    stack, ranks = scenes.rotated(sections)
    series = zmend.open(stack)
    images = Thumbnails.of(series, thumbnail_binning(series), Work())
    ratios = Pairs(InlierRatio(images, opencv_matcher, "rigid", Work()))
    first = ordered_by(ratios, "features", "zmend").joins.order
    row("Unaligned, first pass: misplaced", [scenes.misplaced(first, ranks)], "2 of 251")
    row(
        "Unaligned, second pass: misplaced",
        [scenes.misplaced(zmend.order(stack, measure="features").order, ranks)],
        "fewer",
    )


def consistency(sections, rng):
    full = solved(sections)
    kept = np.delete(np.arange(63), [20, 21, 22, 46, 48])
    ranks = np.argsort(np.arange(63) + rng.uniform(-4, 4, 63))
    for label, chosen, paper in (
        ("Removed sections", kept, (0.13, 0.28)),
        ("Shuffled by ±4", ranks, (0.044, 0.13)),
    ):
        errors = [
            np.abs(own * 62 / own.max() - whole[chosen])
            for own, whole in zip(solved(sections[chosen], chosen is ranks), full, strict=True)
        ]
        row(f"{label}: mean deviation", map(np.mean, errors), paper[0])
        row(f"{label}: largest deviation", map(np.max, errors), paper[1])


def strong_spacing(volume):
    stack, truth = scenes.strong(volume)
    found, before = solved(stack), scenes.step_error(np.arange(len(truth)), truth)
    errors = (scenes.step_error(own, truth) for own in found)
    row(f"Steps of 0.14 to 10: step error, from {before:.2f}", errors)
    intensity_range = (f"{np.diff(own).min():.2f}-{np.diff(own).max():.1f}" for own in found)
    row("Steps of 0.14 to 10: extremes found", intensity_range, "0.14-10.2")


def spacing_cases():
    cases = shared.load("cases")
    for label, even in (("Ten distorted cases", False), ("Two even cases", True)):
        names = [n for n in cases.NAMES if n.startswith("spacing") and n.endswith("even") == even]
        scores = [
            [cases.spacing_score(own, truth) for own in solved(stack)]
            for stack, truth in map(cases.build, names)
        ]
        for key in ("step_rms", "position_sd"):
            row(f"{label}: {key}", np.mean([[own[key] for own in case] for case in scores], axis=0))


def waves(stack, truth, picture):
    truth = np.broadcast_to(truth, stack.shape)[:, 2::4, 2::4]
    sides, flat = (1, 2, 4, 8, 16), np.arange(float(len(stack)))[:, None, None]
    figure = Figure(figsize=(12, 2 * len(METHODS)), layout="constrained")
    axes = figure.subplots(len(METHODS), len(sides) + 1, sharex=True, sharey=True)
    stages = zip(*([flat, *staged(stack, method, sides)] for method in METHODS), strict=True)
    for cells, fields, column in zip((0, *sides), stages, axes.T, strict=True):
        spreads = []
        for method, field, axis in zip(METHODS, fields, column, strict=True):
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
            f"{label}: σ of the error", spreads, {0: "0.52, 0.55", 16: "0.18, 0.23"}.get(cells, "-")
        )
    figure.supxlabel("error of position, in nominal steps")
    figure.savefig(picture, dpi=90)
    print(f"The error histograms are in {picture}")


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    volume = shared.volume("medulla-a.y") if REAL else zmend.generate_tissue((190, 512, 512))
    sections = shared.volume("cortex.z") if REAL else volume[:189:3]
    plugin.start(JARS)
    row("", ["zmend", "als", "plugin"], "paper")
    orders(sections, rng)
    consistency(sections, rng)
    strong_spacing(volume)
    if REAL:
        spacing_cases()
    wavy = shared.load("cases").build("wave/medulla-a.y/waves") if REAL else scenes.wave(volume)
    waves(*wavy, PICTURE)
    names = (
        ("ATUM-SEM of mouse cortex, 479×479×63", "FIB-SEM of fly medulla at 10 nm")
        if REAL
        else ("generated",) * 2
    )
    print(DIFFERENCES.format(sections=names[0], volume=names[1]))
