"""Sections that were aligned in a frame of their own, brought into that of the base.

An anchor is in both, and so leads from one frame to the other. Between two anchors that disagree,
the difference goes to the joins that hold least.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._model.alignment import Alignment
from .._model.reframing import Transform, frame_change, reframe, smooth_part
from .stretches import Stretch

# How far a join gives way, against a usual one: if nothing matches there, and with landmarks.
BROKEN_SLACK, PINNED_SLACK = 1e4, 1e-4


def shares_of(stretch: Stretch, broken: np.ndarray, pinned: np.ndarray) -> np.ndarray:
    """For each section, that of the anchor after it. The masks are of its joins."""
    before, after = stretch.anchors
    if before is None or after is None:
        return np.full(len(stretch.sections), float(before is None))
    slack = np.cumsum(
        np.append(0, np.where(pinned, PINNED_SLACK, np.where(broken, BROKEN_SLACK, 1)))
    )
    low, high = slack[[stretch.place_of(before), stretch.place_of(after)]]
    return np.round((slack - low) / (high - low), 3)


def frame_changes(
    whole: Alignment, local: Alignment, stretch: Stretch, share: float
) -> tuple[Transform, Transform]:
    """From the `local` frame of a stretch to that of the `whole`, and back. An anchor's fine field
    is its own in either run, and may have gaps, so it stays out."""
    terms = [
        (weight, smooth_part(whole, anchor), smooth_part(local, stretch.place_of(anchor)))
        for weight, anchor in zip((1 - share, share), stretch.anchors, strict=True)
        if weight and anchor is not None
    ]
    into = [(weight, frame_change(its, base)) for weight, base, its in terms]
    back = [(weight, frame_change(base, its)) for weight, base, its in terms]
    return partial(_blended, into), partial(_blended, back)


def _blended(terms: list[tuple[float, Transform]], points: np.ndarray) -> np.ndarray:
    return np.sum([weight * transform(points) for weight, transform in terms], axis=0)


def set_into(whole: Alignment, local: Alignment, stretch: Stretch, shares: np.ndarray) -> None:
    """The smooth part of the changed sections, in place."""
    for place in np.flatnonzero(stretch.changed).tolist():
        changes = frame_changes(whole, local, stretch, shares[place])
        reframe(whole, int(stretch.sections[place]), smooth_part(local, place), *changes)


def take_along(whole: Alignment, local: Alignment, stretch: Stretch, later: np.ndarray) -> None:
    """The `later` sections move as the anchor after the stretch would, if it were not kept."""
    place = stretch.place_of(anchor := int(later[0]))
    before, now = smooth_part(whole, anchor), smooth_part(whole, anchor)
    reframe(now, 0, smooth_part(local, place), *frame_changes(whole, local, stretch, 0))
    into, back = frame_change(before, now), frame_change(now, before)
    for section in later.tolist():
        reframe(whole, section, smooth_part(whole, section), into, back)


def outside_share(alignment: Alignment, section: int) -> float:
    """The share of a section that lies outside the canvas."""
    unit = (np.moveaxis(np.indices((32, 32)), 0, 2) + 0.5) / 32
    smooth = smooth_part(alignment, section)
    points = smooth.forward(np.array(0), unit * smooth.sizes_of(np.array(0)) - 0.5)
    return float(
        np.any((points < -0.5) | (points > np.array(alignment.canvas) - 0.5), axis=2).mean()
    )
