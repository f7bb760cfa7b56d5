"""The voxel size in a TIFF's metadata: OME, ImageJ, FEI, Zeiss and its Atlas.

A bare resolution tag is not read. Most programs write 72 dpi there, whatever the scale.
"""

from __future__ import annotations

import html
from typing import Any
from xml.etree import ElementTree

from .._model.calibration import NANOMETRES, Calibration, in_one_unit

# Zeiss states "Pixel Size" for an image of this width.
ZEISS_WIDTH = 1024
FIBICS_TAG, CENTIMETRE = 51023, 3


def calibration_of(file: Any) -> Calibration:
    """Metadata that makes no sense costs the calibration, and never the pixels."""
    for read in (_ome, _imagej, _own, _atlas, _fei, _zeiss):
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
    return None if pixels is None else ome_calibration(pixels)


def ome_calibration(pixels: ElementTree.Element) -> Calibration | None:
    if "PhysicalSizeX" not in pixels.attrib:
        return None
    return in_one_unit(
        {
            axis.lower(): (
                float(pixels.get(f"PhysicalSize{axis}", 0)),
                # Some versions of tifffile escape the µ twice.
                html.unescape(pixels.get(f"PhysicalSize{axis}Unit", "µm")),
            )
            for axis in "ZYX"
        }
    )


def _imagej(file: Any) -> Calibration | None:
    metadata, page = file.imagej_metadata or {}, file.pages.first
    if not metadata.get("unit") and "spacing" not in metadata:
        return None
    unit = Calibration(unit=str(metadata.get("unit") or "pixel")).unit
    across, down = (1 / pixels for pixels in page.resolution)
    # ImageJ believes a tag in cm beside µm. Beside another unit, only a tiny size shows it.
    if page.resolutionunit == CENTIMETRE and unit in NANOMETRES and (unit == "µm" or across < 1e-3):
        across, down = (size * NANOMETRES["cm"] / NANOMETRES[unit] for size in (across, down))
    # ImageJ leaves out a spacing of exactly 1.
    depth = float(metadata.get("spacing", 1 if metadata.get("slices", 1) > 1 else 0))
    return in_one_unit(
        {
            "z": (depth, metadata.get("zunit", unit)),
            "y": (down, metadata.get("yunit", unit)),
            "x": (across, unit),
        }
    )


def _own(file: Any) -> Calibration | None:
    """What zmend writes for the types that neither ImageJ nor OME has."""
    stated = file.shaped_metadata[0]["calibration"]
    return in_one_unit({axis: (stated[axis] or 0, stated["unit"]) for axis in "zyx"})


def _atlas(file: Any) -> Calibration | None:
    value = file.pages.first.tags[FIBICS_TAG].value
    text = value.decode("latin-1") if isinstance(value, bytes) else value
    root = ElementTree.fromstring(text[text.index("<Fibics") :].rstrip("\0"))
    stated = {}
    for axis, side in (("x", "Width"), ("y", "Height")):
        field = root.findall(f"Scan/FOV_{axis.upper()}")[0]
        size = float(field.text or "") / float(root.findtext(f"Image/{side}") or "")
        stated[axis] = size, field.get("units", "um")
    return in_one_unit(stated)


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
