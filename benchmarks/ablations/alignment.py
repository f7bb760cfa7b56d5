"""Alignment: jitter, bow and step_rms (series that were made worse)"""

from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest import mock

import harm
import numpy as np
import scenes
import shared
import specimens

import zmend
from zmend._align import dense, find, fit, lighting, matches, modes, pair, separate, solve
from zmend._images import filters
from zmend._similarity import tile_peaks
from zmend._survey import flat, repeats

from .memory import digest

acquisitions = shared.load("acquisitions")


def at_once(first, second, own):
    return fit.settled(first.levels[-1], second.levels[-1], own) if first.levels[1:] else own


MATCHING = {
    "No levels between rough and finest": (matches, "match_finely", at_once),
    "Each level once": (fit, "REPEATS", 1),
    "No wider search in steep bends": (fit, "SMALL", 0),
    # On real histology, the halves of the tiles then agree a fifth less well.
    "No tolerance of outliers": (fit, "AGREEMENT", 1e-3),
    "No dense flow": (dense, "GUIDED", np.inf),
    "No leniency nearby": (pair, "NEARBY", 0),
    "Contrast not evened": (filters, "evened", lambda texture: texture),
    "Small tiles not pooled": (tile_peaks, "WINDOW", 0),
    # Fine binary patterns are then taken for padding, and the verdict says that nothing matches.
    "Few values not segmented": (flat, "PHASES", 0),
}
SWITCHES = MATCHING | {
    "No limit on the tiles' noise": (solve, "NOISIEST", np.inf),
    "No feigning by tissue": (solve, "SMALL_SIDE", 0),
    "No feigning by noise": (solve, "DISAGREEMENT", 0),
    "All steps alike": (solve, "STEP_POWER", 0),
    "Steps of near sections trusted": (solve, "USUAL_LOSS", 0),
    "Any speed may be fibres": (solve, "FASTEST_FIBRES", np.inf),
    "Halves from single tiles": (solve, "SQUARE", 1),
    "All sections bent alike": (solve, "with_scales", lambda models, _: models),
    "Flow left in for measuring": (solve.Solution, "tightened", lambda own: own.deformation),
    "Bends alike in all directions": (modes, "SECTORS", 1),
    "Steps taken as exact": (separate, "STEP_ERROR", 0),
    "No accidents": (separate, "ACCIDENT", 1e9),
    "Failed joins no warning": (find, "FAILED", np.inf),
    "Flow may be jitter": (find, "ON_A_LINE", 0),
    "Nothing recurs along z": (repeats, "RECURS", 0),
    "No check on the pixels": (find, "helps", lambda *_: True),
    "Lighting not checked": (lighting, "_helps", lambda *_: True),
    "Contrast not checked": (lighting, "_evens_out", lambda *_: True),
}


def deformed(volume, kind, seed, count=50):
    """In their order, which has a stage of its own."""
    kind, rng = replace(acquisitions.KINDS[kind], shuffled=False), np.random.RandomState(seed)
    sections, depth = acquisitions.cut(volume, kind.thick, False, rng)
    return acquisitions.deform(sections[:count], depth[:count], kind, rng)


def still(stack, depth=None):
    """A series as it is, with the columns that score it."""
    columns = (0.5 + np.mgrid[-3:4, -3:4].reshape(2, -1).T / 10) * stack.shape[1:]
    depth = np.arange(len(stack)) if depth is None else depth
    return acquisitions.Acquisition(stack, depth, np.tile(columns, (len(stack), 1, 1)), columns)


def long_and_narrow():
    yield from ((deformed(shared.volume("medulla-a.x"), kind, 7, 250),) for kind in FIB)


def raw(kinds, *names):
    for seed, name in enumerate(names):
        for kind in kinds:
            yield (deformed(shared.volume(name), kind, seed),)


def others():
    """Real thick sections, and specimens that are no neuropil, with a raw series' movement."""
    for name in ("vnc.z", "cortex.z"):
        stack, kind = shared.volume(name)[:30, :400, :400], acquisitions.KINDS["tem-rough"]
        yield (acquisitions.deform(stack, np.arange(len(stack)), kind, np.random.RandomState(0)),)
    for kind in ("bone", "spheres", "fibres"):
        yield (deformed(harm.volume_of(kind, 610), "fib-raw", 0),)


