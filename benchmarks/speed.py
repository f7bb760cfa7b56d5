"""Speed and memory, beside the yardstick or a peer. Name parts to run only those."""

import itertools
import os
import shutil
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2
import numpy as np
import scenes
import shared
import tifffile
from scipy import ndimage
from timing import (
    best,
    children_cpu,
    command,
    once,
    show,
    to_and_fro,
    uneven_stack,
    wavy_stack,
    yardstick,
)

import zmend
from zmend._base.work import Work
from zmend._match.pairs import Pairs
from zmend._model.map import resample_grid
from zmend._order.matrix import MatrixSimilarity
from zmend._order.path import shortest_path
from zmend._order.search import search
from zmend._read.matrices import read_matrix
from zmend._similarity.correlation import Recipe, correlate


def spacing(folder):
    stack = uneven_stack()
    read = best(lambda: stack.view(np.uint64).max())
    show("One read of the memory, 1000×512×512", read)
    plain = best(lambda: zmend.similarity(stack, measure="correlation", range=10), 7)
    show("Plain correlation, range 10", plain, f"{plain / read:.0f} reads")
    texture = best(
        lambda: correlate(zmend.open(stack), Recipe(5, 1, True, (8, 8), (0, 255), 4), Work()), 5
    )
    show("Texture correlation, range 5", texture, f"{texture / read:.0f} reads")
    show("zmend.correct, warm", best(lambda: zmend.correct(stack), 5))
    show("zmend.correct, als", best(lambda: zmend.correct(stack, method="als")))

    def whole(**environment):
        shutil.rmtree(folder / "out", ignore_errors=True)
        os.sync()
        return command("correct", folder / "in.tif", "-o", folder / "out", **environment)

    tifffile.imwrite(folder / "in.tif", stack)
    whole()
    seconds, peak = min(whole() for _ in range(3))
    show("The whole command", seconds, f"{peak:.0f} MB")
    show("The very first run", whole(NUMBA_CACHE_DIR=str(folder / "cache"))[0])
    show("zmend --help", min(command("--help")[0] for _ in range(3)))
    tifffile.imwrite(folder / "in.tif", uneven_stack(10_000))
    longer, higher = whole()
    show(
        "Ten times the sections",
        longer,
        f"{longer / seconds:.1f}× the time, {higher / peak:.2f}× the memory",
    )


def order(folder):
    matrix, ranks = scenes.noisy_matrix(2051)
    wrong = scenes.misplaced(zmend.order(matrix, matrix=True).order, ranks)
    show(
        "zmend.order, matrix of 2,051",
        best(lambda: zmend.order(matrix, matrix=True), 9),
        f"{wrong} misplaced",
    )

    matrix = scenes.noisy_matrix(500)[0]
    pairs = (500, *np.triu_indices(500, 1), matrix[np.triu_indices(500, 1)])
    paths = {"zmend": zmend.order(matrix, matrix=True).order}
    whole = best(lambda: zmend.order(matrix, matrix=True), 9)
    ours = best(
        lambda: search(Pairs(MatrixSimilarity(read_matrix(matrix))), "zmend", np.arange(500)), 9
    )
    theirs = once(lambda: paths.update(peer=shortest_path(*pairs, "python-tsp")))
    lengths = [np.sum(1 - matrix[path[:-1], path[1:]]) for path in paths.values()]
    show("zmend.order, matrix of 500, with confidences", whole, f"{theirs / whole:.0f}× python-tsp")
    show("The order alone, from that matrix", ours, f"length {lengths[0]:.2f}")
    show("python-tsp, Lin-Kernighan", theirs, f"length {lengths[1]:.2f}, {theirs / ours:.0f}× ours")

    stack, ranks = scenes.rotated(shared.volume("medulla-a.x")[:500])
    results = []
    seconds = once(lambda: results.append(zmend.order(stack)))
    share = results[0].pairs_compared / (500 * 499 / 2)
    show(
        "500 shuffled and rotated sections",
        seconds,
        f"{scenes.misplaced(results[0].order, ranks)} misplaced, {share:.1%} of pairs",
    )

    stack = shared.volume("medulla-a.y")[:40, :496, :496].astype(np.float32) + 1
    values = np.full((40, 10), np.nan)

    def loop():
        windows = [
            np.s_[y : y + 64, x : x + 64] for y, x in itertools.product(range(0, 433, 48), repeat=2)
        ]
        for i, j in itertools.combinations(range(40), 2):
            if j - i <= 10:
                found = (
                    cv2.matchTemplate(stack[j][w], stack[i][w][8:-8, 8:-8], cv2.TM_CCOEFF_NORMED)
                    for w in windows
                )
                values[i, j - i - 1] = np.mean([max(surface.max(), 0) for surface in found])

    def blocks():
        return zmend.similarity(stack, measure="blocks", range=10, binning=1).values

    ours, theirs = best(blocks), once(loop)
    show(
        "Block matching, 345 pairs of 496×496",
        ours,
        f"{theirs / ours:.1f}× cv2.matchTemplate, "
        f"values within {np.nanmax(np.abs(blocks() - values)):.1g}",
    )


