"""Fit a transform to feature matches: RANSAC, then least squares that trims its outliers."""

from __future__ import annotations

import numpy as np

from .._base.jit import helper, kernel

MODELS = ("translation", "rigid", "similarity", "affine")
_TRANSLATION, _RIGID, _SIMILARITY, _AFFINE = range(4)
MAX_TRIALS = 1000
# Trimming drops matches whose error is this many times the mean.
TRIM = 3.0
# Sections are not stretched or shrunk by more than this factor in area.
MAX_AREA_CHANGE = 2.0


@helper
def _fit(matches: np.ndarray, chosen: np.ndarray, kind: int, out: np.ndarray) -> bool:
    """Least squares for (u, v) = out · (x, y, 1) over the chosen rows (x, y, u, v)."""
    mx = my = mu = mv = xx = xy = yy = xu = xv = yu = yv = 0.0
    for i in chosen:
        mx, my = mx + matches[i, 0] / len(chosen), my + matches[i, 1] / len(chosen)
        mu, mv = mu + matches[i, 2] / len(chosen), mv + matches[i, 3] / len(chosen)
    for i in chosen:
        x, y, u, v = matches[i, 0] - mx, matches[i, 1] - my, matches[i, 2] - mu, matches[i, 3] - mv
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        xu, xv, yu, yv = xu + x * u, xv + x * v, yu + y * u, yv + y * v
    a, b, c, d = 1.0, 0.0, 0.0, 1.0
    if kind == _AFFINE:
        determinant = xx * yy - xy * xy
        a, b = (xu * yy - yu * xy) / determinant, (yu * xx - xu * xy) / determinant
        c, d = (xv * yy - yv * xy) / determinant, (yv * xx - xv * xy) / determinant
    elif kind != _TRANSLATION:
        norm = np.hypot(xu + yv, xv - yu) if kind == _RIGID else xx + yy
        a, c = (xu + yv) / norm, (xv - yu) / norm
        b, d = -c, a
    out[0, 0], out[0, 1], out[0, 2] = a, b, mu - a * mx - b * my
    out[1, 0], out[1, 1], out[1, 2] = c, d, mv - c * mx - d * my
    return 1 / MAX_AREA_CHANGE < a * d - b * c < MAX_AREA_CHANGE


@helper
def _inliers(
    matches: np.ndarray, model: np.ndarray, limit: float, chosen: np.ndarray
) -> tuple[int, float]:
    """List the matches within `limit` in `chosen`. Return their count and mean error."""
    count, total = 0, 0.0
    for i in range(len(matches)):
        x, y = matches[i, 0], matches[i, 1]
        du = model[0, 0] * x + model[0, 1] * y + model[0, 2] - matches[i, 2]
        dv = model[1, 0] * x + model[1, 1] * y + model[1, 2] - matches[i, 3]
        if du * du + dv * dv <= limit * limit:
            chosen[count] = i
            count += 1
            total += np.sqrt(du * du + dv * dv)
    return count, total / max(count, 1)


@kernel
def _consensus(
    matches: np.ndarray,
    kind: int,
    limit: float,
    draws: np.ndarray,
    chosen: np.ndarray,
    model: np.ndarray,
) -> int:
    best, best_trial, trials = 0, 0, float(len(draws))
    for trial in range(len(draws)):
        if trial > trials:
            break
        if _fit(matches, draws[trial], kind, model):
            count, _ = _inliers(matches, model, limit, chosen)
            if count > best:
                best, best_trial = count, trial
                # Stop when a better draw would have come with a probability of 99.9 %.
                trials = 20 + 7 / (count / len(matches)) ** draws.shape[1]
    if best == 0:
        return 0
    _fit(matches, draws[best_trial], kind, model)
    count, error = _inliers(matches, model, limit, chosen)
    for step in range(8):
        if count < draws.shape[1] or not _fit(matches, chosen[:count], kind, model):
            return 0
        bound = limit if step < 3 else min(limit, max(TRIM * error, 0.1 * limit))
        count, error = _inliers(matches, model, bound, chosen)
    return count


_DRAWS = np.random.default_rng(0).random((3 * MAX_TRIALS, 3))


def fit_model(matches: np.ndarray, kind: str, limit: float) -> tuple[int, np.ndarray]:
    """Return the number of inliers among matches (n, 4) and the transform (2, 3)."""
    size = {"translation": 1, "affine": 3}.get(kind, 2)
    model = np.zeros((2, 3))
    if len(matches) <= size:
        return 0, model
    draws = (_DRAWS[: MAX_TRIALS * size, :size] * len(matches)).astype(np.int64)
    chosen = np.empty(len(matches), dtype=np.int64)
    matches = np.ascontiguousarray(matches, dtype=np.float64)
    return _consensus(matches, MODELS.index(kind), limit, draws, chosen, model), model
