"""What `zmend.mend`, `zmend.correct` and `zmend.order` return."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.notebook import card
from .._figures.chart import Chart
from .._figures.plots import confidence_plot, spacing_panel
from .._model.band import SimilarityBand
from .._model.calibration import Calibration
from .._model.layout import nearest_plane
from .._model.map import CoordinateMap
from .._model.sampling_grid import SamplingGrid, plane_depths
from .._model.series import Series


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Result:
    """What every result has.

    verdict    what was found, in plain words
    notes      what else the run has to say
    flags      one text for each input section: its flags, joined by ";"
    names      the name of each input section
    options    every option as it was resolved
    map        the `CoordinateMap`, for `zmend.render` and for points
    corrected  the corrected series, lazy. None if the input was a matrix
    """

    verdict: str
    notes: tuple[str, ...]
    flags: tuple[str, ...]
    names: tuple[str, ...]
    options: dict[str, Any]
    map: CoordinateMap
    corrected: Series | None

    def __repr__(self) -> str:
        headline = textwrap.shorten(re.split(r"\.\s", self.verdict)[0], 80, placeholder="…")
        return f"<{type(self).__name__} of {len(self.names)} sections: {headline}>"

    def _card(self, picture: str, caption: str) -> str:
        title = f"{type(self).__name__} of {len(self.names)} sections"
        return card(title, [*self.verdict.splitlines(), *self.notes], picture, caption)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ordering(_Result):
    """An order, with `verdict`, `notes`, `flags`, `names`, `options`, `map` and `corrected`.

    order           the input sections from first to last
    confidence      from 0 to 1, for each join along `order`. Check those under 0.5
    pairs_compared  how many pairs of sections were measured
    """

    order: np.ndarray
    confidence: np.ndarray
    pairs_compared: int

    @property
    def positions(self) -> np.ndarray:
        """The place of each input section in the order."""
        return self.map.positions

    def _repr_html_(self) -> str:
        return self._card(confidence_plot(self.confidence), "The confidence of each join")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Correction(_Result):
    """Positions, with `verdict`, `notes`, `flags`, `names`, `options`, `map` and `corrected`.

    The arrays have one value for each input section, in nominal steps. An error is a standard
    error, and NaN where there is none: with `als`, or where nothing could be measured.

    positions          from 0 to the number of sections - 1
    spacing            the step to the next section. The last section repeats the step before it
    quality            about 1 for a usual section, and 0 for one that matches nothing
    band               the similarities, with the sections in the order that `reorder` found
    curve              (2, n): distances, and the fitted similarity at each
    isotropic_step_nm  with `isotropic`, the nominal step in nm if the tissue is isotropic
    """

    positions: np.ndarray
    position_error: np.ndarray
    spacing: np.ndarray
    spacing_error: np.ndarray
    quality: np.ndarray
    band: SimilarityBand
    curve: np.ndarray
    isotropic_step_nm: float | None

    @property
    def order(self) -> np.ndarray:
        """The input sections from first to last."""
        return self.map.order

    def _repr_html_(self) -> str:
        chart, along = Chart(1, 1, 170), self.order[:-1]
        spacing_panel(chart, self.spacing[along], self.spacing_error[along], "place in the order")
        return self._card(chart.address(), "The spacing, with two standard errors")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mending(Correction):
    """All that a `Correction` has. Its `map` also aligns, evens out brightness and leaves out.

    Positions are in the usual step, so lost sections add to them, and to the planes of `corrected`.

    confidence       from 0 to 1, for each join along `order`, as `zmend.order` gives it
    similarity       (joins, 2): the correlation of each pair along `order`, before and after
    misalignment     (joins, 2): how far they lie off each other, in pixels, before and after. NaN
                     where they share too little to tell
    alignment_error  for each input section, the misalignment that is left against its neighbours
    filled           the planes of `corrected` that are interpolated, since no section was there
    artifacts        lazy, and shaped as the input (z, y, x): 0 where a pixel is sound, 1 on a fold,
                     2 a crack, 3 a tear, 4 dirt, and 5 where the option mask is 0
    synthetic        lazy, and shaped as the output (z, y, x): 255 where a voxel was filled in
    """

    confidence: np.ndarray
    similarity: np.ndarray
    misalignment: np.ndarray
    alignment_error: np.ndarray
    filled: tuple[int, ...]
    artifacts: Series
    synthetic: Series


def grid_of(map: CoordinateMap, options: dict[str, Any]) -> SamplingGrid:
    """Of the corrected series of a run with this map and these resolved options."""
    calibration, step = (
        (map.measured.calibration, map.measured.step) if map.measured else (Calibration(), 1.0)
    )
    of_steps, wanted = (
        replace(calibration, z=calibration.z and calibration.z * step),
        options.get("output_voxel_size"),
    )
    return SamplingGrid.of(of_steps, options.get("upsample", 1), wanted and tuple(wanted))


def planes_of(result: Correction | Ordering) -> np.ndarray:
    """The plane of the output that is nearest to each section."""
    upsample = grid_of(result.map, result.options).upsample
    last = len(plane_depths(result.map.count, upsample)) - 1
    return nearest_plane(result.map.mean_depths * upsample).clip(0, last)
