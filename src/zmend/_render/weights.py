"""The weights of flat sections in the planes of the output."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import kernels
from .detail import sharpening_between, sharpening_of
from .plan import Planes


def blended(depths: np.ndarray, targets: np.ndarray, cubic: bool, window: float) -> Planes:
    """Planes at the rising `targets`, from sections at the rising `depths`.

    The kernel that serves wavy sections gives the weights too, as its response to impulses.
    """
    count = len(depths)
    first = np.maximum(np.searchsorted(depths, targets - window / 2, "right") - 2, 0)
    last = np.minimum(np.searchsorted(depths, targets + window / 2, "right") + 1, count - 1)
    width = int(np.max(last - first, initial=0)) + 1
    # No plane takes two sections that are so far apart, so these can share a column.
    impulses = (np.arange(count)[:, None] % width == np.arange(width)).astype(float)
    impulses.flags.writeable = False
    response, scratch = np.empty((len(targets), width)), np.empty((count + 4, width))
    layout = depths[:, None].copy(), np.array([0, width]), np.zeros(width)
    kernels.interpolate_row(
        impulses,
        *layout,
        targets,
        window,
        cubic,
        np.nan,
        np.nan,
        scratch[4:],
        scratch[:4],
        response,
    )
    taken = first[:, None] + np.arange(width)
    weights = np.take_along_axis(response, taken % width, axis=1) * (taken <= last[:, None])
    wavy = np.zeros(len(targets), dtype=bool)
    return Planes(first, weights, nearest_of(depths, targets), sharpening_of(weights), wavy)


def following_waves(depths: np.ndarray, targets: np.ndarray, window: float) -> Planes:
    """From sections at these mean depths. Each pixel has the sharpening of its own place between
    two sections, and a plane adds that for its averaging."""
    fractions = np.interp(targets, depths, np.arange(len(depths))) % 1
    averaging = blended(depths, targets, True, window).sharpening - sharpening_between(fractions)
    planes = copied(nearest_of(depths, targets))
    return replace(planes, sharpening=averaging.clip(0), wavy=np.ones(len(targets), dtype=bool))


def copied(images: np.ndarray) -> Planes:
    """A plane for each image."""
    count = len(images)
    return Planes(images, np.ones((count, 1)), images, np.zeros(count), np.zeros(count, dtype=bool))


def mixed(fractions: np.ndarray) -> Planes:
    """Plane k lies at `fractions[k]` of the way from image 2 k to the next."""
    first, weights = 2 * np.arange(len(fractions)), np.column_stack([1 - fractions, fractions])
    wavy = np.zeros(len(first), dtype=bool)
    return Planes(first, weights, first + (fractions >= 0.5), sharpening_between(fractions), wavy)


def nearest_of(depths: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The index of the nearest of the rising `depths`. A tie goes to the later one."""
    return np.searchsorted((depths[1:] + depths[:-1]) / 2, targets, "right")


def assembled(count: int, parts: list[tuple[np.ndarray, int, Planes]]) -> Planes:
    """Each part has the numbers of its planes, and that of its image 0. Later parts win."""
    width = max(part.weights.shape[1] for *_, part in parts)
    first, nearest = np.zeros((2, count), dtype=np.intp)
    whole = Planes(first, np.zeros((count, width)), nearest, np.zeros(count), np.zeros(count, bool))
    for planes, start, part in parts:
        whole.first[planes], whole.nearest[planes] = start + part.first, start + part.nearest
        whole.weights[planes] = np.pad(part.weights, ((0, 0), (0, width - part.weights.shape[1])))
        whole.sharpening[planes], whole.wavy[planes] = part.sharpening, part.wavy
    return whole
