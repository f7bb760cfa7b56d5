"""Choose the binning and the range from a few short runs of sections."""

from __future__ import annotations

import math

import numpy as np

from .._base.probes import PROBE_SIDE
from .._base.work import Work
from .._images.pixels import middle
from .._model.band import lag_medians
from .._model.series import Series
from .._similarity.correlation import Recipe, correlate

BINNINGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
MIN_BINNED_SIDE = 40
RUNS, RUN_LENGTH = 4, 9
# A probe reads a window of at most this side. Finer binnings use the middle of it.
MAX_WINDOW_PX = 2048
# The finest binning is taken at which so much of the band-pass energy is signal, and neighbours
# are at least so alike.
WANTED_SIGNAL, WANTED_SIMILARITY = 0.7, 1 / 3
# The range ends where similarity has fallen to this share of that of first neighbours.
RANGE_END = 0.12
MIN_RANGE, MAX_RANGE = 5, 40


def run_starts(count: int) -> list[int]:
    runs = min(RUNS, max(1, count // RUN_LENGTH))
    return [max(0, int((k + 0.5) * count / runs - RUN_LENGTH / 2)) for k in range(runs)]


def sample_runs(series: Series, memory: int) -> list[np.ndarray]:
    """Short runs of sections from all along the series, in about a fifth of the memory."""
    side = math.isqrt(memory // (5 * RUNS * RUN_LENGTH * series.dtype.itemsize))
    window = [
        middle(size, min(max(side, MAX_WINDOW_PX // 2), MAX_WINDOW_PX))
        for size in series.shape[1:3]
    ]
    return [series.read(slice(s, s + RUN_LENGTH), *window) for s in run_starts(len(series))]


def choose_scale(
    runs: list[np.ndarray], intensity_range: tuple[float, float], binning: int | None, work: Work
) -> tuple[int, int]:
    """Return (binning, range), such that similarity falls from high to low within the range."""
    side = min(runs[0].shape[1:])
    candidates = [b for b in BINNINGS if b == 1 or side // b >= MIN_BINNED_SIDE]
    best = (-np.inf, 1, np.zeros(1))
    for candidate in [binning] if binning else candidates:
        signal, medians = _try(runs, intensity_range, candidate, work)
        merit = min(signal / WANTED_SIGNAL, medians[0] / WANTED_SIMILARITY)
        if merit > best[0]:
            best = (merit, candidate, medians)
        if merit >= 1:
            break
    return best[1], _range_of(best[2])


def _try(
    runs: list[np.ndarray], intensity_range: tuple[float, float], binning: int, work: Work
) -> tuple[float, np.ndarray]:
    recipe = Recipe(RUN_LENGTH - 3, binning, texture=True, intensity_range=intensity_range)
    window = (slice(None), *(middle(size, PROBE_SIDE * binning) for size in runs[0].shape[1:]))
    alone = Work(1, work.memory // work.threads)

    def measure(run: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = correlate(Series.of(run[window]), recipe, alone)
        band = sums.band().values
        return np.where(np.isnan(band[:, :1]), np.nan, sums.by_section.share[:, None]), band

    shares, bands = zip(*work.map(measure, runs), strict=True)
    return float(lag_medians(np.concatenate(shares))[0]), lag_medians(np.concatenate(bands))


def _range_of(medians: np.ndarray) -> int:
    fallen = np.maximum(medians, 1e-3) / max(medians[0], 1e-3)
    if fallen.min() < RANGE_END:
        return max(MIN_RANGE, int(np.argmax(fallen < RANGE_END)) + 1)
    # Beyond the runs, -log similarity grows with about the 1.5th power of distance.
    growth = np.log(RANGE_END) / min(np.log(fallen[-1]), -1e-6)
    return int(np.clip(np.ceil(len(medians) * growth ** (1 / 1.5)), MIN_RANGE, MAX_RANGE))
