"""Sections of any type as images. An image is float32, with NaN where it is masked."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.jit import exact_helper, exact_kernel

# So many equal pixels at the end of a row are padding, whatever their value.
PADDING_RUN = 12
KERNEL_TYPES = (np.uint8, np.uint16, np.float32, np.float64)


def middle(size: int, length: int) -> slice:
    start = max(0, (size - length) // 2)
    return slice(start, min(size, start + length))


@exact_helper
def _mask_padding(row: np.ndarray) -> None:
    """NaN for constant runs at either end of a row that are long, or at 0 or 1 or beyond."""
    for line in (row[::1], row[::-1]):
        run, first = 1, line[0]
        while run < len(line) and line[run] == first:
            run += 1
        if run >= min(PADDING_RUN, len(line)) or first <= 0 or first >= 1:
            for x in range(run):
                line[x] = np.nan


@exact_helper
def _scale(pixels: np.ndarray, lowest: float, spread: float, out: np.ndarray) -> None:
    for x in range(len(out)):
        value = np.float32((pixels[x] - lowest) / spread)
        out[x] = value if abs(value) < np.float32(np.inf) else np.float32(np.nan)


@exact_helper
def _box_means(sums: np.ndarray, down: int, across: int, out: np.ndarray) -> None:
    share = np.float32(1 / (down * across))
    for x in range(len(out)):
        total = np.float32(0)
        for k in range(across):
            total += sums[np.uint64(x * across + k)]
        out[x] = total * share


@exact_kernel
def _reduce(
    pixels: np.ndarray,
    lowest: float,
    spread: float,
    padded: bool,
    down: int,
    across: int,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = the means of (pixels - lowest) / spread over boxes of `down` by `across`. It goes row
    by row, through the two `rows`, so that a large section stays in the cache."""
    for y in range(len(out)):
        total = out[y] if down * across == 1 else rows[0]
        for k in range(down):
            row = rows[1] if k else total
            _scale(pixels[y * down + k], lowest, spread, row)
            if padded:
                _mask_padding(row)
            if k:
                for x in range(len(row)):
                    total[x] += row[x]
        # Only a width that is known when this is compiled gets vectors.
        if across == 2:
            _box_means(total, down, 2, out[y])
        elif across == 3:
            _box_means(total, down, 3, out[y])
        elif down * across > 1:
            _box_means(total, down, across, out[y])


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

    `out` is a contiguous place for it.
    """
    box = [min(binning, side) or 1 for side in section.shape]
    if out is None:
        out = np.empty(np.floor_divide(section.shape, box), np.float32)
    exact = np.float32 if section.itemsize < 4 or section.dtype == np.float32 else np.float64
    levels = exact(intensity_range[0]), exact(intensity_range[1] - intensity_range[0] or 1.0)
    rows = np.empty((2, section.shape[1]), np.float32)
    if out.size:
        _reduce(for_kernels(section), *levels, bool(padded), *box, rows, out)
    return out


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
