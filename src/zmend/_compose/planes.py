"""The planes of the output: one usual step apart, with one for each section that was lost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._model.layout import Layout, nearest_plane
from .._model.table import SectionTable
from .._render.weights import nearest_of
from .._spacing.estimate import MIN_STEP
from .._spacing.usual_step import in_usual_steps

# A plane further than this from every section, in steps, lies in a gap.
MIN_GAP_DISTANCE = 0.75
# A section that is nearer to a plane than this lies on it. A duplicate is a little off its
# original.
PLANE_TOLERANCE = 10 * MIN_STEP


def _repeated(table: SectionTable) -> np.ndarray:
    """A mask of the steps that lead to a duplicate which is left out."""
    return np.isin(table.order[1:], [k for k, why in table.left_out.items() if why == "duplicate"])


def at_usual_step(table: SectionTable) -> SectionTable:
    """With positions in the usual step, from 0 to the last plane."""
    repeated = _repeated(table)
    steps = in_usual_steps(table, repeated)
    # A section that is never blended needs room for a plane of its own.
    alone = np.isin(table.order, [k for k in table.unblended if k not in table.left_out])
    steps = np.where((alone[:-1] | alone[1:]) & ~repeated, np.maximum(steps, 1), steps)
    if np.array_equal(steps, table.steps):
        return table
    positions = np.concatenate([[0], np.cumsum(steps)])
    positions *= max(1, round(positions[-1])) / positions[-1]
    # Two images of one section still get two positions.
    positions += MIN_STEP * (np.arange(len(positions)) - np.searchsorted(positions, positions))
    rank, steps = np.argsort(table.order), np.diff(positions)
    scale = float(np.median(steps / table.steps))
    waves = (table.field - table.positions[:, None, None]) * min(scale, (steps / table.steps).min())
    return replace(
        table,
        field=positions[rank, None, None] + waves,
        position_error=table.position_error * scale,
        spacing_error=table.spacing_error * scale,
    )


def at_known_positions(table: SectionTable, positions: np.ndarray) -> SectionTable:
    """They are in usual steps, and in the table's order. Nothing that was measured along z
    holds."""
    unknown, table = np.full(len(table), np.nan), replace(table, field=positions[:, None, None])
    for flag in ("gap", "lower-bound", "duplicate", "out-of-order"):
        table.findings.marks.pop(flag, None)
    table.findings.flag("gap", table.order[:-1][table.steps > 2 * MIN_GAP_DISTANCE])
    return replace(table, position_error=unknown, spacing_error=unknown)


def whole_planes(table: SectionTable) -> np.ndarray:
    """By section, its plane if each is kept whole. A duplicate that is left out has its
    original's."""
    steps = np.where(table.joins("gap"), np.maximum(np.rint(table.steps), 1), 1)
    planes = np.concatenate([[0], np.cumsum(steps * ~_repeated(table))])
    return planes.astype(np.intp)[np.argsort(table.order)]


def filled_planes(table: SectionTable, depths: np.ndarray) -> dict[int, list[int]]:
    """The planes at the place of each section that is left out, or in the gap after one. `depths`
    are those of the sections in the output."""
    order = table.order
    places = depths[order]
    planes = np.arange(nearest_plane(places[-1]) + 1)
    before = np.clip(np.searchsorted(places, planes, "right") - 1, 0, len(order) - 2)
    nearest = nearest_of(places, planes)
    # A duplicate leaves no hole, because its original stays.
    holes = [section for section, reason in table.left_out.items() if reason != "duplicate"]
    in_hole = np.isin(order[nearest], holes)
    in_gap = table.joins("gap")[before] & (np.abs(planes - places[nearest]) > MIN_GAP_DISTANCE)
    filled = {k: {int(nearest_plane(depths[k]))} for k in holes}
    for plane in np.flatnonzero(in_hole | in_gap).tolist():
        section = order[(nearest if in_hole[plane] else before)[plane]]
        filled.setdefault(int(section), set()).add(plane)
    return {section: sorted(its_planes) for section, its_planes in filled.items()}


def gap_sides_of(sections: np.ndarray, depths: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """The neighbours (n, 2) among these sections in order that have a filled plane between."""
    joins = np.unique(np.searchsorted(depths[sections], filled)) - 1
    joins = joins[(joins >= 0) & (joins < len(sections) - 1)]
    return np.column_stack([sections[joins], sections[joins + 1]])


def upsampled(
    filled: dict[int, list[int]], layout: Layout, upsample: float
) -> dict[int, list[int]]:
    """The same planes, in an output that has so many to a step."""
    planes = np.flatnonzero(layout.is_filled(upsample))
    steps = nearest_plane(planes / upsample)
    return {
        section: planes[np.isin(steps, its_planes)].tolist()
        for section, its_planes in filled.items()
    }
