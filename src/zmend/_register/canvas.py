"""The rectangle of the common frame that is rendered or measured, as (first pixel, size)."""

from __future__ import annotations

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._base.work import in_parts
from .._model.alignment import Alignment

# Points along each side of a rectangle, for each knot of a displacement field.
POINTS_PER_KNOT = 2
# Sections that wander further than this share of their side leave a window of their own size.
MAX_OFFSET_FRACTION = 0.15
# The rim between two of its points may bulge by this many pixels.
MAX_BULGE_PX = 0.25

Rectangle = tuple[np.ndarray, tuple[int, ...]]


def canvas_of(alignment: Alignment, kind: str) -> Rectangle:
    if kind == "input":
        return np.zeros(2), alignment.size
    outlines = _outlines(alignment)
    if kind == "all":
        low, high = outlines[:, :, 0].min(axis=(0, 1)), outlines[:, :, 1].max(axis=(0, 1))
        return _rectangle(np.floor(low + 1e-6), np.ceil(high - 1e-6))
    return _common(alignment, outlines)


def measuring_window(alignment: Alignment) -> Rectangle:
    """Little more than one section, unless the sections do not stay in that."""
    size = np.array(alignment.size)
    centres = alignment.moves(np.arange(len(alignment)))
    low, high = centres.min(axis=0), centres.max(axis=0)
    if np.all(high - low < 2 * MAX_OFFSET_FRACTION * size):
        low = high = np.median(centres, axis=0)
    return _rectangle(np.rint(low), np.rint(high) + size - 1)


def _rectangle(low: np.ndarray, high: np.ndarray) -> Rectangle:
    return low, tuple(int(side) for side in high - low + 1)


def _sides(low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """Points (4, count, 2) along the top, left, bottom and right."""
    corners = np.array([[low[0], high[1]], low, [high[0], low[1]], high])
    return np.linspace(corners, np.roll(corners, -1, axis=0), count, axis=1)


def _points_a_side(alignment: Alignment) -> int:
    fine = alignment.fine.chunks.shapes.max() if alignment.fine else 0
    return max(POINTS_PER_KNOT * max(alignment.displacements.shape[1:3]), int(fine))


def _outlines(alignment: Alignment) -> np.ndarray:
    """The least and the greatest output point (z, 4, 2, 2) of each side of each section."""
    count = _points_a_side(alignment)
    unit, parts = _sides(np.zeros(2), np.ones(2), count), []
    for part in in_parts(len(alignment)):
        sections = np.arange(len(alignment))[part]
        places = sections[:, None, None]
        points = alignment.forward(places, unit * (alignment.sizes_of(places) - 1))
        slack = MAX_BULGE_PX * np.reshape(
            alignment.displacements[sections].any(axis=(1, 2, 3))
            | (alignment.fine.present[sections] if alignment.fine else False),
            (-1, 1, 1),
        )
        parts.append(np.stack([points.min(axis=2) - slack, points.max(axis=2) + slack], axis=2))
    return np.concatenate(parts)


def _common(alignment: Alignment, outlines: np.ndarray) -> Rectangle:
    """Start from what all sections' bounds share, and draw in the side that sticks out most."""
    low = np.ceil(outlines[:, :, 0].min(axis=1).max(axis=0) - 1e-6)
    high = np.floor(outlines[:, :, 1].max(axis=1).min(axis=0) + 1e-6)
    sections = np.arange(len(alignment))[:, None, None]
    while np.all(high > low):
        last = alignment.sizes_of(sections) - 1
        points = alignment.backward(
            sections,
            _sides(low, high, 2 * _points_a_side(alignment)),
        )
        outside = np.maximum(np.maximum(-points, points - last).max(axis=(0, 3)) - MAX_BULGE_PX, 0)
        if not outside.any():
            return _rectangle(low, high)
        side = int(outside.mean(axis=1).argmax())
        step = np.ceil(outside[side].mean() / 4)
        (low if side < 2 else high)[side % 2] += step if side < 2 else -step
        # A section that holds the whole rectangle will hold every smaller one.
        sections = sections[np.any((points < 0) | (points > last), axis=(1, 2, 3))]
    raise ZmendError(Message("The aligned sections have no area in common. Use {--canvas all}."))
