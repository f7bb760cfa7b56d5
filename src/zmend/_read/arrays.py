"""Any array with named or guessed axes, as a series: numpy, dask, zarr, xarray and our own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._model.calibration import Calibration
from .._model.series import Series, origin_of, with_origin
from .guard import check_shape

# No section is this narrow: a last axis of this length holds the colours of a picture.
MAX_SAMPLES = 4
_AXIS_NAMES = {
    "row": "y",
    "col": "x",
    "pln": "z",
    "ch": "c",
    "channel": "c",
    "time": "t",
    "rgb": "s",
}


def guess_axes(shape: tuple[int, ...]) -> str:
    """Three axes are always (z, y, x). Of four, the shorter of the second and last is channels."""
    if len(shape) == 4 and shape[0] > 1:
        return "zyxs" if shape[3] <= shape[1] else "zcyx"
    return "zyx"[-len(shape) :].rjust(len(shape), "q")


def named_axes(names: Any, shape: tuple[int, ...], unnamed: str | None = None) -> str:
    """One letter an axis, from names such as xarray's. If they name no y and x, the axes are
    `unnamed`, or else guessed."""
    lowered = [_AXIS_NAMES.get(str(name).lower(), str(name).lower()) for name in names or ()]
    # funlib and Neuroglancer end the name of a channel axis with a ^.
    lowered = ["c" if name.endswith("^") else name for name in lowered]
    letters = "".join(name if name in tuple("xyzcst") else "q" for name in lowered)
    return letters if "x" in letters and "y" in letters else unnamed or guess_axes(shape)


def series_of_array(array: Any, name: str = "The array") -> Series:
    """An array in memory, or a lazy one."""
    if not (hasattr(array, "shape") and hasattr(array, "dtype")):
        raise ZmendError(f"Cannot read a {type(array).__name__}. Pass an array or a path.")
    axes = named_axes(getattr(array, "dims", None), array.shape)
    calibration = Calibration()
    if hasattr(array, "dims"):
        calibration, array = _xarray_calibration(array, axes), array.data
    chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
    return arrange(array, axes, name, chunks, calibration=calibration)


def _xarray_calibration(array: Any, axes: str) -> Calibration:
    sizes, unit = {}, "pixel"
    for dimension, axis in zip(array.dims, axes, strict=True):
        if axis in "zyx" and dimension in array.coords and array.sizes[dimension] > 1:
            coordinate = array.coords[dimension]
            if coordinate.dtype.kind in "iuf":
                sizes[axis] = abs(float(coordinate[1]) - float(coordinate[0]))
                unit = coordinate.attrs.get("units", coordinate.attrs.get("unit", unit))
    return Calibration(sizes.get("z"), sizes.get("y"), sizes.get("x"), str(unit))


def arrange(
    array: Any,
    axes: str,
    name: str,
    chunks: tuple[int, ...] | None = None,
    calibration: Calibration | None = None,
    **origin: Any,
) -> Series:
    """`axes` has a letter an axis: y, x, c for channels, s for RGB samples, any other for z.

    Time frames count as sections where there is no z, and so do channels where there is neither.
    `origin` holds fields of `Origin`.
    """
    shape, dtype = tuple(map(int, array.shape)), np.dtype(array.dtype)
    if len(shape) < 2 or dtype.kind not in "buif":
        raise ZmendError(f"{name} is not an image: it holds {dtype} in the shape {shape}.")
    others = [k for k, axis in enumerate(axes) if axis not in "yx" and shape[k] != 1]
    colours = [k for k in others if axes[k] in "cs"]
    depths = [k for k in others if k not in colours]
    if not depths and colours and colours[0] < axes.index("y"):
        origin["planes_are"] = axes[colours[0]]
        depths, colours = colours[:1], colours[1:]
    if len(depths) > 1 or len(colours) > 1:
        raise ZmendError(
            f"{name} has the axes {axes.upper()} with the sizes {shape}. zmend takes one volume, "
            "with or without channels. Save each time point or position on its own."
        )
    kept = [*depths, axes.index("y"), axes.index("x"), *colours]
    size = (1,) * (not depths) + tuple(shape[k] for k in kept)
    check_shape(name, size)
    if chunks and depths:
        origin["chunks"] = tuple(int(chunks[k]) for k in kept[:3])
    rgb = bool(colours) and axes[colours[0]] == "s" and size[3] in (3, 4) and dtype == np.uint8
    reader = _Arranged(array, tuple(kept), bool(depths))
    series = Series(reader, size, dtype, calibration=calibration or Calibration(), rgb=rgb)
    return with_origin(series, **origin)


def as_section(image: Series) -> Series:
    """One of several images of a series: its channels or colours are no sections."""
    origin = origin_of(image)
    if image.ndim == 3 and origin.planes_are:
        axes = f"{origin.planes_are}yx"
    elif image.ndim == 3 and image.shape[2] <= MAX_SAMPLES < min(image.shape[:2]):
        axes = "yxs"
    else:
        return image
    kept = tuple(axes.index(axis) for axis in ("y", "x", axes.strip("yx")))
    shape = (1, *(image.shape[k] for k in kept))
    rgb = "s" in axes and shape[3] in (3, 4) and image.dtype == np.uint8
    section = Series(_Arranged(image, kept, False), shape, image.dtype, (), image.calibration, rgb)
    return with_origin(section, **vars(origin) | {"planes_are": "", "chunks": (1, 1, 0)})


@dataclass(frozen=True, eq=False)
class _Arranged:
    array: Any
    kept: tuple[int, ...]
    has_depth: bool

    def __call__(self, *where: slice) -> np.ndarray:
        index: list[slice | int] = [0] * len(self.array.shape)
        parts = (*where[0 if self.has_depth else 1 :], slice(None))
        for axis, part in zip(self.kept, parts, strict=False):
            index[axis] = part
        block = np.asarray(self.array[tuple(index)]).transpose(np.argsort(np.argsort(self.kept)))
        return block if self.has_depth else block[None]
