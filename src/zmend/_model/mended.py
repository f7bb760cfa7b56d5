"""All that `mend` has found of a series, so that a later run can build on it."""

from __future__ import annotations

from dataclasses import dataclass

from .band import SimilarityBand
from .map import CoordinateMap
from .residuals import Residuals
from .table import SectionTable


@dataclass(frozen=True, eq=False)
class Mended:
    """The `residuals` and the `band` run along the order."""

    table: SectionTable
    map: CoordinateMap
    residuals: Residuals
    band: SimilarityBand
