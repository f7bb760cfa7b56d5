"""Resampling along z, one output row at a time.

For an output z, with the sections j at increasing positions c[j] under a pixel:

nearest  the section whose position is nearest. A tie goes to the later one
linear   the straight line between the two sections around z
cubic    the Hermite cubic between them, with slopes from the sections before and after

Where more than one input step falls into an output step, linear and cubic also average: the
straight line is replaced by its mean over a window around z. The window grows from nothing, at one
input step, to the whole output step, at two. Beyond the ends the end sections repeat.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import helper, kernel

EPSILON = 1e-9


@helper
def _spread(cells: np.ndarray, runs: np.ndarray, across: np.ndarray, out: np.ndarray) -> None:
    """Positions along a row. The pixels runs[b] … runs[b + 1] lie between cells b and b + 1."""
    for b in range(len(runs) - 1):
        left, rise = cells[b], cells[min(b + 1, len(cells) - 1)] - cells[b]
        part, target = across[runs[b] : runs[b + 1]], out[runs[b] : runs[b + 1]]
        for x in range(len(target)):
            target[x] = left + rise * part[x]


@helper
def _bounds(values: np.ndarray) -> tuple[float, float]:
    lowest = highest = values[0]
    for i in range(len(values)):
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    return lowest, highest


@helper
def _candidates(cells: np.ndarray, low: float, high: float, start: int) -> tuple[int, int]:
    """The sections that enclose low … high everywhere along a row. `start` is a lower bound."""
    first = start
    while first + 2 < len(cells) and _bounds(cells[first + 1])[1] <= low:
        first += 1
    last = min(first + 1, len(cells) - 1)
    while last + 1 < len(cells) and _bounds(cells[last])[0] <= high:
        last += 1
    return first, last


@helper
def _window(
    place: np.ndarray, first: int, last: int, z: np.ndarray, step: float, out: np.ndarray
) -> None:
    """Half the width of the averaging window."""
    for x in range(len(out)):
        out[x] = 0.0
    for j in range(first, last):
        for x in range(len(out)):
            low, high = place[j, x], place[j + 1, x] + EPSILON
            inside = min(high, z[x] + step / 2) - max(low, z[x] - step / 2)
            out[x] += max(inside, 0.0) / (high - low)
    for x in range(len(out)):
        half = min(out[x] - 1, 1.0) * step / 2
        half = min(half, min(z[x] - place[first, x], place[last, x] - z[x]))
        out[x] = half if half > 1e-4 else 0.0


@helper
def _linear(
    place: np.ndarray,
    j: int,
    before: np.ndarray,
    after: np.ndarray,
    z: np.ndarray,
    half: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the share of the interval from section j to the next, where there is a window."""
    for x in range(len(out)):
        low, high = max(place[j, x], z[x] - half[x]), min(place[j + 1, x], z[x] + half[x])
        scale = 1 / ((place[j + 1, x] - place[j, x]) * 2 * half[x])
        weight = (high - low) * (place[j + 1, x] - place[j, x]) * scale
        later = (high - low) * ((low + high) / 2 - place[j, x]) * scale
        out[x] += (weight - later) * before[x] + later * after[x] if high > low else 0.0


@helper
def _point(
    place: np.ndarray, j: int, before: np.ndarray, after: np.ndarray, z: np.ndarray, out: np.ndarray
) -> None:
    """Set the straight line's value wherever z has reached section j."""
    for x in range(len(out)):
        part = (z[x] - place[j, x]) / (place[j + 1, x] - place[j, x])
        start, end = np.float64(before[x]), np.float64(after[x])
        value = start + part * (end - start) if part > 0 else start
        value = end if z[x] >= place[j + 1, x] else value
        out[x] = value if z[x] >= place[j, x] else out[x]