def accidents():
    """A jump, one section out of place, and drift, in even and uneven, clean and noisy tissue."""
    rng, volume = np.random.default_rng(0), shared.volume("medulla-b.x")
    for steps, noise in (((2, 2), 0), ((1, 4), 25)):
        stack, depth = (own[:50] for own in scenes.uneven(volume, *steps))
        stack, z = scenes.to_bytes(stack + rng.normal(0, noise, stack.shape)), np.arange(50)
        for shifts in (0 * z, 5 * (z > 30), 2 * (z == 20), z, rng.integers(0, 3, 50)):
            moved = [own[:190, k : k + 190] for own, k in zip(stack, shifts, strict=True)]
            case = still(np.array(moved), depth)
            case.seen_at[..., 1] -= shifts[:, None]
            yield (case,)


def fast_drift():
    shifts, volume = 8 * np.arange(24), shared.volume("medulla-a.y")[:48:2, :250]
    case = still(np.array([own[:, k : k + 330] for own, k in zip(volume, shifts, strict=True)]))
    case.seen_at[..., 1] -= shifts[:, None]
    yield (case,)


def good(*kinds):
    for kind in kinds:
        for seed in (610, 700):
            for axis, (even, *uneven) in enumerate(
                specimens.views(harm.volume_of(kind, seed), seed)
            ):
                yield (still(*uneven) if (seed // 10 + axis) % 3 == 0 else still(even[:80]),)


def small():
    rng = np.random.default_rng(5)
    for side in (48, 64, 96, 128):
        for own in scenes.even_crops(shared.volume, side, 3, 20):
            noise = rng.normal(0, rng.choice([0, 25]), own[:70].shape)
            yield (still(scenes.to_bytes(own[:70] + noise)),)


def rare():
    """Series that were picked because they need a guard of their own."""
    for kind, seed, axis in (("fibres", 901, 0), ("fibres", 101, 2), ("body", 104, 0)):
        yield (still(specimens.even(kind, seed, axis)),)
    yield from ((still(specimens.even(*own)),) for own in (("body", 23), ("weave", 810)))
    yield (still(specimens.even("segmented", 701, 1)[:48]),)
    yield (still(*specimens.uneven("fibres", 24)),)
    yield (still(specimens.specimen("layers", 602)[28:70]),)
    rng, fibres = np.random.default_rng(0), specimens.specimen("fibres", 1421)
    for start in range(0, 160, 8):
        own = fibres[start : start + 8, :96, :96]
        yield (still(scenes.to_bytes(own + rng.normal(0, 2 * own.std(), own.shape))),)


FIB, TEM = ("fib-aligned", "fib-raw"), ("tem-aligned", "tem-rough", "tem-raw")
GROUPS = {
    "tem": partial(raw, TEM, "medulla-a.y", "medulla-a.x"),
    "small tem": partial(raw, TEM, "medulla-b.x", "medulla-b.y"),
    "fib": partial(raw, FIB, "medulla-a.y", "medulla-b.x"),
    "long fib": long_and_narrow,
    "others": others,
    "accidents": accidents,
    "fast drift": fast_drift,
    "good tissue": small,
    "good grains": partial(good, "bone", "spheres", "fibres"),
    "good shapes": partial(good, "layers", "body", "segmented"),
    "good, rare": rare,
}


@contextmanager
def trial(case):
    match_block, blocks = matches._match_block, {}
    before = acquisitions.score(case, np.asarray)

    def matched(switch, sections, block, work):
        key = switch, sections.binning, sections.turned, digest(block)
        if key not in blocks:
            blocks[key] = match_block(sections, block, work)
        return blocks[key]

    def score(switch):
        own = switch[1] if switch in MATCHING.values() else None
        with mock.patch.object(matches, "_match_block", partial(matched, own)):
            result = zmend.mend(case.series, reorder=False, threads=1)
        after = acquisitions.score(case, partial(result.map.forward, shape=case.series.shape))
        errors = [after[name] for name in ("jitter", "bow", "step_rms")]
        if before["jitter"] > 1e-6:
            return [*errors, after["jitter"] > 1.1 * before["jitter"]]
        return [np.nan] * 3 + [after["jitter"] > 1e-6 or result.map.lighting.changed().any()]

    yield score
