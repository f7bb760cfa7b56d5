"""Read MRC, also from before the standard of 2014. Rows keep the order of the file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._model.calibration import Calibration
from .._model.series import Series
from .arrays import arrange
from .guard import check_length, reading
from .raw import RawArray
from .tile_names import TilesError
from .tile_tables import has_coordinates

MRC_SUFFIXES = (".mrc", ".mrcs", ".rec", ".st", ".ali")
HEADER_BYTES = 1024
MODES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2", 16: "u1"}
RGB = 16
_OTHER_MODES = {3: "complex numbers", 4: "complex numbers", 101: "4-bit pixels"}
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 152
# Where SerialEM gives the bytes of a section's entry in the extended header, and a bit for each
# item that it has. These are the bytes of the items, and the bit of one.
_SERIALEM_PLACE, _SERIALEM_ITEM_BYTES, _PIECE_COORDINATES = (
    128,
    (2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2),
    2,
)


def open_mrc(path: Path, as_pieces: bool = False) -> Series:
    """A montage is opened only `as_pieces`."""
    with reading(path):
        header = _header(path)
        mode = int(header["mode"])
        if mode in _OTHER_MODES:
            raise ZmendError(
                f"{path} holds {_OTHER_MODES[mode]}, which zmend does not read. "
                "Convert it, for example with IMOD's newstack -mode 2."
            )
        if header["nz"] > 1 and not as_pieces:
            _refuse_montage(path)
        shape = tuple(int(header[name]) for name in ("nz", "ny", "nx")) + (3,) * (mode == RGB)
        array = RawArray(path, HEADER_BYTES + int(header["nsymbt"]), shape, _pixel_type(header), 1)
    axes = "zyxs"[: len(shape)]
    calibration = _calibration(header)
    return arrange(array, axes, str(path), calibration=calibration, files=(path,), mrc_rows="file")


def _refuse_montage(path: Path) -> None:
    if montage_pieces(path):
        raise TilesError(path, "the piece coordinates in its header show")
    if has_coordinates(mdoc := path.with_name(f"{path.name}.mdoc")):
        raise TilesError(path, f"the piece coordinates in {mdoc.name} show")


def montage_pieces(path: Path) -> list[tuple[int, int, int]]:
    """The (x, y, z) of each image, if SerialEM has put them in the extended header."""
    with reading(path):
        header = _header(path)
        order = header.dtype["mode"].byteorder
        short = np.dtype("i2").newbyteorder(order)
        size, items = np.frombuffer(header.tobytes(), short, 2, offset=_SERIALEM_PLACE).tolist()
        # Other programs have two counts there. They are SerialEM's if the items add up to the size.
        lengths = [length * (items >> bit & 1) for bit, length in enumerate(_SERIALEM_ITEM_BYTES)]
        if not (size == sum(lengths) and items & _PIECE_COORDINATES and header["nsymbt"]):
            return []
        entry: Any = {"names": [*"xyz"], "formats": ["u2", "u2", "i2"], "itemsize": size}
        kind = np.dtype(entry | {"offsets": [lengths[0] + k for k in (0, 2, 4)]}).newbyteorder(
            order
        )
        check_length(path, HEADER_BYTES + size * int(header["nz"]))
        return np.fromfile(path, kind, int(header["nz"]), offset=HEADER_BYTES).tolist()


def _header(path: Path) -> Any:
    """Older software leaves out the stamp of the byte order, so the plausible one is taken."""
    from mrcfile.dtypes import HEADER_DTYPE

    check_length(path, HEADER_BYTES)
    headers = [np.fromfile(path, HEADER_DTYPE.newbyteorder(order), 1)[0] for order in "<>"]
    possible = [
        header
        for header in headers
        if int(header["mode"]) in MODES | _OTHER_MODES
        and min(header["nx"], header["ny"], header["nz"], header["nsymbt"] + 1) > 0
    ]
    if not possible:
        raise OSError("its header gives no known pixel type and size")
    return min(
        possible, key=lambda header: int(header["nx"]) * int(header["ny"]) * int(header["nz"])
    )


def _pixel_type(header: Any) -> np.dtype:
    """Bytes were unsigned before 2014, and some programs put unsigned words under mode 1 too."""
    whole = header.dtype["mode"]
    dtype = np.dtype(MODES[int(header["mode"])]).newbyteorder(whole.byteorder)
    if dtype.kind != "i":
        return dtype
    stamp, flags = np.frombuffer(header.tobytes(), whole, 2, offset=_IMOD_PLACE)
    low, high = float(header["dmin"]), float(header["dmax"])
    unsigned = low >= 0 and high > np.iinfo(dtype).max
    if dtype.itemsize == 1 and stamp == _IMOD_STAMP:
        unsigned = not flags & 1
    elif dtype.itemsize == 1 and not low < high:
        unsigned = not 20140 <= header["nversion"] < 30000
    return np.dtype(dtype.str.replace("i", "u")) if unsigned else dtype


def _calibration(header: Any) -> Calibration:
    along = [int(header[name]) - 1 for name in ("maps", "mapr", "mapc")]
    sizes: list[float | None] = []
    for axis in ("xyz"[k] for k in (along if sorted(along) == [0, 1, 2] else [2, 1, 0])):
        angstroms = float(header["cella"][axis]) / (int(header[f"m{axis}"]) or np.inf)
        sizes.append(float(f"{angstroms:.7g}") / 10 if 0 < angstroms < np.inf else None)
    z, y, x = sizes
    # SerialEM gives the pixel size for z too. Only a reconstruction from its images has that depth.
    labels = header["label"].tobytes()
    unmeasured = z == x and labels.startswith(b"SerialEM") and b"econstruct" not in labels
    return Calibration(
        z if header["nz"] > 1 and not unmeasured else None, y, x, "nm" if x else "pixel"
    )
