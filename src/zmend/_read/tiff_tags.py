"""The voxel size in a TIFF's metadata: OME, ImageJ, FEI and Zeiss.

A bare resolution tag is not read. Most programs write 72 dpi there, whatever the scale.
"""

from __future__ import annotations

from typing import Any
from xml.etree import ElementTree

from .._model.calibration import NANOMETRES, Calibration

# Zeiss states "Pixel Size" for an image of this width.
ZEISS_WIDTH = 1024


def calibration_of(file: Any) -> Calibration:
    """Metadata that makes no sense costs the calibration, and never the pixels."""
    for read in (_ome, _imagej, _fei, _zeiss):
        try:
            found = read(file)
        except (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError, SyntaxError):
            continue
        if found is not None:
            return found
    return Calibration()


def info_bar_rows(file: Any) -> int:
    """The height of the bar that an FEI microscope adds below the image."""
    height = (file.fei_metadata or {}).get("Image", {}).get("ResolutionY")
    valid = isinstance(height, int) and height > 0
    return max(0, file.pages.first.imagelength - height) if valid else 0


def _ome(file: Any) -> Calibration | None:
    pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels") if file.is_ome else None
    if pixels is None or "PhysicalSizeX" not in pixels.attrib:
        return None
    units = [Calibration(unit=pixels.get(f"PhysicalSize{axis}Unit", "µm")).unit for axis in "ZYX"]
    sizes = [float(pixels.get(f"PhysicalSize{axis}", 0)) for axis in "ZYX"]
    z, y, x = (_convert(size, unit, units[2]) for size, unit in zip(sizes, units, strict=True))
    return Calibration(z, y, x, units[2])


def _imagej(file: Any) -> Calibration | None:
    metadata = file.imagej_metadata or {}
    if not metadata.get("unit") and "spacing" not in metadata:
        return None
    unit = Calibration(unit=str(metadata.get("unit") or "pixel")).unit
    across, down = file.pages.first.resolution
    # ImageJ leaves out a spacing of exactly 1.
    depth = float(metadata.get("spacing", 1 if metadata.get("slices", 1) > 1 else 0))
    return Calibration(
        _convert(depth, Calibration(unit=str(metadata.get("zunit", unit))).unit, unit),
        _convert(1 / down, Calibration(unit=str(metadata.get("yunit", unit))).unit, unit),
        1 / across,
        unit,
    )


def _fei(file: Any) -> Calibration | None:
    scan = file.fei_metadata["Scan"]
    return Calibration(None, scan["PixelHeight"] * 1e9, scan["PixelWidth"] * 1e9, "nm")


def _zeiss(file: Any) -> Calibration | None:
    tags = file.sem_metadata
    if "ap_image_pixel_size" in tags:
        _, size, unit = tags["ap_image_pixel_size"]
    else:
        _, size, unit = tags["ap_pixel_size"]
        size *= ZEISS_WIDTH / file.pages.first.imagewidth
    return Calibration(None, size, size, unit)


def _convert(size: float, unit: str, target: str) -> float | None:
    factor = 1 if unit == target else NANOMETRES[unit] / NANOMETRES[target]
    return abs(size) * factor or None
