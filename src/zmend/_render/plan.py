"""How a series is rendered through a map. Python and Java both follow this plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import ZmendError
from .._model.lighting import Lighting, signature
from .._model.map import CoordinateMap
from .._model.options import Options
from .._model.series import Series


@dataclass(frozen=True, eq=False)
class Rendering:
    """Output section k lies at position k / upsample, from 0 to the number of sections - 1.

    `map` has lighting only if that holds for the series at hand.
    """

    map: CoordinateMap
    interpolation: str
    upsample: int
    average: bool

    @classmethod
    def of(
        cls, series: Series, map: CoordinateMap, interpolation: str, upsample: int, average: bool
    ) -> Rendering:
        if len(map) != len(series):
            raise ZmendError(
                f"The map has {len(map)} sections and the series has {len(series)}. "
                "Use the map that was made for this series."
            )
        map.output_shape(series.shape)
        # Labels and other channels keep their values.
        lighting = map.lighting
        if lighting and (interpolation == "nearest" or lighting.signature != signature(series)):
            map = replace(map, lighting=None)
        return cls(map, interpolation, upsample, average)

    @classmethod
    def asked_for(cls, series: Series, map: CoordinateMap, options: Options) -> Rendering:
        interpolation, lighting = options.interpolation, map.lighting
        if interpolation == "auto":
            interpolation = "sharp" if lighting else "linear"
        if lighting and not options.brightness:
            map = replace(map, lighting=lighting.without_changes())
        return cls.of(series, map, interpolation, options.upsample, options.average)

    @property
    def count(self) -> int:
        """Of the output's sections."""
        return (len(self.map) - 1) * self.upsample + 1

    @property
    def order(self) -> np.ndarray:
        """The input sections that are rendered, from first to last."""
        order = self.map.order
        return order[~np.isin(order, self.map.left_out)]

    @property
    def lighting(self) -> Lighting | None:
        """Along `order`."""
        return self.map.lighting.select(self.order) if self.map.lighting else None

    @property
    def in_plane(self) -> bool:
        """Whether sections change before they are resampled along z."""
        lighting = self.lighting
        return self.map.alignment is not None or bool(lighting and lighting.changed().any())

    @property
    def even(self) -> bool:
        """Whether each section becomes one plane."""
        field = self.map.field[self.order]
        return len(field) == self.count and bool(np.all(np.arange(len(field)) == field.T))

    @property
    def blends(self) -> bool:
        """Whether values stay floats between the two stages, with NaN for what is missing."""
        return self.interpolation != "nearest" and (self.in_plane or self.interpolation == "sharp")

    @property
    def fill(self) -> float:
        """The value of a blend where no section has a pixel."""
        lighting = self.map.lighting
        return lighting.padding if lighting and not np.isnan(lighting.padding) else 0.0

    def around_blanks(self) -> tuple[Rendering, Rendering, np.ndarray] | None:
        """Each plane is tissue or a blank section, and never a blend of both. This gives how to
        render either, and a mask of the blank planes. None if nothing would be blended."""
        map, order = self.map, self.order
        blank = np.isin(order, map.blank)
        if not blank.any() or blank.all() or self.even or self.interpolation == "nearest":
            return None
        tissue = replace(self, map=replace(map, left_out=(*map.left_out, *map.blank)))
        planar = replace(map, field=map.positions, lighting=None)
        places = map.positions[order]
        planes = np.arange(self.count) / self.upsample
        nearest = np.searchsorted((places[1:] + places[:-1]) / 2, planes)
        return tissue, replace(self, map=planar, interpolation="nearest"), blank[nearest]
