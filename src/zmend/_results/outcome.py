"""A result, with what else the report, the stored tables and Fiji show of its run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.messages import Message, Text
from .._model.band import SimilarityBand, reordered_band
from .._model.calibration import Calibration
from .._model.table import SectionTable
from .._render.plan import RenderPlan
from .._render.settings import Settings
from .results import Correction, Ordering


@dataclass(frozen=True, eq=False)
class Outcome:
    """`verdict` and `notes` are those of the `result`, before they were worded.

    plan         by which the corrected series is rendered, unless the input was a matrix
    rendering    what that plan was made from
    calibration  that of the table's positions
    pairs        (first, second, similarity) of all that were measured for an order, if any
    wave_fields  the field after each stage of the waves, in the order that was measured
    binning      at which the spacing was measured
    registered   whether sections were moved by their matches, and not only centred or flipped
    """

    result: Correction | Ordering
    table: SectionTable
    verdict: Message
    notes: list[Text]
    plan: RenderPlan | None
    rendering: Settings | None
    calibration: Calibration
    pairs: tuple[np.ndarray, np.ndarray, np.ndarray] | None
    wave_fields: list[np.ndarray]
    binning: int
    registered: bool

    def corrected_band(self, reach: int) -> SimilarityBand:
        """The similarities with the sections in their corrected order. Those of an order alone go
        up to `reach` apart."""
        table = self.table
        if isinstance(self.result, Correction):
            band = self.result.band
            return reordered_band(band, np.argsort(table.measured_order)[table.order], band.range)
        values = np.full((len(table), reach), np.nan)
        if self.pairs:
            first, second = np.sort(np.argsort(table.order)[list(self.pairs[:2])], axis=0)
            near = second - first <= reach
            values[first[near], (second - first)[near] - 1] = self.pairs[2][near]
        return SimilarityBand(values)
