"""Pixels of an image that are taken from the images beside it: the gap of an opened fold, and any
other artifact on request. `Gaps.java` does the same."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.artifacts import LAST_OPENED
from .._model.layer import Layer

# An image is filled from so many on either side.
REACH = 3
# The kind of a place outside its section.
OUTSIDE = 255


@dataclass(frozen=True, eq=False)
class Gaps:
    """By image of a group:

    artifacts  their kinds, on its section
    highest    the kinds up to this one are filled in
    donors     (2, REACH): the images before and after it, from the nearest. -1 is none
    mean       for all: whether a pixel takes the mean of both sides, or else the nearest donor
    """

    artifacts: Layer
    highest: np.ndarray
    donors: np.ndarray
    mean: bool

    def kinds_at(
        self, image: int, rows: np.ndarray, columns: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """At these places of a section of this size."""
        inside = (
            (rows >= -0.5) & (rows < size[0] - 0.5) & (columns >= -0.5) & (columns < size[1] - 0.5)
        )
        kinds = self.artifacts.nearest(image, rows, columns) if self.artifacts.present[image] else 0
        return np.where(inside, kinds, np.uint8(OUTSIDE))

    def wanted(self, image: int, kinds: np.ndarray) -> np.ndarray:
        return (kinds > 0) & (kinds <= self.highest[image])

    def fill(
        self,
        image: int,
        kinds: np.ndarray,
        mean: bool,
        given: Callable[[int], tuple[np.ndarray, np.ndarray]],
        missing: Any,
        out: np.ndarray,
    ) -> None:
        """`given(donor)` are its values like `out`, and their kinds. Where no donor has a sound
        pixel, dirt stays, and a gap takes the nearest that was imaged, or else is `missing`."""
        wanted = self.wanted(image, kinds)
        open_sides, taken = np.array([wanted, wanted]), np.zeros_like(wanted)
        empty = wanted & (kinds <= LAST_OPENED)
        for donors in self.donors[image].T.tolist():
            for side, donor in enumerate(donors):
                if donor < 0 or not open_sides[side].any():
                    continue
                values, its_kinds = given(donor)
                imaged = open_sides[side] & np.isfinite(np.atleast_3d(values)).all(axis=2)
                sound = imaged & (its_kinds == 0)
                soiled = imaged & empty & (its_kinds > LAST_OPENED) & (its_kinds != OUTSIDE)
                first = (sound & ~taken) | soiled
                out[first], empty = values[first], empty & ~first
                if mean:
                    out[sound & taken] = (out[sound & taken] + values[sound & taken]) / 2
                open_sides[side if mean else slice(None)] &= ~sound
                taken |= sound
        out[empty] = missing


def donors_along(runs: np.ndarray) -> np.ndarray:
    """For images in order, each with the number of its run."""
    every = np.arange(len(runs))[:, None, None]
    others = every + np.outer([-1, 1], np.arange(1, REACH + 1))
    inside = (others >= 0) & (others < len(runs))
    return np.where(inside & (runs[others * inside] == runs[every]), others, -1)
