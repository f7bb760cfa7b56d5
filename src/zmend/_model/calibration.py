"""The physical size of a voxel."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

NANOMETRES = {"pm": 1e-3, "Å": 0.1, "nm": 1.0, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}
_SPELLINGS = {
    "µm": ("um", "\u03bcm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre"),
    "nm": ("nanometer", "nanometre", "nanometers"),
    "Å": ("a", "å", "angstrom", "\\u00c5"),
    "mm": ("millimeter", "millimetre"),
    "cm": ("centimeter",),
    "pm": ("picometer",),
    "m": ("meter", "metre"),
}


@dataclass(frozen=True)
class Calibration:
    """The size of a voxel in `unit`. An axis of unknown size is None."""

    z: float | None = None
    y: float | None = None
    x: float | None = None
    unit: str = "pixel"

    def __post_init__(self) -> None:
        spelling = self.unit.strip().lower()
        known = (unit for unit, others in _SPELLINGS.items() if spelling in (unit, *others))
        object.__setattr__(self, "unit", next(known, self.unit))

    def nanometres(self, axis: str) -> float | None:
        """The size along "z", "y" or "x" in nm, if it is known."""
        size = getattr(self, axis)
        return size * NANOMETRES[self.unit] if size and self.unit in NANOMETRES else None


def in_one_unit(stated: Mapping[str, tuple[float, str]]) -> Calibration:
    """From a size and a unit for some of the axes. Those that do not convert to x's are unknown."""
    units = {axis: Calibration(unit=str(unit)).unit for axis, (_, unit) in stated.items()}
    unit = units.get("x", "pixel")
    sizes: dict[str, float] = {}
    for axis, symbol in units.items():
        if symbol == unit or (symbol in NANOMETRES and unit in NANOMETRES):
            factor = 1 if symbol == unit else NANOMETRES[symbol] / NANOMETRES[unit]
            sizes[axis] = abs(float(stated[axis][0])) * factor
    z, y, x = (size if 0 < (size := sizes.get(axis, 0.0)) < math.inf else None for axis in "zyx")
    return Calibration(z, y, x, unit)
