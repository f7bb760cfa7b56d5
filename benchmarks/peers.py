"""StackReg, SOFIMA and the published plugin, run here on the same series as zmend.

peers.py [JAR…]

It needs pystackreg, and SOFIMA from its repository, which installs jax. The jars are those of
plugin.py. A peer that is missing is named and left out.
"""

import os
import sys
import time
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import pairwise

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import plugin
import shared
from scipy import ndimage
from timing import once, show, uneven_stack, yardstick

import zmend

acquisitions = shared.load("acquisitions")
KINDS = "fib-clean", "fib-aligned", "fib-raw", "tem-aligned", "tem-rough"
# SOFIMA takes seconds a section on a CPU.
SECTIONS = 40
# The times are scaled to so many voxels.
VOXELS = 1000 * 512 * 512
PATCH, STRIDE = 80, 40


def mend(stack):
    """Each aligner returns a function from points (z, y, x) of the input to those of its output."""
    return partial(zmend.mend(stack).map.forward, shape=stack.shape)


def stackreg(stack):
    from pystackreg import StackReg

    # Its matrices take (x, y, 1) of the output to the input.
    back = np.linalg.inv(StackReg(StackReg.AFFINE).register_stack(stack, reference="previous"))

    def forward(points):
        z, y, x = points.T
        x, y, _ = np.einsum("nij,jn->in", back[z.astype(int)], [x, y, np.ones(len(z))])
        return np.column_stack([z, y, x])

    return forward


def sofima(stack):
    """One section after another, with the limits and the springs of its alignment tutorial."""
    from sofima import flow_field, flow_utils, map_utils, mesh

    springs = {"k0": 0.01, "k": 0.1, "gamma": 0.0, "start_cap": 0.01, "final_cap": 10}
    clock = {"dt": 0.001, "dt_max": 1000, "num_iters": 1000, "max_iters": 100_000}
    settings = mesh.IntegrationConfig(
        **springs, **clock, stride=(STRIDE, STRIDE), stop_v_max=0.005, prefer_orig_order=True
    )
    match = flow_field.JAXMaskedXCorrWithStatsCalculator().flow_field
    patches = ((stack.shape[1] - PATCH) // STRIDE + 1) * ((stack.shape[2] - PATCH) // STRIDE + 1)
    flows = [
        match(first, second, PATCH, STRIDE, batch_size=patches) for first, second in pairwise(stack)
    ]
    rim = [(0, 0), (0, 0), *[(PATCH // 2 // STRIDE,) * 2] * 2]
    flows = np.pad(np.stack(flows, axis=1), rim, constant_values=np.nan)
    flows = flow_utils.clean_flow(flows, 1.6, 1.6, max_magnitude=80, max_deviation=20)
    meshes, corner = [np.zeros_like(flows[:, :1])], np.zeros(2)
    for flow in np.split(flows, flows.shape[1], axis=1):
        wanted = map_utils.compose_maps_fast(flow, corner, STRIDE, meshes[-1], corner, STRIDE)
        meshes.append(np.array(mesh.relax_mesh(np.zeros_like(flow), wanted, settings)[0]))
    across, down = np.concatenate(meshes, axis=1)

    def forward(points):
        knots = (points / [1, STRIDE, STRIDE]).T
        moves = [ndimage.map_coordinates(m, knots, order=1, mode="nearest") for m in (down, across)]
        return points + np.column_stack([np.zeros(len(points)), *moves])

    return forward


def shortened(case):
    parts = "series", "depth", "seen_at"
    return replace(case, **{name: getattr(case, name)[:SECTIONS] for name in parts})


def aligners():
    seconds, voxels = {mend: 0.0}, 0
    for peer, module in ((stackreg, "pystackreg"), (sofima, "sofima")):
        if find_spec(module):
            seconds[peer] = 0.0
        else:
            print(f"{module} is not installed, and is left out.")
    for aligner in seconds:
        # This compiles what needs to be.
        aligner(acquisitions.build("medulla-a.y/fib-raw/even").series[:5])
    for kind in KINDS:
        case = shortened(acquisitions.build(f"medulla-a.y/{kind}/uneven"))
        maps, voxels = {"input": np.asarray}, voxels + case.series.size
        for aligner in seconds:
            start = time.perf_counter()
            maps[aligner.__name__] = aligner(case.series)
            seconds[aligner] += time.perf_counter() - start
        scores = (
            "{} {jitter:.2f} / {bow:.2f}".format(name, **acquisitions.score(case, forward))
            for name, forward in maps.items()
        )
        print(f"{kind:<20} jitter / bow:", ", ".join(scores), flush=True)
    for aligner, total in seconds.items():
        note = f"{total / seconds[mend]:.1f}× ours"
        show(f"{aligner.__name__}, the estimate, scaled", total * VOXELS / voxels, note)


def spacing():
    stack = uneven_stack()
    ours, theirs = once(lambda: zmend.correct(stack)), once(lambda: plugin.positions(stack))
    show("The plugin, 1000×512×512", theirs, f"{theirs / ours:.0f}× ours")


if __name__ == "__main__":
    yardstick()
    aligners()
    if plugin.start(sys.argv[1:]):
        spacing()
