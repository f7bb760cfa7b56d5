"""Waves: position_sd and shape_sd (flat series that were bent)"""

from contextlib import contextmanager
from functools import partial
from unittest import mock

import harm
import numpy as np
import scenes
import shared
import specimens

import zmend
from zmend._model.map import resample_grid
from zmend._waves import filter, find, joint, planar, wedges

from .memory import remembered

SWITCHES = {
    "No allowance for contrast": (planar.Planar, "_tissue", lambda *_: 0),
    "No mean of the waves": (planar.Proof, "keeping_length", lambda _, changes: 0 * changes),
    "No structures that span cells": (planar, "spanning", lambda *_: 1),
    "No stretch for thin sections": (planar.Planar, "stretch", 1.0),
    "No least bend": (joint, "NEGLIGIBLE", 0),
    "No wedges": (planar, "WEDGE_ERROR", 0),
    "Wedges at any error": (planar, "WEDGE_ERROR", np.inf),
    "No caution at the first wedge": (wedges, "FIRST", 1),
    "No gentle wedges": (wedges, "GENTLE", (4.0, np.inf)),
    "No sharp wedges": (wedges, "SHARP", (0.0, np.inf)),
    "Flanks of waves may be wedges": (wedges, "LOUD", np.inf),
    "No distrust of slow changes": (filter, "DISTRUST_SLOW", 0),
}
VOLUMES = "medulla-a.y", "medulla-a.x", "medulla-b.x", "medulla-b.y"
cases = shared.load("cases")


def published():
    return (cases.build(f"wave/{name}/waves") for name in VOLUMES)


def made(scene):
    for name in VOLUMES:
        stack, truth = scene(shared.volume(name)[:240, :400, :400])
        yield stack, np.broadcast_to(truth, stack.shape)


def accidents():
    """Waves beside resin and across a gap, and in very thin sections."""
    volume = shared.volume("medulla-b.x")
    stack, truth = scenes.wave(volume)
    truth, resin = np.broadcast_to(truth, stack.shape), stack.copy()
    resin[15:45, :90, :90] = np.random.default_rng(0).normal(120, 3, (30, 90, 90))
    yield resin, truth
    yield np.delete(stack, np.s_[45:50], 0), np.delete(truth, np.s_[45:50], 0)
    thin = 6 * resample_grid(truth[:, :1].transpose(2, 0, 1), (360, 1)).transpose(1, 2, 0)
    noise = np.random.default_rng(0).normal(0, 5, (360, *stack.shape[1:]))
    stack = scenes.to_bytes(scenes.resampled(volume, thin / 4 + 4) + noise)
    yield stack, np.broadcast_to(thin, stack.shape)


def flat_tissue():
    for name in VOLUMES:
        stack = shared.volume(name)[:250:2, :256, :256].copy()
        yield np.delete(stack, np.r_[30:36, 70:74], 0), None
        stack[30:80, :100, :100] = np.random.default_rng(0).normal(120, 3, (50, 100, 100))
        yield stack, None
    for side in (96, 128, 240):
        yield from ((own, None) for own in scenes.even_crops(shared.volume, side, 12))
    yield from ((cases.build(f"wave/{name}/flat")[0], None) for name in VOLUMES)


def flat(*kinds):
    for kind in kinds:
        for seed in (414, 610, 700, 704):
            yield from ((own[0], None) for own in specimens.views(harm.volume_of(kind, seed), seed))


def beds():
    """The few of many beds of spheres that come nearest to feigning waves."""
    for seed, axis in ((21, 1), (103, 1), (400, 2)):
        yield specimens.even("spheres", seed, axis), None


GROUPS = {
    "cases": published,
    "one wave": partial(made, scenes.wave),
    "rocking": partial(made, scenes.rocking),
    "wedge": partial(made, scenes.wedge),
    "gentle wedge": partial(made, partial(scenes.wedge, rise=0.5, edge=5)),
    "accidents": accidents,
    "flat tissue": flat_tissue,
    "flat specimens": partial(flat, "bone", "spheres", "fibres", "layers", "body"),
    "flat beds": beds,
}


@contextmanager
def trial(stack, truth):
    with mock.patch.object(find, "joint_hierarchy", wraps=joint.joint_hierarchy) as solver:
        flat = zmend.correct(stack, non_planar=True, threads=1).positions[:, None, None]

    def score(_):
        fields = joint.joint_hierarchy(*solver.call_args.args).fields
        if truth is None:
            return [np.nan, np.nan, bool(fields)]
        found = cases.wave_score(fields[-1] if fields else flat, truth)
        return [found["position_sd"], found["shape_sd"], 0]

    with remembered(joint.solve_cells):
        yield score
