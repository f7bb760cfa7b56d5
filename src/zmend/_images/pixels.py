"""Sections of any type as images. An image is float32, with NaN where it is masked."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.jit import kernel

# So many equal pixels at the end of a row are padding, whatever their value.
PADDING_RUN = 12


def middle(size: int, length: int) -> slice:
    start = max(0, (size - length) // 2)
    return slice(start, min(size, start + length))


@kernel
def _mask_padding(image: np.ndarray) -> None:
    """NaN for constant runs at either end of a row that are long, or at 0 or 1 or beyond."""
    for row in image:
        for line in (row[::1], row[::-1]):
            run, first = 1, line[0]
            while run < len(line) and line[run] == first:
                run += 1
            if run >= min(PADDING_RUN, len(line)) or first <= 0 or first >= 1:
                for x in range(run):
                    line[x] = np.nan


def padding(section: np.ndarray, extremes: tuple[float, float]) -> np.ndarray:
    """Where the streaming kernel sees padding."""
    return np.isnan(as_image(section, extremes)) & np.isfinite(section)


def as_image(
    section: np.ndarray, extremes: tuple[float, float], binning: int = 1, padded: bool = True
) -> np.ndarray:
    """The section scaled so that `extremes` become 0 and 1, binned, with its padding masked."""
    exact = np.result_type(section.dtype, np.float32)
    image = np.subtract(section, extremes[0], dtype=exact, order="C")
    image = np.divide(image, extremes[1] - extremes[0] or 1.0, out=image)
    image = image.astype(np.float32, copy=False)
    if section.dtype.kind == "f":
        image[np.isinf(image)] = np.nan
    if padded and image.size:
        _mask_padding(image)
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
