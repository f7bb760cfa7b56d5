"""Draw the pictures of the README and the method page into a folder, from the demo's series."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import zmend
from zmend._jobs.demo import demo_series


def cuts(stack, mended):
    figure = Figure(figsize=(9, 2.6), layout="constrained")
    titles = "As imaged: an xz cut, with z to the right", "After zmend mend"
    for axis, title, volume in zip(figure.subplots(1, 2), titles, (stack, mended), strict=True):
        axis.imshow(
            volume[:, 120, 70:220].T,
            "gray",
            aspect="auto",
            vmin=40,
            vmax=220,
            interpolation="bilinear",
        )
        axis.set_title(title, loc="left", fontsize=11)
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
    points = np.column_stack([np.arange(len(order)), raw.marks[:, 12]])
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
    cuts(raw.stack, result.corrected).savefig(folder / "before-after.png", dpi=100)
    stages(raw, result).savefig(folder / "method.png", dpi=90)
