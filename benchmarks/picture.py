"""Draw the pictures of the README and the method page into a folder, from the demo's series."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import zmend
from zmend._jobs.demo import CRACKED, FOLDED, demo_series


def before_and_after(stack, result):
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    planes = np.rint(result.map.mean_depths[[FOLDED, CRACKED]]).astype(int)
    rows = ("As imaged", stack, (FOLDED, CRACKED)), ("After zmend mend", result.corrected, planes)
    axes = figure.subplots(2, 3, width_ratios=[2, 1, 1])
    for row, (state, volume, sections) in zip(axes, rows, strict=True):
        images = volume[:, 120, 70:220].T, *(volume[int(k)][20:-20, 20:-20] for k in sections)
        titles = f"{state}: an xz cut, with z to the right", "A fold", "A crack"
        for axis, title, image in zip(row, titles, images, strict=True):
            axis.imshow(image, "gray", aspect="auto", vmin=40, vmax=220, interpolation="bilinear")
            axis.set_title(
                title if volume is stack or axis is row[0] else "", loc="left", fontsize=11
            )
            axis.set_axis_off()
    return figure


def stages(raw, result):
    figure, order = Figure(figsize=(12, 3.2), layout="constrained"), result.order
    given, found, shifts, steps = figure.subplots(1, 4, width_ratios=[1, 1, 1.6, 1.6])
    shown = slice(36, 58)
    for axis, title, sections in ((given, "as imaged", np.sort(order)), (found, "ordered", order)):
        band = zmend.similarity(raw.stack[sections[shown]], measure="blocks", range=21)
        axis.imshow(band.matrix(), extent=(35.5, 57.5, 57.5, 35.5))
        axis.set(title=f"Similarity, {title}", xlabel="section")
    points = np.column_stack(
        [np.arange(len(order)), raw.marks[:, np.isfinite(raw.marks).all(axis=(0, 2))][:, 5]]
    )
    for label, places in (
        ("as imaged", points),
        ("registered", result.map.forward(points, raw.stack.shape)),
    ):
        shifts.plot(places[order, 2] - np.median(places[:, 2]), label=label)
    shifts.set(title="One point of the tissue", xlabel="place in the order", ylabel="x (pixels)")
    true = np.diff(raw.planes[order])
    steps.plot(true / true.mean(), label="true")
    steps.plot(
        np.diff(result.positions[order]) * len(true) / np.ptp(result.positions), label="estimated"
    )
    steps.set(title="Spacing", xlabel="place in the order", ylabel="mean steps")
    for axis in (shifts, steps):
        axis.legend(loc="upper left")
    return figure


if __name__ == "__main__":
    folder, raw = Path(sys.argv[1] if sys.argv[1:] else "."), demo_series()
    result = zmend.mend(raw.stack, canvas="input")
    before_and_after(raw.stack, result).savefig(folder / "before-after.png", dpi=100)
    stages(raw, result).savefig(folder / "method.png", dpi=90)
