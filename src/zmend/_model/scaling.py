"""A map for a larger or smaller copy of its series.

A scale (y, x) counts the pixels of the copy for one of the original. Both start at the outer corner
of their first pixel, as after binning or resizing.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .alignment import to_original
from .calibration import Calibration
from .map import CoordinateMap
from .mask import Mask

# Sizes that differ by less than this factor are as likely a crop.
MIN_RESIZE_FACTOR = 1.25
# With a scale that was given, the copy may have lost or gained this share at its far sides.
MAX_CROPPED_FRACTION = 0.1


def find_scale(
    size: tuple[int, ...],
    copy: tuple[int, ...],
    calibrations: tuple[Calibration, Calibration],
    given: float | None,
) -> np.ndarray:
    """From the sizes of the sections, and the `calibrations` of the original and the copy."""
    old, new = np.array(size), np.array(copy)
    ratio, about = new / old, f"The map is for sections of {_text(size)}, not {_text(copy)}"
    if given and np.abs(ratio / given - 1).max() > MAX_CROPPED_FRACTION:
        raise ZmendError(f"{about}, so the scale is about {ratio.mean():.3g} and not {given:g}.")
    if given or size == copy:
        return np.full(2, given or 1.0)
    pixels = np.array([[each.nanometres(axis) for axis in "yx"] for each in calibrations], float)
    factor = round(max(ratio.mean(), 1 / ratio.mean()))
    candidates = [pixels[0] / pixels[1]]
    if not np.isfinite(pixels).all():
        candidates = [np.full(2, factor if ratio.mean() > 1 else 1 / factor)]
        candidates += [np.full(2, ratio.mean())] * bool(
            np.abs(np.log(ratio)).min() > np.log(MIN_RESIZE_FACTOR)
        )
    for scale in candidates:
        if np.all(np.abs(new - old * scale) < np.maximum(scale, 1)):
            return scale
    raise ZmendError(
        Message(
            "{about}. Use the map that was made for this series. If this is a larger or smaller "
            "copy of it, give its pixels for one of the original as {--map-scale}.",
            about=about,
        )
    )


def rescaled(
    map: CoordinateMap, scale: np.ndarray, size: tuple[int, ...], sizes: np.ndarray | None
) -> CoordinateMap:
    """For sections of this `size`, or of these `sizes` if they differ. Stripes are a matter of
    single columns, and are dropped."""
    alignment, intensity, layout, measured = map.alignment, map.intensity, map.layout, map.measured
    if alignment:
        if sizes is None and alignment.sizes is not None:
            sizes = np.clip(np.rint(alignment.sizes * scale), 1, size).astype(np.intp)
        alignment = replace(alignment.scaled(scale, scale), size=size, sizes=sizes)
    if measured:
        y, x = (
            side and side / by
            for side, by in zip(
                (measured.calibration.y, measured.calibration.x), scale, strict=True
            )
        )
        measured = replace(measured, size=size, calibration=replace(measured.calibration, y=y, x=x))
    frames = map.mask.rectangles if map.mask else None
    return replace(
        map,
        alignment=alignment,
        intensity=intensity and replace(intensity, stripes=None),
        mask=None if frames is None else Mask(np.rint(frames * scale).astype(frames.dtype)),
        layout=layout and replace(layout, flows=layout.flows * scale.astype(np.float32)),
        measured=measured,
        artifacts=map.artifacts and map.artifacts.seen_through(to_original(scale)),
    )


def _text(size: tuple[int, ...]) -> str:
    return f"{size[1]}×{size[0]}"
