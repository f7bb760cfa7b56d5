"""What a map remembers of the series that was measured, for those that are to follow it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

from .calibration import Calibration, in_one_unit
from .series import Series, origin_of


@dataclass(frozen=True)
class MeasuredSeries:
    """`size` is that of a section, and `mrc_rows` is as in `Origin`.

    `step` is the distance between the output's planes, in the z of `calibration`. It is above 1
    where `correct` spreads a series that has lost sections over as many planes as it has left.
    `zoom` are the pixels (y, x) of the run's own output for one of the input.
    """

    size: tuple[int, ...]
    calibration: Calibration
    mrc_rows: str = ""
    step: float = 1.0
    zoom: tuple[float, ...] = (1.0, 1.0)

    @classmethod
    def of(cls, series: Series, step: float = 1.0) -> MeasuredSeries:
        return cls(series.shape[1:3], series.calibration, origin_of(series).mrc_rows, step)

    def as_record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> MeasuredSeries:
        """Also from the `input` of a run.json."""
        size = record["size"] if "size" in record else record["shape"][1:3]
        stated = record["calibration"]
        z, y, x = (float(stated[axis] or 0) or None for axis in "zyx")
        step = float(record.get("step", 1))
        if not step > 0:
            raise ValueError(f"a step of {step}")
        calibration = Calibration(z, y, x, str(stated["unit"]))
        rows, zoom = str(record.get("mrc_rows", "")), tuple(map(float, record.get("zoom", (1, 1))))
        return cls(tuple(map(int, size)), calibration, rows, step, zoom)

    def calibration_for(self, series: Series) -> Calibration:
        """The run's voxel size, where that holds for this series too, and else the series' own."""
        calibration, run = series.calibration, self.calibration
        if series.shape[1:3] != self.size:
            run = replace(run, y=None, x=None)
        if not any(map(run.nanometres, "zyx")):
            return calibration
        stated = {
            axis: (getattr(source, axis), source.unit)
            for source in (calibration, run)
            for axis in "zyx"
            if source.nanometres(axis)
        }
        return in_one_unit(stated) if "x" in stated else run
