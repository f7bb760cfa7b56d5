"""A result, with what else the report, the tables and Fiji show of its run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._model.band import SimilarityBand, reordered_band
from .._model.calibration import Calibration
from .._order.confidence import Joins
from .results import Correction, Mending, Ordering


@dataclass(frozen=True, eq=False)
class OrderOutcome:
    """`pairs` is (first, second, similarity) of all that were measured. `chosen` names the
    measure, unless the user did."""

    result: Ordering
    joins: Joins
    pairs: tuple[np.ndarray, np.ndarray, np.ndarray]
    chosen: str | None

    def corrected_band(self, reach: int) -> SimilarityBand:
        """The similarities with the sections in their corrected order."""
        order, (first, second, values) = self.result.order, self.pairs
        first, second = np.sort(np.argsort(order)[[first, second]], axis=0)
        band = np.full((len(order), reach), np.nan)
        near = second - first <= reach
        band[first[near], (second - first)[near] - 1] = values[near]
        return SimilarityBand(band)


@dataclass(frozen=True, eq=False)
class SpacingOutcome:
    """`fields` holds the field after each stage of the waves, in the order that was measured."""

    result: Correction
    calibration: Calibration
    ordering: OrderOutcome | None
    fields: list[np.ndarray]

    @property
    def measured_order(self) -> np.ndarray:
        """The input sections, as the band has them."""
        return self.ordering.result.order if self.ordering else np.arange(len(self.result.names))

    def corrected_band(self) -> SimilarityBand:
        """The similarities with the sections in their corrected order."""
        band = self.result.band
        return reordered_band(band, np.argsort(self.measured_order)[self.result.order], band.range)


@dataclass(frozen=True, eq=False)
class MendOutcome:
    """By input section: the `reasons` for leaving it out, and the planes `filled` in its place or
    in the gap after it. `binning` is that at which the spacing was measured."""

    result: Mending
    calibration: Calibration
    reasons: dict[int, str]
    filled: dict[int, list[int]]
    binning: int
