"""Survey: step_rms (series that were made worse)"""

from contextlib import contextmanager
from functools import partial

import accidents
import numpy as np
import scenes
import shared
import specimens
from scipy import ndimage

import zmend
from zmend._align import look
from zmend._survey import changes, damage, flat, repeats, sample, scale, static

SWITCHES = {
    "Nothing is static": (static, "STATIC_CORRELATION", np.inf),
    "Nothing is frozen": (static, "_frozen", lambda _: np.uint8(0)),
    "No stripes": (static, "STRIPE_SHARE", np.inf),
    "Nothing is empty": (static, "EMPTY", -np.inf),
    "Any share may be masked": (static, "MAX_MASKED", 1),
    "No changes of focus": (changes, "MIN_SHARPNESS", np.inf),
    # No score needs this. It gives the flag `noisy`.
    "No white noise": (damage, "NOISY", np.inf),
    "No other noise": (damage, "MIN_ROUGH", np.inf),
    "Flat images not segmented": (flat, "FLAT", np.inf),
    "Nothing repeats across": (repeats, "REPEATS", np.inf),
    "Noise does not choose the binning": (scale, "WANTED_SIGNAL", 1e-3),
    "Similarity does not choose it": (scale, "WANTED_SIMILARITY", 1e-3),
    "The shortest range": (scale, "_range_of", lambda _: scale.MIN_RANGE),
    "Shifts sought at one binning": (sample.Sample, "shift_binning", property(lambda s: s.binning)),
    "Single shifts not sought": (look.Look, "any_shifted", lambda *_: False),
}


def befallen(*mishaps):
    for name, steps in (("medulla-a.y", (1, 4)), ("medulla-b.x", (1, 4)), ("medulla-b.y", (2, 2))):
        for mishap in mishaps:
            stack, truth = scenes.uneven(shared.volume(name)[:200, :250, :250], *steps)
            mishap(stack, np.random.default_rng(0))
            yield stack, truth


def resin(stack, rng):
    stack[..., 150:] = scenes.to_bytes(rng.normal(200, 4, stack[..., 150:].shape))


def dirty(stack, rng):
    """Specks on the optics darken the tissue, and do not hide it."""
    specks = ndimage.gaussian_filter(rng.normal(size=stack.shape[1:]), 1.5)
    specks[60:] = 0
    stack[:] = scenes.to_bytes(stack * (1 - 0.8 * (specks > 0.1)))


def grainy(sigma, stack, rng):
    grain = ndimage.gaussian_filter(rng.normal(size=stack.shape), (0, sigma, sigma))
    stack[3::7] = scenes.to_bytes(stack + grain * (0.7 * stack.std() / grain.std()))[3::7]


def noisy(stack, rng):
    stack[:] = scenes.to_bytes(stack + rng.normal(0, 1.5 * stack.std(), stack.shape))


def jumping(stack, _):
    stack[accidents.MIDDLE :] = np.roll(stack[accidents.MIDDLE :], 4, axis=2)


def scales():
    for name in ("medulla-a.x", "medulla-b.y"):
        volume = shared.volume(name)[:250, :250, :250]
        yield from (scenes.strong(volume[:80]), scenes.rescaled(volume, "steps 3-9"))
        yield scenes.uneven(volume, 2, 5)
        yield scenes.rescaled(volume[:120, :160, :160], "enlarged")


def generated(*kinds):
    for kind in kinds:
        for seed in (610, 703):
            views = list(specimens.views(specimens.specimen(kind, seed), seed))
            yield from ((even[:60], np.arange(60)) for even, *_ in views[:2])
            yield views[2][1:]


def rare():
    """Labels of many values, sections that hardly differ, and resin over half the field."""
    volume = shared.volume("medulla-b.x")
    smooth = ndimage.gaussian_filter(volume[:60].astype(np.float32), 3)
    yield np.digitize(smooth, np.quantile(smooth, [0.2, 0.4, 0.6, 0.8])), np.arange(60)
    planes = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.08, 40))
    yield scenes.to_bytes(scenes.resampled(volume[:8], planes[:, None, None])), planes
    stack, truth = shared.load("cases").build("spacing/medulla-a.x/jitter")
    half, stack = stack.shape[2] // 2, stack.copy()
    stack[..., half:] = np.random.default_rng(0).normal(200, 4, stack[..., half:].shape)
    yield stack, truth


GROUPS = {
    "bars, dirt": partial(befallen, accidents.info_bar, accidents.scale_bar, dirty),
    "resin, stripes": partial(befallen, resin, accidents.curtained),
    "focus": partial(befallen, accidents.out_of_focus),
    "noise": partial(befallen, noisy, partial(grainy, 0), partial(grainy, 0.7)),
    "shifts": partial(befallen, accidents.drifting, jumping),
    "scales": scales,
    "patterns": partial(generated, "weave", "lattice", "layers"),
    "others": partial(generated, "segmented", "fibres"),
    "rare": rare,
}


@contextmanager
def trial(stack, truth):
    before = scenes.step_error(np.arange(len(truth)), truth)

    def score(_):
        after = scenes.step_error(zmend.correct(stack, threads=1).positions, truth)
        return [after if before > 1e-9 else np.nan, after > 1.1 * before + 1e-9]

    yield score
