"""The Java side as Python sees it. A message is a dict of text, float64 arrays and bytes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._base.errors import ZmendError
from .._java.jvm import Packet
from .._model.calibration import Calibration, in_one_unit
from .._model.series import Series, with_origin
from .._read.arrays import arrange
from .._read.mrc import MRC_SUFFIXES, open_mrc
from .._read.stamps import Stamp, guarded


class Host(Protocol):
    """The Java side of a running job."""

    def read(self, box: list[int], out: np.ndarray) -> None:
        """Fill the bytes `out` with the box (z0, z1, y0, y1, x0, x1), as (z, plane, y, x)."""

    def answer(self, message: Packet) -> Packet: ...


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


def series_of(request: Packet, host: Host) -> Series:
    remote = _Remote(
        host, tuple(int(size) for size in request["shape"]), np.dtype(request["dtype"])
    )
    calibration = Calibration()
    if "voxel" in request:
        sizes = zip(request["voxel"].tolist(), request["units"].split("\n"), strict=True)
        calibration = in_one_unit(dict(zip("zyx", sizes, strict=True)))
    axes = "zsyx" if "rgb" in request else "zcyx"
    series = arrange(
        remote, axes, request["title"], calibration=calibration, title=request["title"]
    )
    if "file" in request:
        path = Path(request["file"])
        series = with_origin(series, files=(path,), mrc_rows=_mrc_rows(series, path))
        series = guarded(series, Stamp.of(path)) if "virtual" in request else series
    if request.get("sizes"):
        sides = np.array(request["sizes"].split(), int).reshape(-1, 2)
        if (len(sides), *sides.max(axis=0)) == series.shape[:3]:
            series = with_origin(series, sizes=tuple(map(tuple, sides.tolist())))
    names = tuple(request["names"].split("\n"))
    return replace(series, names=names) if len(names) == len(series) else series


def _mrc_rows(series: Series, path: Path) -> str:
    """As in `Origin`. Bio-Formats turns an MRC file upside down, and other readers do not."""
    with suppress(ZmendError):
        if path.suffix.lower() in MRC_SUFFIXES and (file := open_mrc(path)).shape == series.shape:
            # ImageJ adds an offset to signed values.
            shown, stored = (
                np.diff(image[len(image) // 2].astype(float)) for image in (series, file)
            )
            for rows, expected in (("file", stored), ("flipped", stored[::-1])):
                if np.array_equal(shown, expected):
                    return rows
    return ""
