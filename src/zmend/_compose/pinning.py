"""Landmarks have the last word: a section that the registration left off them is moved onto them.

Sections are those of the input, in its own pixels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._images.pixels import intensity_range_of
from .._images.products import correlation
from .._images.reduced import reduced
from .._inspect.appearance import sample_rows
from .._match.fit import Fit
from .._match.landmarks import click_error, transform_of
from .._match.pair import match_finely, match_from, match_neighbours
from .._match.pyramid import Pyramid
from .._model import fine_field
from .._model.alignment import ELASTIC_MODELS, Alignment
from .._model.findings import Findings
from .._model.landmarks import Landmarks
from .._model.reframing import (
    Transform,
    affine_fit,
    frame_change,
    knots_of,
    place,
    reframe,
    smooth_part,
    with_knots,
    without_idle_knots,
)
from .._model.series import Series
from .._model.views import reordered
from .._register.canvas import Rectangle, canvas_of
from .._render.in_plane import moved_in_plane

# A section stays if matching would move it by less than so many matched pixels.
MIN_MOVE_PX = 1.0
# No section is stretched so many times more along one axis than along the other.
MAX_ANISOTROPY = 4.0


@dataclass(frozen=True)
class PinSettings:
    """The options of these names."""

    align: str
    reference: int | None
    refine_landmarks: bool


@dataclass(frozen=True, eq=False)
class Pinned:
    """The sections that were `moved` onto their landmarks, those that `followed` them, and those
    whose landmarks a match has `confirmed`."""

    alignment: Alignment
    moved: list[int]
    followed: list[int]
    confirmed: list[int]

    def flag(self, findings: Findings, order: np.ndarray, landmarks: Landmarks) -> None:
        """Landmarks join what nothing else does."""
        ranks, every = np.argsort(order), np.arange(len(order))
        findings.flag("landmarks", np.array(self.moved + self.confirmed, int))
        for flag in ("unmatched", "by-outline"):
            findings.unflag(flag, np.isin(every, list(landmarks.points)))
        findings.unflag("low-quality", np.isin(every, self.moved))
        for pair in landmarks.points:
            between = order[slice(*np.sort(ranks[list(pair)]))]
            for flag in (
                ("break", "weak-join") if findings.flagged("break")[between].sum() < 2 else ()
            ):
                findings.unflag(flag, np.isin(every, between))


def pin(
    series: Series,
    alignment: Alignment,
    order: np.ndarray,
    unmatched: np.ndarray,
    landmarks: Landmarks,
    binning: int,
    settings: PinSettings,
) -> Pinned:
    """Of a grey series. Of each pair the later section moves, unless only the earlier is in the
    mask of the `unmatched`. Those after it follow, if they lay better on it before than now."""
    pins, ranks = _Pins(series, with_knots(alignment), binning, settings), np.argsort(order)
    found, loose = Pinned(alignment, [], [], []), unmatched.copy()
    for first, last in sorted(sorted(ranks[list(pair)].tolist()) for pair in landmarks.points):
        fixed, moving = order[
            [last, first] if loose[order[first]] > loose[order[last]] else [first, last]
        ].tolist()
        before = pins.alignment.select(np.array([moving]))
        confirmed, moves = pins.lay(moving, fixed, landmarks.between(fixed, moving))
        found.confirmed.extend([moving] * confirmed)
        found.moved.extend([moving] * moves)
        later = order[ranks[moving] + 1 :].tolist()
        if moves and later and not loose[moving] and pins.lay_better(later[0], moving, before):
            pins.follow(later, replace(before, fine=None), smooth_part(pins.alignment, moving))
            found.followed.extend(later)
        loose[[fixed, moving]] = False
    if (reference := settings.reference) in found.moved + found.followed and reference is not None:
        now = smooth_part(pins.alignment, reference)
        pins.follow(order.tolist(), now, smooth_part(alignment, reference))
    return replace(found, alignment=without_idle_knots(pins.alignment)) if found.moved else found


@dataclass(frozen=True, eq=False)
class _Pins:
    """Its `alignment` changes in place."""

    series: Series
    alignment: Alignment
    binning: int
    settings: PinSettings

    def lay(self, moving: int, fixed: int, points: np.ndarray) -> tuple[bool, bool]:
        """One section on the other, by `points` in that and in it. Return whether a match confirms
        them, and whether it has moved."""
        alignment, pair, only = self.alignment, np.array([fixed, moving]), np.array(0)
        trial, model = alignment.select(pair), smooth_part(alignment, fixed)
        repaired = (
            fine_field.forward(alignment.fine, pair[:, None], points) if alignment.fine else points
        )
        knots = knots_of(model, alignment.displacements.shape[1:3])
        transform = transform_of(repaired[0], repaired[1], self.settings.align)
        places = transform(model.backward(only, knots))
        if _is_degenerate(knots, places) or place(trial, 1, knots, places) > 1:
            text = "The landmarks of {pair:sections} cross each other, and would fold a section."
            raise ZmendError(Message(text, pair=pair))
        matches = (
            self._matches(pair.tolist(), trial, points) if self.settings.refine_landmarks else ()
        )
        apart, match = _rms(np.subtract(*alignment.forward(pair[:, None], points))), None
        for missed, candidate in matches:
            if min(apart, missed) > click_error(alignment.size, self.binning):
                continue
            # One match also follows the flow of the tissue, which the registration knows to leave.
            if apart <= missed:
                return True, False
            match = candidate
            break
        if match:
            places = smooth_part(trial, 1).backward(only, match(knots))
        off = _rms(places - smooth_part(alignment, moving).backward(only, knots))
        moves = off > (MIN_MOVE_PX * self.binning if match else 1e-3)
        if moves:
            place(alignment, moving, knots, places)
        return bool(match), moves

    def _matches(
        self, pair: list[int], alignment: Alignment, points: np.ndarray
    ) -> Iterator[tuple[float, Transform]]:
        """Within the output, from the first of a `pair` to the second under an `alignment`. Each
        comes with how far it misses their `points`."""
        parts = [alignment.select(np.array([k])) for k in (0, 1)]
        window = canvas_of(parts[0], "all")
        first, second = (
            self._pyramid(k, part, window) for k, part in zip(pair, parts, strict=True)
        )
        starts, ends = alignment.forward(np.arange(2)[:, None], points)
        centre, size = window[0] + (np.array(first.rough.size) - 1) / 2, first.rough.size
        searches = (
            partial(match_from, first.rough, second.rough, np.eye(3), 2),
            partial(match_neighbours, first, second, True),
        )
        for match in (match for search in searches if (match := search()).found):
            fit = match_finely(first, second, match.fit)

            def transform(places: np.ndarray, fit: Fit = fit) -> np.ndarray:
                return fit.of_places(places - centre, size) + centre

            missed, places = (
                _rms(transform(starts) - ends),
                knots_of(parts[0], (8, 8)).reshape(-1, 2),
            )
            elastic = self.settings.align in ELASTIC_MODELS
            yield (
                missed,
                transform
                if elastic
                else transform_of(places, transform(places), self.settings.align),
            )

    def lay_better(self, other: int, section: int, before: Alignment) -> bool:
        """Whether the `other` lay better on a section as that was aligned `before` than now."""
        beside, now = (self.alignment.select(np.array([k])) for k in (other, section))
        window = canvas_of(beside, "all")
        texture = self._pyramid(other, beside, window).rough.texture
        then, today = (
            correlation(texture, self._pyramid(section, each, window).rough.texture)
            for each in (before, now)
        )
        return then >= today

    def follow(self, sections: list[int], before: Alignment, now: Alignment) -> None:
        """They move as one section has."""
        into, back = frame_change(before, now), frame_change(now, before)
        for k in sections:
            reframe(self.alignment, k, smooth_part(self.alignment, k), into, back)

    def _pyramid(self, section: int, alignment: Alignment, window: Rectangle) -> Pyramid:
        intensity_range = intensity_range_of([sample_rows(self.series, section)])
        images = reduced(reordered(self.series, np.array([section])), intensity_range, self.binning)
        image = moved_in_plane(
            images, alignment.on_canvas(*window, self.binning), "linear", 1
        ).series[0]
        return Pyramid.of(image, self.binning, tuple(self.binning * side for side in image.shape))


def _rms(displacements: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum(displacements**2, axis=-1))))


def _is_degenerate(knots: np.ndarray, places: np.ndarray) -> bool:
    """Whether the section would be squeezed onto a line, or nearly."""
    return bool(np.linalg.cond(affine_fit(knots, places)[:, :2]) > MAX_ANISOTROPY)