def long(folder):
    stack, costs = zmend.generate_tissue((20000, 96, 96)), []
    for count in (2000, 20000):
        ranks = np.random.default_rng(0).permutation(count)
        np.save(folder / "long.npy", stack[ranks])
        out, start = folder / f"order-{count}", children_cpu()
        seconds, peak = command("order", folder / "long.npy", "-o", out, "--no-render")
        costs.append(children_cpu() - start)
        wrong = scenes.misplaced(zmend.load(out).order, ranks)
        note = f"{costs[-1] / costs[0]:.1f}× the CPU time, {peak:.0f} MB, {wrong} misplaced"
        show(f"zmend order, {count:,} shuffled sections of 96×96", seconds, note)
    result = zmend.correct(stack, non_planar=True, output=folder / "flat", render=False)
    moved = np.abs(result.map.field - np.arange(20000)[:, None, None]).max()
    size = (folder / "flat/report.html").stat().st_size / 1e6
    print(f"Non-planar on them in order: cells move by {moved:.2f}, a report of {size:.1f} MB")


def waves(folder):
    stack = wavy_stack()
    show(
        "Non-planar estimate to 8×8",
        best(lambda: zmend.correct(stack, non_planar=True, grid=(2, 4, 8)), 2),
    )
    result = zmend.correct(stack, non_planar=True)
    show(
        "Non-planar estimate, automatic",
        once(lambda: zmend.correct(stack, non_planar=True)),
        f"{result.map.field.shape[1:]} cells",
    )
    part, field = stack[:100], result.map.field[:100]
    places, coordinates = resample_grid(field, (512, 512)), np.indices(part.shape, dtype=float)
    for y, x in np.ndindex(512, 512):
        coordinates[0, :, y, x] = np.interp(np.arange(100), places[:, y, x], np.arange(100))
    theirs = best(lambda: ndimage.map_coordinates(part, coordinates, order=1, mode="nearest"), 1)
    ours = best(lambda: np.asarray(zmend.render(part, field, average=False)))
    peer = ndimage.map_coordinates(part, coordinates, order=1, mode="nearest")
    worst = np.abs(np.asarray(zmend.render(part, field, average=False)).astype(int) - peer).max()
    show(
        "Rendering 100×512×512 through a field",
        ours,
        f"{theirs / ours:.0f}× map_coordinates, values within {worst}",
    )
    show("The same, with averaging", best(lambda: np.asarray(zmend.render(part, field))))


def memory(folder):
    """30 sections of 8192², with a limit of 1 GB."""
    across = to_and_fro(np.arange(8192), 512)
    sections = (section[across][:, across] for section in uneven_stack(30))
    tifffile.imwrite(folder / "in.tif", sections, shape=(30, 8192, 8192), dtype="u1")
    for job in ("correct", "order", "mend"):
        seconds, peak = command(job, folder / "in.tif", "-o", folder / job, "--memory", "1GB")
        show(f"zmend {job} --memory 1GB, 30×8192×8192", seconds, f"{peak:.0f} MB")
        shutil.rmtree(folder / job)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (spacing, order, long, waves, memory)}
    yardstick()
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
