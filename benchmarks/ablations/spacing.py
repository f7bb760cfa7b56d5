"""Spacing: step_rms (series that were made worse)"""

from contextlib import contextmanager
from functools import partial
from unittest import mock

import accuracy
import numpy as np
import scenes
import shared
import specimens
from accidents import grainy
from scipy import ndimage

import zmend
from zmend._spacing import joint, proof, shrink, solve, specimen

SWITCHES = {
    "No single events": (shrink, "EVENT_THRESHOLD", np.inf),
    "No limit on jumps": (shrink, "SECTIONS_A_JUMP", 1e-9),
    "No distrust of slow changes": (shrink, "DISTRUST_SLOW", 0),
    "Unsure steps not tempered": (shrink, "MAX_EXCESS", 0),
    "Gaps not drawn to whole steps": (joint, "towards_whole_gaps", lambda steps, _: steps),
    "No allowance for contrast": (specimen.Specimen, "contrast_effect", lambda *_: 0),
    "No twins": (joint, "TWINS", 2),
    "No damaged sections": (joint, "DAMAGE_THRESHOLD", np.inf),
    "All noise taken for white": (joint, "NOT_WHITE", 1),
    "No excuse beside damage": (proof.RawSteps, "without_damage", lambda _, steps: steps),
    "No excuse at the ends": (proof, "END_STEPS", 0),
    "No proof by spread": (proof, "NEEDED_SPREAD", np.inf),
    "Smooth steps believed in structure": (proof, "_rough_part", lambda steps: steps),
    "No borders of strata": (proof, "BORDERS", np.inf),
    "No hidden noise": (specimen, "USUAL", np.inf),
    "No single body": (specimen, "ONE_BODY", 0),
    "No irregular specimens": (specimen, "IRREGULAR", 0),
    "Steps that some tiles see believed": (specimen, "FOLLOWS", 1),
    "No empty sections": (specimen, "EMPTY", 0),
}


def cases():
    volumes = "medulla-a.x", "medulla-b.y", "medulla-a.y", "medulla-b.x"
    return (case[1:] for case in accuracy.named(*volumes))


def crops():
    yield from (case[1:] for case in accuracy.cropped(128, 102))
    for side in (48, 64, 96):
        yield from (
            (own, np.arange(len(own))) for own in scenes.even_crops(shared.volume, side, 40)
        )


def raw():
    acquisitions = shared.load("acquisitions")
    for case in map(acquisitions.build, acquisitions.NAMES):
        yield case.series[np.argsort(case.depth)], np.sort(case.depth)


def accidents():
    """Each befalls an even and an uneven series of tissue, and an even one of spheres."""
    rng, tissue = np.random.default_rng(0), shared.volume("medulla-b.x")[:200]
    spheres = specimens.specimen("spheres", 21)
    bases = [scenes.uneven(tissue, *steps) for steps in ((2, 2), (1, 4))]
    for stack, truth in (*bases, scenes.uneven(spheres, 1, 1)):
        places = np.arange(len(stack))
        for kept in (np.delete(places, [30, 31, 32]), np.insert(places, 30, 30)):
            yield stack[kept], truth[kept]
        blurred, grain = stack.astype(float), rng.normal(0, 2 * stack.std(), stack.shape)
        blurred[30:] = ndimage.gaussian_filter(blurred[30:], (0, 1.2, 1.2))
        yield scenes.to_bytes(blurred), truth
        grain = ndimage.gaussian_filter(grain, (0, 0.8, 0.8))
        for share in (0.03, 0.2):
            hit = rng.random((len(stack), 1, 1)) < share
            yield scenes.to_bytes(stack + hit * grain), truth


def generated(kind, seeds):
    for seed in seeds:
        for even, uneven, truth in specimens.views(specimens.specimen(kind, seed), seed):
            yield from ((even, np.arange(len(even))), (uneven, truth))


def rare():
    """Series that were picked because they need a guard of their own."""
    for kind, seed in (("body", 22), ("layers", 1300)):
        even = specimens.even(kind, seed)
        yield even, np.arange(len(even))
    yield specimens.specimen("body", 402)[50:110], np.arange(60)
    twice = np.insert(np.arange(20), 9, 9)
    yield shared.volume("vnc.z")[twice, :250, :250], twice
    stack = shared.load("cases").build("spacing/medulla-b.y/even")[0][:60].copy()
    grainy(stack, np.random.default_rng(0))
    yield stack, np.arange(60)


GROUPS = {own.__name__: own for own in (cases, crops, raw, accidents, rare)} | {
    kind: partial(generated, kind, (610, 700, 704, 800))
    for kind in ("fibres", "spheres", "layers", "body")
}


@contextmanager
def trial(stack, truth):
    with mock.patch.object(solve, "solve_joint", wraps=joint.solve_joint) as solver:
        zmend.correct(stack, threads=1)
    before = scenes.step_error(np.arange(len(truth)), truth)

    def score(_):
        after = scenes.step_error(joint.solve_joint(*solver.call_args.args).positions, truth)
        return [after if before > 1e-9 else np.nan, after > 1.1 * before + 1e-9]

    yield score