@helper
def _curvature(place: np.ndarray, j: int, rows: np.ndarray, z: np.ndarray, out: np.ndarray) -> None:
    """Add what the cubic has beyond the straight line, between section j and the next."""
    i, k = max(j - 1, 0), min(j + 2, len(place) - 1)
    for x in range(len(out)):
        length = place[j + 1, x] - place[j, x]
        part = (z[x] - place[j, x]) / length
        if 0 < part < 1:
            start, end = np.float64(rows[j, x]), np.float64(rows[j + 1, x])
            lead = (end - rows[i, x]) * length / (place[j + 1, x] - place[i, x]) - (end - start)
            tail = (rows[k, x] - start) * length / (place[k, x] - place[j, x]) - (end - start)
            out[x] += part * (1 - part) * ((1 - part) * lead - part * tail)


@helper
def _store(values: np.ndarray, lowest: float, highest: float, out: np.ndarray) -> None:
    """Round and clip for an integer type. `lowest` is NaN for a float type."""
    if np.isnan(lowest):
        for x in range(len(out)):
            out[x] = values[x]
    else:
        for x in range(len(out)):
            out[x] = np.floor(min(max(values[x] + 0.5, lowest), highest))


@kernel
def interpolate_row(
    rows: np.ndarray,
    cells: np.ndarray,
    runs: np.ndarray,
    across: np.ndarray,
    targets: np.ndarray,
    step: float,
    cubic: bool,
    lowest: float,
    highest: float,
    place: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Render one row y of every output section.

    rows (n, x) is that row of the input, cells (n, gx) the field at y, and targets the increasing
    output z. `step` is the output step, or 0 for no averaging. `place` (n, x) and `scratch`
    (4, x) are overwritten.
    """
    z, half, value, mean = scratch[0], scratch[1], scratch[2], scratch[3]
    for j in range(len(cells)):
        _spread(cells[j], runs, across, place[j])
    first = 0
    for k in range(len(targets)):
        first, last = _candidates(cells, targets[k] - step / 2, targets[k] + step / 2, first)
        for x in range(len(z)):
            z[x] = min(max(targets[k], place[first, x]), place[last, x])
            value[x], mean[x] = rows[first, x], 0.0
        low, high = _candidates(cells, targets[k], targets[k], first)
        for j in range(low, high):
            _point(place, j, rows[j], rows[j + 1], z, value)
        if step > 0:
            _window(place, first, last, z, step, half)
            for j in range(first, last):
                _linear(place, j, rows[j], rows[j + 1], z, half, mean)
            for x in range(len(z)):
                value[x] = mean[x] if half[x] > 0 else value[x]
        if cubic:
            for j in range(low, high):
                _curvature(place, j, rows, z, value)
        _store(value, lowest, highest, out[k])


@kernel
def nearest_row(
    rows: np.ndarray,
    cells: np.ndarray,
    runs: np.ndarray,
    across: np.ndarray,
    targets: np.ndarray,
    place: np.ndarray,
    out: np.ndarray,
) -> None:
    """Like `interpolate_row`. Values are only copied, so labels of any size survive."""
    for j in range(len(cells)):
        _spread(cells[j], runs, across, place[j])
    first = 0
    for k in range(len(targets)):
        first, last = _candidates(cells, targets[k], targets[k], first)
        for x in range(out.shape[1]):
            j = first
            while j < last and 2 * targets[k] >= place[j, x] + place[j + 1, x]:
                j += 1
            out[k, x] = rows[j, x]


@kernel
def blend(
    sections: np.ndarray,
    weights: np.ndarray,
    lowest: float,
    highest: float,
    total: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = Σ_j weights[j] sections[j] for flat sections, in chunks the size of `total`."""
    for low in range(0, len(out), len(total)):
        target = out[low : low + len(total)]
        for x in range(len(target)):
            total[x] = 0.0
        for j in range(len(weights)):
            if weights[j] != 0:
                source = sections[j, low : low + len(total)]
                for x in range(len(target)):
                    total[x] += weights[j] * source[x]
        _store(total, lowest, highest, target)


def limits_of(dtype: np.dtype) -> tuple[float, float]:
    """As `_store` takes them."""
    if dtype.kind == "f":
        return np.nan, np.nan
    limits = np.iinfo(dtype)
    # The largest 64-bit integers round up as floats, and would overflow.
    return float(limits.min), float(np.nextafter(float(limits.max) + 1, 0))
