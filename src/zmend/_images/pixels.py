"""Sections of any type as images. An image is float32, with NaN where it is masked."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.jit import exact_kernel, kernel

# So many equal pixels at the end of a row are padding, whatever their value.
PADDING_RUN = 12
KERNEL_TYPES = (np.uint8, np.uint16, np.float32, np.float64)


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


@exact_kernel
def _scale(pixels: np.ndarray, lowest: float, spread: float, out: np.ndarray) -> None:
    for k in range(len(out)):
        value = np.float32((pixels[k] - lowest) / spread)
        out[k] = value if abs(value) < np.inf else np.nan


def for_kernels(pixels: np.ndarray) -> np.ndarray:
    """In one of the few types that are compiled. Writable arrays would be another."""
    exact = np.result_type(pixels.dtype, np.float32)
    pixels = np.ascontiguousarray(pixels, None if pixels.dtype in KERNEL_TYPES else exact).view()
    pixels.flags.writeable = False
    return pixels


def padding(section: np.ndarray, intensity_range: tuple[float, float]) -> np.ndarray:
    """Where the streaming kernel sees padding."""
    return np.isnan(as_image(section, intensity_range)) & np.isfinite(section)


def as_image(
    section: np.ndarray,
    intensity_range: tuple[float, float],
    binning: int = 1,
    padded: bool = True,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The section scaled so that `intensity_range` become 0 and 1, binned, with its padding masked.

    `out` is a contiguous place for it before the binning.
    """
    image = np.empty(section.shape, np.float32) if out is None else out
    exact = np.float32 if section.itemsize < 4 or section.dtype == np.float32 else np.float64
    levels = exact(intensity_range[0]), exact(intensity_range[1] - intensity_range[0] or 1.0)
    _scale(for_kernels(section).reshape(-1), *levels, image.reshape(-1))
    if padded and image.size:
        _mask_padding(image)
    return binned(image, binning)


def binned(image: np.ndarray, binning: int) -> np.ndarray:
    if binning == 1:
        return image
    height, width = (max(1, size // binning) for size in image.shape[:2])
    whole = image[: height * binning, : width * binning]
    if binning > 2 and binning % 2 == 0 and min(image.shape[:2]) >= binning:
        # OpenCV halves several times faster than it bins by more.
        return binned(binned(whole, 2), binning // 2)
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def intensity_range_of(runs: list[np.ndarray]) -> tuple[float, float]:
    """The lowest and the highest finite grey value."""
    finite = [run[np.isfinite(run)] if run.dtype.kind == "f" else run for run in runs]
    bounds = [(float(run.min()), float(run.max())) for run in finite if run.size]
    return (min(b[0] for b in bounds), max(b[1] for b in bounds)) if bounds else (0.0, 0.0)
