"""Sections of an alignment in another frame, or at other places of their own.

A fine field lies on its section, so it stays as it is. Only the smooth part is fitted anew.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .alignment import MAX_STEEPNESS, Alignment, square, steepness

# The knots of an alignment that had no displacement field.
DEFAULT_GRID = (24, 24)
# Less than so many pixels are rounding. Without them, a section that is only copied stays so.
ROUNDING_PX = 1e-4

# Of points (…, 2).
Transform = Callable[[np.ndarray], np.ndarray]


def smooth_part(alignment: Alignment, section: int) -> Alignment:
    """Of one section."""
    return replace(alignment.select(np.array([section])), fine=None)


def frame_change(source: Alignment, target: Alignment) -> Transform:
    """From one frame to another, by a section that is the only one of both alignments."""
    first = np.array(0)
    return lambda points: target.forward(first, source.backward(first, points))


def with_knots(alignment: Alignment) -> Alignment:
    """A copy that may be written to, and has room for a displacement field."""
    copy = alignment.select(np.arange(len(alignment)))
    if min(copy.displacements.shape[1:3]) > 1:
        return copy
    return replace(copy, displacements=np.zeros((len(copy), *DEFAULT_GRID, 2), np.float32))


def without_idle_knots(alignment: Alignment) -> Alignment:
    idle = not alignment.displacements.any()
    return (
        replace(alignment, displacements=alignment.displacements[:, :1, :1]) if idle else alignment
    )


def knots_of(section: Alignment, grid: tuple[int, ...]) -> np.ndarray:
    """Points (*grid, 2) of the output that suit an alignment of one section: its own knots, if it
    has a displacement field, and else a grid over it."""
    unit = np.moveaxis(np.indices(grid), 0, 2) / (np.array(grid) - 1)
    if section.displacements.any():
        last, matrix = np.array(section.displacements.shape[1:3]) - 1, section.to_knots[0]
    else:
        last, matrix = section.sizes_of(np.array(0)) - 1, section.matrices[0]
    return moved(np.linalg.inv(square(matrix)), unit * last)


def reframe(
    alignment: Alignment, index: int, section: Alignment, into: Transform, back: Transform
) -> float:
    """Give one section of the `alignment` what it has in another frame. `into` leads from there,
    and `back` the other way. Return as `place` does."""
    knots = knots_of(section, alignment.displacements.shape[1:3])
    knots = moved(affine_fit(knots, into(knots)), knots)
    return place(alignment, index, knots, section.backward(np.array(0), back(knots)))


def place(alignment: Alignment, index: int, knots: np.ndarray, places: np.ndarray) -> float:
    """Let a regular grid of `knots` show these `places` of one section. Return the factor by which
    its displacement field was scaled down, so as not to fold."""
    matrix = np.round(affine_fit(knots, places), 9) + 0.0
    displacement = places - moved(matrix, knots)
    displacement *= np.abs(displacement).max() > ROUNDING_PX
    to_knots = affine_fit(knots, np.moveaxis(np.indices(knots.shape[:2]), 0, 2))
    excess = max(
        steepness(matrix[None], to_knots[None], displacement[None])[0] / (0.99 * MAX_STEEPNESS), 1
    )
    alignment.matrices[index], alignment.to_knots[index] = matrix, to_knots
    alignment.displacements[index] = displacement / excess
    return float(excess)


def affine_fit(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The matrix (2, 3) that leads nearest to them."""
    points, targets = points.reshape(-1, 2), targets.reshape(-1, 2)
    start, end = points.mean(axis=0), targets.mean(axis=0)
    linear = np.linalg.lstsq(points - start, targets - end)[0].T
    return np.column_stack([linear, end - linear @ start])


def moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:2, :2].T + matrix[:2, 2]
