"""Other aligners behind one interface: each takes a grey stack, and returns a function from points
(z, y, x) of the input to those of its output.

StackReg needs pystackreg, and SOFIMA its repository, which installs jax. FEABAS needs its package,
and FEABAS_HOME must name a clone, since the package lacks its scripts and its default settings.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import cv2
import h5py
import numpy as np
from scipy import ndimage
from scipy.interpolate import RBFInterpolator

import zmend

PATCH, STRIDE = 80, 40
# Maps are looked at on knots so many pixels apart. Drift is what is slower than this σ in sections.
KNOT_PX, DRIFT_SIGMA = 16, 5


def mend(stack):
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


def feabas(stack, mode):
    """Its thumbnail stage, with the sections themselves as thumbnails, and its default settings."""
    home = Path(os.environ["FEABAS_HOME"])
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch, "work_dir")
        shutil.copytree(home / "configs", Path(scratch, "configs"))
        for folder in ("configs", "thumbnail_align/thumbnails"):
            (work / folder).mkdir(parents=True)
        settings = f"alignment: {{num_workers: 1, match_mode: {mode}, render: {{scale: null}}}}"
        (work / "configs/thumbnail_configs.yaml").write_text(settings)
        for k, section in enumerate(stack):
            cv2.imwrite(work / f"thumbnail_align/thumbnails/{k:05}.png", section)
        line = [sys.executable, home / "scripts/thumbnail_main.py", "--mode", "alignment"]
        subprocess.run(line, cwd=scratch, capture_output=True, check=False)
        meshes = {int(f.stem): _mesh(f) for f in work.glob("thumbnail_align/tform/*.h5")}
    if len(meshes) < len(stack):
        raise LookupError(f"it placed {len(meshes)} of {len(stack)} sections")

    def forward(points):
        moved = np.array(points, float)
        for k, mesh in meshes.items():
            if (its := moved[:, 0] == k).any():
                moved[its, 1:] = mesh(moved[its, 1:])
        return moved

    return forward


def _mesh(path):
    # In pixels of its default thumbnails, which are 64 of 4 nm wide.
    with h5py.File(path) as file:
        scale = file["resolution"][()] / 256
        gear = next((name for name in ("moving_", "fixed_") if f"{name}vertices" in file), "")
        start, end = (
            scale * (file[f"{name}vertices"][:] + file.get(f"{name or 'initial_'}offset", 0))
            for name in ("", gear)
        )
    return RBFInterpolator(start[:, ::-1], end[:, ::-1])


def installed():
    """The peers by their names."""
    peers = {"StackReg": (stackreg, "pystackreg"), "SOFIMA": (sofima, "sofima")}
    if "FEABAS_HOME" in os.environ:
        modes = "template", "feature"
        peers |= {f"FEABAS by {mode}": (partial(feabas, mode=mode), "feabas") for mode in modes}
    found = {name: peer for name, (peer, module) in peers.items() if find_spec(module)}
    print("The peers that are installed:", ", ".join(found) or "none")
    return found


def _on_knots(forward, shape):
    """The displacements (z, gy, gx, 2)."""
    counts = shape[0], *(-(-side // KNOT_PX) + 1 for side in shape[1:3])
    knots = np.moveaxis(np.indices(counts), 0, 3) * [1.0, KNOT_PX, KNOT_PX]
    return (forward(knots.reshape(-1, 3)).reshape(knots.shape) - knots)[..., 1:]


def without_drift(forward, shape):
    """Less the slow part of each place's displacement: a line along z, and then a Gaussian's."""
    moves = _on_knots(forward, shape)
    terms = np.vander(np.arange(len(moves)), 2)
    line = np.tensordot(terms @ np.linalg.pinv(terms), moves, 1)
    drift = line + ndimage.gaussian_filter1d(moves - line, DRIFT_SIGMA, axis=0)

    def steady(points):
        knots = (points / [1, KNOT_PX, KNOT_PX]).T
        slow = [
            ndimage.map_coordinates(drift[..., k], knots, order=1, mode="nearest") for k in (0, 1)
        ]
        return forward(points) - np.column_stack([np.zeros(len(points)), *slow])

    return steady


def rendered(stack, forward, interpolation=cv2.INTER_CUBIC):
    """Around the mean place of the sections, in the input's size."""
    moves, planes = _on_knots(forward, stack.shape).astype(np.float32), []
    pixels = np.moveaxis(np.indices(stack.shape[1:], np.float32), 0, 2)[..., ::-1]
    for section, move in zip(stack, (moves - moves.mean(axis=(0, 1, 2)))[..., ::-1], strict=True):
        places = np.ascontiguousarray(pixels)
        for _ in range(8):
            edge = {"borderMode": cv2.BORDER_REPLICATE}
            places = pixels - cv2.remap(
                move.copy(), places / KNOT_PX, None, cv2.INTER_LINEAR, **edge
            )
        planes.append(cv2.remap(section, np.ascontiguousarray(places), None, interpolation))
    return np.array(planes)
