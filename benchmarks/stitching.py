"""Mosaics: seams, and the time and memory of a large one.

stitching.py [seams] [peer] [large]

`peer` needs multiview-stitcher, and is left out without it. `large` needs 8 GB of disk and 6 GB of
memory, to make its series.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import shared
import tifffile
import tiling
from timing import best, command, show

import zmend

mosaics, damage = shared.load("mosaics"), shared.load("damage")
REAL = {"mosaic-em": ["T"], "mosaic-light": ["A", "B", "C"]}


def figures(scores):
    return " ".join(f"{name} {value:.3g}" for name, value in scores.items())


def seams(folder):
    for seed in range(4):
        for name in mosaics.NAMES:
            (tiles := folder / f"{seed}-{Path(name).name}").mkdir()
            case = mosaics.build(name, tiles, seed=seed)
            scores = mosaics.score(case, zmend.mend(tiles).map.forward_tile)
            print(f"{name}, seed {seed}:", figures(scores), flush=True)
    for name, sections in REAL.items():
        result = zmend.mend(source := shared.SHARED / "data" / name)
        for section in sections:
            files = sorted(source.glob(f"{section}*.tif"))
            print(name, section, figures(mosaics.real_seams(files, result.map.forward_tile)))
        print(result.verdict)


def by_peer(files, corners, transform):
    """One section registered and fused by multiview-stitcher. Return its `forward`."""
    from multiview_stitcher import fusion, msi_utils, registration, spatial_image_utils

    images = [
        msi_utils.get_msim_from_sim(
            spatial_image_utils.get_sim_from_array(
                tifffile.imread(file),
                dims=["y", "x"],
                scale={"y": 1, "x": 1},
                translation=dict(zip("yx", corner, strict=True)),
                transform_key="stage",
            ),
            scale_factors=[],
        )
        for file, corner in zip(files, corners, strict=True)
    ]
    found = registration.register(
        images,
        transform_key="stage",
        new_transform_key="stitched",
        reg_channel_index=0,
        pre_registration_pruning_method="keep_axis_aligned",
        groupwise_resolution_kwargs={"transform": transform},
    )
    fusion.fuse([msi_utils.get_sim_from_msim(each) for each in images], "stitched").compute()
    known = {f.name: (np.squeeze(m.data), c) for f, m, c in zip(files, found, corners, strict=True)}

    def forward(name, points):
        matrix, corner = known[name]
        return np.insert((points + corner) @ matrix[:2, :2].T + matrix[:2, 2], 0, 0, axis=1)

    return forward


def peer(folder):
    """On single sections, as the peer aligns none. It is told the overlap, and zmend is not."""
    if not find_spec("multiview_stitcher"):
        print("multiview-stitcher is not installed, and is left out.")
        return
    sections = {"mosaic-em": sorted((shared.SHARED / "data/mosaic-em").glob("*.tif"))}
    pitches = {"mosaic-em": 0.9 * np.array(tifffile.imread(sections["mosaic-em"][0]).shape)}
    for name in mosaics.NAMES[:2]:
        (tiles := folder / f"peer-{Path(name).name}").mkdir()
        mosaics.build(name, tiles)
        sections[name], pitches[name] = sorted(tiles.glob("s000*")), mosaics.PITCH
    for name, files in sections.items():
        ours = zmend.mend(files).map.forward_tile
        seconds = best(lambda files=files: zmend.mend(files).corrected[:], 2)
        show(f"{name}, zmend", seconds, figures(mosaics.real_seams(files, ours)))
        corners = np.array([*np.ndindex(3, 3)]) * pitches[name]
        for transform in ("translation", "affine"):
            start, theirs = time.perf_counter(), by_peer(files, corners, transform)
            taken = time.perf_counter() - start
            note = f"{figures(mosaics.real_seams(files, theirs))}, {taken / seconds:.1f}× zmend"
            show(f"{name}, multiview-stitcher, {transform}", taken, note)


def make_large(folder):
    """20 sections of 5×5 tiles of 2048², and the same area in single images. A quarter of the
    tissue is mirrored to the whole, and sections are made one at a time, to save memory."""
    kind, rng = replace(damage.KINDS["wide"], side=9480), np.random.RandomState(0)
    half = kind.side // 2 + damage.MARGIN
    (folder / "whole").mkdir()
    for k, cut in enumerate(damage.patchwork(shared.volume("medulla-a.y"), half, 20, rng)):
        section = damage.spoil(np.pad(cut, (0, half), "symmetric")[None], kind, rng).series
        tifffile.imwrite(folder / f"whole/s{k:02}.tif", section[0])
        tiles = tiling.tiled(section, (5, 5), 0.1, 7, 6, 0.15, seed=k)
        tiling.write_tiles(folder / "tiles", tiles, f"s{k:02}_r{{row}}-c{{column}}.tif")


def time_large(folder):
    found = {}
    for name in ("whole", "tiles") * 2:
        os.sync()
        run = command("mend", folder / name, "-o", folder / "out", "--overwrite", "--memory", "2GB")
        found[name] = min(found.get(name, run), run)
    show("20 sections as single images", found["whole"][0], f"{found['whole'][1]:.0f} MB")
    ratio = f"{found['tiles'][0] / found['whole'][0]:.2f}× the single images"
    show(
        "The same as 5×5 tiles of 2048²", found["tiles"][0], f"{found['tiles'][1]:.0f} MB, {ratio}"
    )
    print(zmend.load(folder / "out").verdict)


def large(folder):
    make_large(folder)
    time_large(folder)


if __name__ == "__main__":
    for part in (seams, peer, large):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
