"""The public functions for a running gateway."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._base.errors import ZmendError

if TYPE_CHECKING:
    from .._model.series import Series


def register(ij: Any) -> None:
    """Add zmend's commands to a running pyimagej gateway, or to a SciJava `Context`.

    They then run in this process. It works headless too, and may be called again.

    >>> zmend.fiji.register(ij.context())
    >>> print(ij.command().getCommand("org.zmend.CorrectSpacing").getLabel())
    Correct Z-Spacing...
    """
    from .._java.jvm import java_class, jpype
    from ._jvm import backend

    if not jpype().isJVMStarted() or not isinstance(ij, jpype().JObject):
        raise ZmendError("register takes the gateway that imagej.init() returns.")
    try:
        jpype().JClass("ij.IJ")
    except TypeError:
        raise ZmendError("zmend needs ImageJ 1. Call imagej.init() with add_legacy=True.") from None
    java_class("Registration").register(ij.context() if hasattr(ij, "context") else ij)
    java_class("backend.Backends").use(backend())


def to_series(ij: Any, image: Any) -> Series:
    """A lazy view of an ImagePlus or a Dataset, with its calibration and slice labels.

    >>> image = zmend.fiji.to_imageplus(zmend.generate_tissue((5, 32, 48)))
    >>> zmend.fiji.to_series(ij, image).shape
    (5, 32, 48)
    """
    from .._java.jvm import from_java, java_class, jpype
    from ._jvm import JvmHost
    from ._remote import series_of

    if not isinstance(image, jpype().JClass("ij.ImagePlus")):
        image = ij.py.to_imageplus(image)
    description = from_java(java_class("backend.Host").describe(image))
    return series_of(description, JvmHost(description["host"]))


def to_imageplus(source: Any, title: str = "zmend") -> Any:
    """Copy a series, an array or a file into an ImagePlus. Other types become 32-bit.

    >>> image = zmend.fiji.to_imageplus(zmend.generate_tissue((5, 32, 48)))
    >>> int(image.getNSlices()), int(image.getWidth())
    (5, 48)
    """
    import numpy as np

    from .._java.jvm import jpype
    from .._read.sources import ReadSettings, open_series

    series, bridge = open_series(source, ReadSettings()), jpype()
    count, height, width = series.shape[:3]
    stack = bridge.JClass("ij.ImageStack")(width, height)
    kinds = {"B": (bridge.JByte, np.int8), "H": (bridge.JShort, np.int16)}
    element, kind = kinds.get(series.dtype.char, (bridge.JFloat, np.float32))
    for name, section in zip(series.names, series, strict=True):
        planes = section.reshape(height * width, -1).T
        if series.rgb:
            red, green, blue = planes[:3].astype(np.int32)
            stack.addSlice(name, bridge.JArray(bridge.JInt)(red << 16 | green << 8 | blue))
        else:
            for plane in planes:
                stack.addSlice(
                    name, bridge.JArray(element)(np.ascontiguousarray(plane.astype(kind)))
                )
    image = bridge.JClass("ij.ImagePlus")(title, stack)
    image.setDimensions(stack.getSize() // count, count, 1)
    stated, calibration = series.calibration, image.getCalibration()
    calibration.pixelDepth, calibration.pixelHeight = stated.z or 1.0, stated.y or 1.0
    calibration.pixelWidth = stated.x or 1.0
    calibration.setUnit(stated.unit)
    return image
