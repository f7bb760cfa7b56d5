"""A series that is nearly all 0, as one compressed TIFF that ImageJ opens."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import tifffile

from .._base.work import Work
from .._model.series import Series
from .tiff import CLASSIC_LIMIT, WRITER, imagej_metadata

STRIP_BYTES = 2**21
# zlib packs a run of 0 into less than this share, and what else a mask holds hardly counts.
PACKED_FRACTION = 0.01


def write_mask(path: Path, mask: Series, work: Work) -> None:
    count, height, width = mask.shape
    rows = min(max(STRIP_BYTES // width, 1), height)
    empty = cache(lambda size: zlib.compress(bytes(size)))

    def strips() -> Iterator[bytes]:
        for z in range(count):
            for top in range(0, height, rows):
                strip = mask.read(slice(z, z + 1), slice(top, top + rows))
                yield zlib.compress(strip.tobytes(), 1) if strip.any() else empty(strip.size)
            work.progress("Writing", z + 1, count)

    large, calibration = mask.size * PACKED_FRACTION > CLASSIC_LIMIT, mask.calibration
    with tifffile.TiffWriter(path, byteorder="<", imagej=not large, bigtiff=large) as file:
        file.write(
            strips(),
            shape=mask.shape,
            dtype=np.uint8,
            photometric="minisblack",
            compression="zlib",
            rowsperstrip=rows,
            resolution=(1 / (calibration.x or 1), 1 / (calibration.y or 1)),
            resolutionunit="NONE",
            metadata={"axes": "ZYX", **imagej_metadata(mask)},
            software=WRITER,
        )
