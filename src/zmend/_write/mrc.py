"""Write a series as one MRC2014 file, streamed."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.series import Series, batches
from .._read.mrc import MODES

# Mode 0 is signed, so unsigned bytes are widened, as mrcfile does. All else is float32.
_MODES = {"?": 0, "b": 0, "h": 1, "B": 6, "H": 6}
_FLOAT = 2


def check_mrc(series: Series) -> None:
    if series.channels > 1:
        raise ZmendError(
            f"MRC holds one channel, and this series has {series.channels}. Choose another format."
        )


def write_mrc(path: Path, series: Series, work: Work) -> None:
    from mrcfile.dtypes import HEADER_DTYPE

    header = np.zeros((), HEADER_DTYPE.newbyteorder("<"))
    header["mode"] = _MODES.get(series.dtype.char, _FLOAT)
    dtype, moments = np.dtype("<" + MODES[int(header["mode"])]), []
    with path.open("wb") as file:
        file.seek(header.nbytes)
        for block in batches(series, work.memory // 8):
            for section in block:
                stored = _exactly(section, dtype)
                file.write(stored.data)
                moments.append(_moments(stored))
            work.progress("Writing", len(moments), len(series))
        _describe(header, series, np.array(moments))
        file.seek(0)
        file.write(header.tobytes())


def _exactly(section: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if section.dtype.kind in "iu" and max(-int(section.min()), int(section.max())) > 2**24:
        raise ZmendError(
            f"MRC has no type for {section.dtype} values beyond ±{2**24:,}. Choose another format."
        )
    return section.astype(dtype)


def _moments(section: np.ndarray) -> tuple[float, ...]:
    """The least, the greatest, the mean and the mean square."""
    squares = np.einsum("yx,yx->", section, section, dtype=float) / section.size
    return float(section.min()), float(section.max()), section.mean(dtype=float), squares


def _describe(header: np.ndarray, series: Series, moments: np.ndarray) -> None:
    for place, (axis, count) in enumerate(zip("xyz", series.shape[::-1], strict=True)):
        header[f"n{axis}"] = header[f"m{axis}"] = count
        header["cella"][axis] = 10 * count * (series.calibration.nanometres(axis) or 0)
        header[("mapc", "mapr", "maps")[place]] = place + 1
    header["cellb"], header["ispg"], header["nversion"] = 90, 1, 20141
    header["map"], header["machst"] = b"MAP ", (0x44, 0x44, 0, 0)
    mean, squares = moments[:, 2:].mean(axis=0)
    # These values say that the statistics are not known.
    statistics = 0.0, -1.0, -2.0, -1.0
    if np.isfinite(moments).all():
        statistics = (
            moments[:, 0].min(),
            moments[:, 1].max(),
            mean,
            max(squares - mean**2, 0) ** 0.5,
        )
    header["dmin"], header["dmax"], header["dmean"], header["rms"] = statistics
