"""Draw the README's picture: generated tissue with uneven spacing, before and after."""

import sys

import numpy as np
from matplotlib.figure import Figure

import zmend

steps = np.round(2.5 + 1.6 * np.sin(np.arange(150) / 6)).astype(int)
planes = np.cumsum(steps)
stack = zmend.generate_tissue((planes[-1] + 1, 192, 256), seed=3)[planes]
corrected = np.asarray(zmend.correct(stack, upsample=3).corrected)

figure = Figure(figsize=(9, 1.9), layout="constrained")
titles = "As imaged: an xz cut, with z to the right", "After zmend correct"
for axis, title, volume in zip(figure.subplots(1, 2), titles, (stack, corrected), strict=True):
    axis.imshow(volume[:, 96, 50:190].T, "gray", aspect="auto", vmin=40, vmax=220)
    axis.set_title(title, loc="left", fontsize=11)
    axis.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "before-after.png", dpi=100)
