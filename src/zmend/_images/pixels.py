"""Sections of any type as images. An image is float32, with NaN where it is masked."""

from __future__ import annotations

import cv2
import numpy as np

# So many equal pixels at the end of a row are padding, whatever their value.
PADDING_RUN = 12


def middle(size: int, length: int) -> slice:
    start = max(0, (size - length) // 2)
    return slice(start, min(size, start + length))


def padding(section: np.ndarray, extremes: tuple[float, float]) -> np.ndarray:
    """Where the streaming kernel sees padding: constant runs at either end of a row."""
    found = np.zeros(section.shape, dtype=bool)
    for view, marks in ((section, found), (section[:, ::-1], found[:, ::-1])):
        extreme = (view[:, 0] <= extremes[0]) | (view[:, 0] >= extremes[1])
        rows = np.flatnonzero(extreme | np.all(view[:, :PADDING_RUN] == view[:, :1], axis=1))
        marks[rows] |= np.logical_and.accumulate(view[rows] == view[rows, :1], axis=1)
    return found


def as_image(
    section: np.ndarray, extremes: tuple[float, float], binning: int = 1, padded: bool = True
) -> np.ndarray:
    """The section scaled so that `extremes` become 0 and 1, binned, with its padding masked."""
    spread = extremes[1] - extremes[0] or 1.0
    exact = np.result_type(section.dtype, np.float32)
    image = section.astype(exact)
    image -= extremes[0]
    image /= spread
    image = image.astype(np.float32, copy=False)
    masked = padding(section, extremes) if padded else np.zeros(section.shape, dtype=bool)
    image[masked | np.isinf(image) if section.dtype.kind == "f" else masked] = np.nan
    return binned(image, binning)


def binned(image: np.ndarray, binning: int) -> np.ndarray:
    if binning == 1:
        return image
    height, width = (max(1, size // binning) for size in image.shape)
    whole = image[: height * binning, : width * binning]
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def extremes_of(runs: list[np.ndarray]) -> tuple[float, float]:
    """The lowest and the highest finite grey value."""
    finite = [run[np.isfinite(run)] if run.dtype.kind == "f" else run for run in runs]
    bounds = [(float(run.min()), float(run.max())) for run in finite if run.size]
    return (min(b[0] for b in bounds), max(b[1] for b in bounds)) if bounds else (0.0, 0.0)
