"""The sums behind a correlation, one strip of rows at a time.

A strip of the last few sections stays in cache while each new section is multiplied with all of
them. A masked pixel is NaN, so the filter widens the mask by just its own support.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import helper, inline, kernel
from .._base.simd import SIMD_WIDTH, Vector, full, load, store, where
from .._images.pixels import PADDING_RUN
from .._images.stencil import BAND_PASS, filter_row, weights_of

# The reach of the band-pass.
MARGIN = len(BAND_PASS.wide) - 1
# White noise gives this much energy after the band-pass for each unit of energy after the
# 3×3 filter [1 -2 1] ⊗ [1 -2 1], which tissue hardly passes (Immerkær 1996).
NOISE_GAIN = float((weights_of(BAND_PASS) ** 2).sum() / 36)

# The last axis of the sums of a pair (a, b), and of one section.
AB, AA, BB, PIXELS, A, B = range(6)
SQUARES, TOTAL, VALID, NOISE = range(4)


@helper
def _padding(row: np.ndarray, lowest: float, highest: float) -> int:
    """The length of the constant run that starts the row, if it is padding."""
    run = 1
    while run < len(row) and row[run] == row[0]:
        run += 1
    return run if run >= PADDING_RUN or row[0] <= lowest or row[0] >= highest else 0


@helper
def _load(
    pixels: np.ndarray, binning: int, levels: np.ndarray, out: np.ndarray, line: np.ndarray
) -> float:
    """out = (binned pixels - offset) * gain, with NaN for padding. Returns the scaled offset.

    `levels` is (gain, lowest, highest), and a NaN `highest` turns the search for padding off.
    The offset keeps float32 exact for data with a narrow range far from 0.
    """
    offset = np.float64(pixels[len(pixels) // 2, pixels.shape[1] // 2])
    if not np.isfinite(offset):
        offset = levels[1]
    gain = levels[0] / binning**2
    # Single precision holds small integers exactly, and is twice as fast.
    small, short_offset, short_gain = pixels.itemsize < 8, np.float32(offset), np.float32(gain)
    for y in range(len(out)):
        target = out[y]
        row_sum = target if binning == 1 else line
        for k in range(binning):
            row = pixels[y * binning + k]
            if small and k == 0:
                for x in range(len(row_sum)):
                    row_sum[x] = (np.float32(row[x]) - short_offset) * short_gain
            else:
                for x in range(len(row_sum)):
                    row_sum[x] = (row[x] - offset) * gain + (row_sum[x] if k else 0)
            if not np.isnan(levels[2]):
                for x in range(min(_padding(row, levels[1], levels[2]), len(row_sum))):
                    row_sum[x] = np.nan
                for x in range(len(row) - _padding(row[::-1], levels[1], levels[2]), len(row_sum)):
                    row_sum[x] = np.nan
        if binning > 1:
            for x in range(len(target)):
                total = np.float32(0)
                for k in range(binning):
                    total += line[x * binning + k]
                target[x] = total
    return (offset - levels[1]) * levels[0]


@helper
def _noise(
    image: np.ndarray, every: int, edges: np.ndarray, scratch: np.ndarray, stats: np.ndarray
) -> None:
    """The band-pass energy per pixel that is white noise, from one row in so many."""
    width, squares, counts = image.shape[1], scratch[0], scratch[1]
    for x in range(0, width - 2 * MARGIN, SIMD_WIDTH):
        total = count = zero = full(image, 0)
        for y in range(MARGIN, len(image) - MARGIN, every):
            at = y * width + x + MARGIN
            value = _curved(image, at - width) + _curved(image, at + width) - _curved(image, at) * 2
            valid = value * value < np.inf
            total = total + where(valid, value * value, zero)
            count = count + where(valid, zero + 1, zero)
        store(squares, x, total)
        store(counts, x, count)
    for patch in range(len(edges) - 1):
        pixels = _total(counts[edges[patch] : edges[patch + 1]])
        stats[patch, NOISE] = (
            NOISE_GAIN * _total(squares[edges[patch] : edges[patch + 1]]) / max(pixels, 1.0)
        )


@inline
def _curved(image: np.ndarray, at: int) -> Vector:
    return load(image, at - 1) + load(image, at + 1) - load(image, at) * 2


@helper
def _total(values: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@helper
def _column_products(a: np.ndarray, b: np.ndarray, rows: int, out: np.ndarray) -> None:
    """out[x] = Σ_y a[y, x] b[y, x]. Rows are taken in fours, and spare ones hold 0."""
    for x in range(len(out)):
        out[x] = 0
    for y in range(0, rows, 4):
        for x in range(len(out)):
            out[x] += (a[y, x] * b[y, x] + a[y + 1, x] * b[y + 1, x]) + (
                a[y + 2, x] * b[y + 2, x] + a[y + 3, x] * b[y + 3, x]
            )


@helper
def _masked_sums(
    a: np.ndarray, b: np.ndarray, rows: int, left: int, right: int, out: np.ndarray
) -> None:
    """All six sums over those pixels of a patch that are finite in both sections."""
    for column in range(len(out)):
        out[column] = 0
    for y in range(rows):
        # Single precision is exact enough for a row, but not for a whole patch.
        ab = aa = bb = count = sum_a = sum_b = zero = np.float32(0)
        first, second = a[y, left:right], b[y, left:right]
        for x in range(len(first)):
            valid = abs(first[x] + second[x]) < np.float32(np.inf)
            u, v = first[x] if valid else zero, second[x] if valid else zero
            ab += u * v
            aa += u * u
            bb += v * v
            sum_a += u
            sum_b += v
            count += np.float32(valid)
        for column, total in enumerate((ab, aa, bb, count, sum_a, sum_b)):
            out[column] += total


@helper
def _section_sums(
    strip: np.ndarray,
    ones: np.ndarray,
    rows: int,
    edges: np.ndarray,
    texture: bool,
    line: np.ndarray,
    stats: np.ndarray,
) -> None:
    """SQUARES, VALID and, unless band-passed, TOTAL of each patch. A masked pixel gives NaN."""
    for column in range(SQUARES + 1 if texture else TOTAL + 1):
        _column_products(strip, strip if column == SQUARES else ones, rows, line)
        for patch in range(len(edges) - 1):
            stats[patch, column] = _total(line[edges[patch] : edges[patch + 1]])
            stats[patch, VALID] = rows * (edges[patch + 1] - edges[patch])


@helper
def _finish(out: np.ndarray, first: np.ndarray, second: np.ndarray, texture: bool) -> None:
    """Move white noise from AA and BB into A and B, or put the offsets back into plain sums."""
    count, u, v = out[PIXELS], first[NOISE], second[NOISE]
    if texture:
        out[AA] -= count * u
        out[BB] -= count * v
        out[A], out[B] = count * u, count * v
    else:
        out[AB] += v * out[A] + u * out[B] + count * u * v
        out[AA] += 2 * u * out[A] + count * u * u
        out[BB] += 2 * v * out[B] + count * v * v
        out[A] += count * u
        out[B] += count * v


@kernel
def strip_sums(
    block: np.ndarray,
    start: int,
    top: int,
    rows: int,
    binning: int,
    texture: bool,
    every: int,
    levels: np.ndarray,
    edges: np.ndarray,
    ring: np.ndarray,
    stats: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sums of one strip, for each section of `block` with each of the sections before it.

    block       (z, y, x) pixels of the sections `start`, `start` + 1, …
    top, rows   the strip's first binned row in `block`, and its height without margins
    every       one row in so many is compared
    edges       where the patches begin and end along x
    ring, stats the last range + 1 strips and their sums, carried from call to call.
                For a plain correlation the NOISE entry holds the strip's offset
    scratch     (4, at least the strip with its margins and 4 rows more)
    out         (z, range + 1, patch, 6), where out[j, k] pairs section j with section j - k
    """
    slots, _, width = ring.shape
    height = rows + (2 * MARGIN if texture else 0)
    image = scratch[2, : height * width].reshape(height, width)
    rows = -(-rows // every)
    ones = scratch[3, : ring.shape[1] * width].reshape(ring.shape[1], width)
    line = scratch[1, :width]
    wide = scratch[0, : width * binning]
    for z in range(len(block)):
        slot = (start + z) % slots
        strip, current = ring[slot], stats[slot]
        loaded = image if texture else strip[:rows]
        pixels = block[z, top * binning : (top + height) * binning]
        offset = _load(pixels, binning, levels, loaded, wide)
        if texture:
            _noise(image, 2 * every, edges, scratch, current)
            for y in range(rows):
                row = strip[y, : -2 * MARGIN]
                filter_row(image, MARGIN + y * every, MARGIN, BAND_PASS, scratch, row)
        else:
            for patch in range(len(current)):
                current[patch, NOISE] = offset
        _section_sums(strip, ones, rows, edges, texture, line, current)
        for k in range(min(slots, start + z + 1)):
            before = (start + z - k) % slots
            if k > 0:
                _column_products(ring[before], strip, rows, line)
            for patch in range(len(current)):
                sums, first, second = out[z, k, patch], stats[before, patch], current[patch]
                if np.isfinite(first[SQUARES] + second[SQUARES]):
                    products = line[edges[patch] : edges[patch + 1]]
                    sums[AB] = _total(products) if k > 0 else first[SQUARES]
                    sums[AA], sums[BB], sums[PIXELS] = first[SQUARES], second[SQUARES], first[VALID]
                    sums[A], sums[B] = first[TOTAL], second[TOTAL]
                else:
                    _masked_sums(ring[before], strip, rows, edges[patch], edges[patch + 1], sums)
                _finish(sums, first, second, texture)


@kernel
def grey_sums(
    block: np.ndarray, step: int, gain: float, lowest: float, highest: float, out: np.ndarray
) -> None:
    """out[z] = the count, sum and sum of squares of a sample of each section, padding left out."""
    for z in range(len(block)):
        count = total = squares = 0.0
        for y in range(0, block.shape[1], step):
            for x in range(0, block.shape[2], step):
                grey = np.float64(block[z, y, x])
                if grey != lowest and grey != highest and np.isfinite(grey):
                    value = (grey - lowest) * gain
                    count, total, squares = count + 1, total + value, squares + value * value
        out[z, 0], out[z, 1], out[z, 2] = count, total, squares
