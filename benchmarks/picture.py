"""Draw the README's picture: the generated raw series of the demo, before and after."""

import sys

from matplotlib.figure import Figure

import zmend
from zmend._jobs.demo import demo_series

stack = demo_series().stack
mended = zmend.mend(stack, canvas="input").corrected

figure = Figure(figsize=(9, 2.6), layout="constrained")
titles = "As imaged: an xz cut, with z to the right", "After zmend mend"
for axis, title, volume in zip(figure.subplots(1, 2), titles, (stack, mended), strict=True):
    axis.imshow(
        volume[:, 120, 70:220].T, "gray", aspect="auto", vmin=40, vmax=220, interpolation="bilinear"
    )
    axis.set_title(title, loc="left", fontsize=11)
    axis.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "before-after.png", dpi=100)
