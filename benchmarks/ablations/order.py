"""Order: the share of wrong joins (wrong joins called firm, and good series that were changed)"""

from contextlib import contextmanager
from functools import partial

import harm
import numpy as np
import order_accuracy
import scenes
import shared
import specimens

import zmend
from zmend._align import pair, rigid
from zmend._order import choose, given, joins, prior, rejoin, trials
from zmend._similarity import blocks, features

from .memory import remembered

SWITCHES = {
    "No coarse measure": (choose, "CoarseMeasure", choose.CorrelationMeasure),
    "Cheap measures not checked": (choose, "is_confirmed", lambda *_: True),
    "No bridges in that check": (trials, "_bridges", lambda *_: False),
    "Outlines taken for padding": (choose, "is_outlined", lambda _: False),
    "No benefit for given joins": (prior, "BENEFIT", 0),
    "Any repair allowed": (prior.Input, "allows", lambda *_: True),
    "No far partners seen as repeats": (prior, "REPEATS", np.inf),
    "No veto by plain pixels": (prior, "runs_on", lambda *_: False),
    "No doubt from strays": (joins, "wanted_by_strays", lambda _, own: own[1:] < 0),
    "No doubt from distant pairs": (joins, "_distant_margins", lambda *_: np.inf),
    "No contrast needed": (joins, "CONTRAST", 0),
    "mend: near neighbours not settled": (given, "settled_nearby", lambda own, *_: own),
    "mend: no homes for strays": (given, "MAX_STRAYS", 0),
    "mend: no benefit for given joins": (rejoin, "BENEFIT", 0),
    "mend: sections may move far": (rejoin, "NEAR", np.inf),
    "mend: no trial at every angle": (rejoin, "MAX_LOOSE", 0),
}


def shuffled(job, name, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        stack = order_accuracy.hard(rng) if name == "hard" else shared.in_order(name, seed)
        yield job, stack[:24], rng.permutation(len(stack[:24]))


def real():
    for name in ("fibsem-raw", "histology", "vnc, bent"):
        yield from shuffled(zmend.order, name, [1])


def repeating():
    for seed, kind in enumerate(("weave", "lattice", "body", "layers"), 12):
        stack = specimens.specimen(kind, seed)[50:110:2, :128, :128]
        yield zmend.order, stack, np.random.default_rng(seed).permutation(30)


def turned():
    case = shared.load("acquisitions").build("medulla-a.x/tem-raw/uneven", seed=7)
    order = np.argsort(case.depth)
    yield zmend.mend, case.series[order], np.argsort(order)


def accidents(job):
    """A swap, late sections and a reversed run, with one section all noise and one dim."""
    for seed, name in enumerate(("medulla-b.x", "cortex.z")):
        stack, rng = shared.volume(name)[:, :200, :200], np.random.default_rng(seed)
        stack = stack[:: 1 + len(stack) // 100][:30].astype(float)
        stack[8] += rng.normal(0, 3 * stack.std(), stack[8].shape)
        places, late = np.arange(len(stack)), [5, 12, 20]
        for ranks in (
            places,
            np.r_[:14, 15, 14, 16 : len(stack)],
            np.append(np.delete(places, late), late),
            np.r_[:10, 19:9:-1, 20 : len(stack)],
        ):
            yield job, scenes.to_bytes(stack), ranks


def good(job, *kinds):
    for kind in kinds:
        for even, *_ in specimens.views(harm.volume_of(kind, 610), 610):
            yield job, even[20:60], np.arange(40)


KINDS = "bone", *specimens.KINDS
GROUPS = {
    "hard": partial(shuffled, zmend.order, "hard", range(12)),
    "real": real,
    "repeating": repeating,
    "accidents": partial(accidents, zmend.order),
    "good": partial(good, zmend.order, *KINDS),
    "mend, hard": partial(shuffled, zmend.mend, "hard", range(20, 26)),
    "mend, turned": turned,
    "mend, accidents": partial(accidents, zmend.mend),
    "mend, good": partial(good, zmend.mend, *KINDS),
}


@contextmanager
def trial(job, stack, ranks):
    scores, in_order = {}, np.all(np.diff(ranks) == 1)

    def score(switch):
        if scores and job is zmend.order and switch[0] in (given, rejoin):
            return scores[None]
        try:
            result = job(stack[ranks], threads=1)
        except zmend.ZmendError:
            return scores.setdefault(switch and switch[:2], [np.nan if in_order else 1, 0])
        wrong = scenes.wrong_joins(result.order, ranks)
        firm = np.sum(wrong & (result.confidence >= 0.5)) if job is zmend.order else 0
        found = [np.nan, wrong.any()] if in_order else [wrong.mean(), firm]
        return scores.setdefault(switch and switch[:2], found)

    costly = pair.match_roughly, pair.match_from, pair.match_finely, rigid.best_guess
    with remembered(*costly, blocks.match_blocks, features.match_features):
        yield score
