"""The Java side as Python sees it. A message is a dict of text, float64 arrays and bytes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._model.calibration import NANOMETRES, Calibration
from .._model.series import Series, with_origin
from .._read.arrays import arrange

Message = dict[str, Any]


class Host(Protocol):
    """The Java side of a running job."""

    def read(self, box: list[int], out: np.ndarray) -> None:
        """Fill the bytes `out` with the box (z0, z1, y0, y1, x0, x1), as (z, plane, y, x)."""

    def answer(self, message: Message) -> Message: ...


@dataclass(frozen=True, eq=False)
class _Remote:
    """The image in Java, as an array (z, plane, y, x)."""

    host: Host
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        z, y, x = (slice(0, 1) if isinstance(index[k], int) else index[k] for k in (0, 2, 3))
        shape = (z.stop - z.start, self.shape[1], y.stop - y.start, x.stop - x.start)
        out = np.empty(shape, dtype=self.dtype)
        # A Java buffer holds less than 2 GB.
        depth = max(1, 2**30 // out[0].nbytes)
        for start in range(0, len(out), depth):
            part = out[start : start + depth]
            box = [z.start + start, z.start + start + len(part), y.start, y.stop, x.start, x.stop]
            self.host.read(box, part.reshape(-1).view(np.uint8))
        return out[tuple(part if isinstance(part, int) else slice(None) for part in index)]


def series_of(request: Message, host: Host) -> Series:
    remote = _Remote(
        host, tuple(int(size) for size in request["shape"]), np.dtype(request["dtype"])
    )
    calibration = Calibration()
    if "voxel" in request:
        units = [Calibration(unit=unit).unit for unit in request["units"].split("\n")]
        z, y, x = (
            float(size) * NANOMETRES.get(unit, 1) / NANOMETRES.get(units[2], 1)
            for size, unit in zip(request["voxel"], units, strict=True)
        )
        calibration = Calibration(z, y, x, units[2])
    axes = "zsyx" if "rgb" in request else "zcyx"
    series = arrange(
        remote, axes, request["title"], calibration=calibration, title=request["title"]
    )
    if "file" in request:
        series = with_origin(series, files=(Path(request["file"]),))
    names = tuple(request["names"].split("\n"))
    return replace(series, names=names) if len(names) == len(series) else series
