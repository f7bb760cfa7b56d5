"""The report of `zmend mend`."""

from __future__ import annotations

import numpy as np

from .._base.work import Work
from .._figures.chart import BLUE, ORANGE, Chart
from .._match.rigid import angle_of
from .._model.alignment import Alignment
from .._model.read_ahead import buffered, reading_ahead
from .._model.views import grey
from .._render.in_plane import moved_in_plane
from .._render.settings import Settings
from .._results.outcome import Outcome
from .._results.results import Mending
from .artifacts import artifact_parts
from .cuts import as_shown, before_and_after, cut_part
from .mosaic import mosaic_parts
from .order import confidence_part
from .page import Part, Picture
from .residuals import residual_part, worst_pairs_part
from .spacing import band_part, order_label, spacing_part
from .stepper import stepper_parts
from .waves import local_spacing


def mend_parts(outcome: Outcome, result: Mending, settings: Settings, work: Work) -> list[Part]:
    coordinates = result.map
    tiles = (
        mosaic_parts(coordinates.mosaic, settings.appearance.series) if coordinates.mosaic else []
    )
    if len(coordinates) == 1:
        return tiles
    before, after = before_and_after(coordinates, settings, result.options["channel"], work)
    parts = [cut_part(before, after, coordinates, outcome.binning, work), *tiles]
    channel, source = result.options["channel"], settings.appearance.series
    series = as_shown(reading_ahead(buffered(source), work.memory // 16, windows=True), channel)
    moved = before = series if settings.appearance.corners is None else before
    if coordinates.alignment:
        moved = moved_in_plane(series, coordinates.alignment, "linear", 1).series
    parts += [residual_part(result), worst_pairs_part(result, before, moved, outcome.binning, work)]
    parts += artifact_parts(result, series, moved, work)
    parts += stepper_parts(result, before, moved, work)
    if coordinates.alignment:
        parts.append(_alignment(result.order, coordinates.alignment))
    parts.append(spacing_part(result, outcome.calibration))
    if coordinates.field[0].size > 1:
        steps = np.diff(coordinates.field[result.order], axis=0)
        parts.append(local_spacing(grey(after), steps, np.rint(np.sort(result.positions))))
    parts.append(band_part(result, result.order))
    return [*parts, confidence_part(result.confidence)]


def _alignment(order: np.ndarray, alignment: Alignment) -> Part:
    shifts, matrices = alignment.moves(order), alignment.matrices[order]
    shifts -= np.median(shifts, axis=0)
    # A mirror is no rotation. It is taken out along the axis that leaves the smaller angle.
    mirrored = np.flatnonzero(np.linalg.det(matrices[:, :, :2]) < 0)
    matrices[mirrored, np.diagonal(matrices[mirrored], 0, 1, 2).argmin(axis=1)] *= -1
    rotations = np.degrees(angle_of(matrices))
    displacements = np.array(
        [np.sqrt(2 * np.mean(np.square(alignment.displacements[k]))) for k in order]
    )
    panels = {
        "Shift in x (blue) and y (orange)": ("pixels", [shifts[:, 1], shifts[:, 0]]),
        "Rotation": ("degrees", [rotations]),
        "Non-rigid displacement": ("pixels", [displacements]),
    }
    chart, places = Chart(len(panels), 1, 150), np.arange(len(order))
    for index, (title, (unit, lines)) in enumerate(panels.items()):
        limits = (
            1.1 * np.nanmin([*np.ravel(lines), -0.01]),
            1.1 * np.nanmax([*np.ravel(lines), 0.1]),
        )
        panel = chart.panel(index, (0, len(order) - 1), limits)
        for line, colour in zip(lines, (BLUE, ORANGE), strict=False):
            panel.line(places[np.isfinite(line)], line[np.isfinite(line)], colour)
        panel.frame(title, order_label(order) * (index == len(panels) - 1), unit)
    picture = Picture(chart.address(), "Shift, rotation and displacement")
    return Part("Alignment", "How each section was moved in the plane.", [picture])
