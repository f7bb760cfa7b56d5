"""Order: the share of wrong joins (wrong joins called firm, and good series that were changed)"""

from contextlib import contextmanager
from functools import partial

import harm
import numpy as np
import order_accuracy
import scenes
import shared
import specimens
from timing import raw_stack

import zmend
from zmend._align import pair, rigid
from zmend._order import choose, given, joins, prior, rejoin, trials
from zmend._similarity import blocks, features

from .memory import remembered

SWITCHES = {
    "No coarse measure": (choose, "CoarseMeasure", choose.CorrelationMeasure),
    "Cheap measures not checked": (choose, "is_confirmed", lambda *_: True),
    "No bridges in that check": (trials, "_bridges", lambda *_: False),
    "A rival casts no doubt": (choose, "doubted", lambda own, _: own),
    "No limit on stretch": (pair, "MAX_STRETCH", np.inf),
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


def matrices():
    """Noisy or repeating ones in order, and a dim section whose nearest matches have failed."""
    job, apart = partial(zmend.order, matrix=True), np.abs(np.arange(60)[:, None] - np.arange(60))
    for seed in range(30):
        matrix, ranks = scenes.noisy_matrix(60, 0.15, seed)
        yield job, matrix[np.ix_(ranks.argsort(), ranks.argsort())], np.arange(60)
    yield job, np.exp(-np.abs((apart + 6) % 12 - 6) / 3 - apart / 400), np.arange(60)
    dim = np.exp(-apart[:30, :30] / 6)
    dim[20] = dim[:, 20] = dim[20] * np.r_[[0.3] * 18, 0, 0, 1, [0.3] * 9]
    yield job, dim, np.random.default_rng(0).permutation(30)


def rare():
    """Series that were picked because they need a guard of their own."""
    stack = shared.in_order("tem-rough", 101)
    yield zmend.order, stack, np.random.default_rng(101).permutation(len(stack))
    rng = np.random.default_rng(1042)
    stack = order_accuracy.hard(rng)
    yield zmend.order, stack, rng.permutation(len(stack))
    yield zmend.order, specimens.even("segmented", 600)[:64], np.arange(64)


def rare_for_mend():
    """Very thin sections at any angle, and tissue that comes again."""
    acquisitions, rng = shared.load("acquisitions"), np.random.default_rng(8)
    stack = shared.volume("medulla-b.x")[rng.integers(150) :][1:81]
    kind = acquisitions.KINDS["tem-raw"]
    case = acquisitions.deform(stack, np.arange(80), kind, np.random.RandomState(8))
    yield zmend.mend, case.series[np.argsort(case.depth)], rng.permutation(80)
    yield zmend.mend, raw_stack("fib-raw", 700)[:, :200, :200], np.arange(700)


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
    "matrices": matrices,
    "rare": rare,
    "mend, hard": partial(shuffled, zmend.mend, "hard", range(20, 26)),
    "mend, turned": turned,
    "mend, accidents": partial(accidents, zmend.mend),
    "mend, rare": rare_for_mend,
    "mend, good": partial(good, zmend.mend, *KINDS),
}


@contextmanager
def trial(job, stack, ranks):
    scores, in_order = {}, np.all(np.diff(ranks) == 1)

    def score(switch):
        if scores and job is not zmend.mend and switch[0] in (given, rejoin):
            return scores[None]
        try:
            result = job(stack[np.ix_(*[ranks] * (1 if stack.ndim == 3 else 2))], threads=1)
        except zmend.ZmendError:
            return scores.setdefault(switch and switch[:2], [np.nan if in_order else 1, 0])
        wrong = scenes.wrong_joins(result.order, ranks)
        firm = np.sum(wrong & (result.confidence >= 0.5)) if job is not zmend.mend else 0
        found = [np.nan, wrong.any()] if in_order else [wrong.mean(), firm]
        return scores.setdefault(switch and switch[:2], found)

    costly = pair.match_roughly, pair.match_from, pair.match_finely, rigid.best_guess
    costly += blocks.match_blocks, features.match_features
    with remembered(*costly, setting=lambda: pair.MAX_STRETCH):
        yield score
