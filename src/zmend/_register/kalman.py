"""The Kalman filter and smoother for the change y[k] from section k to the next:

    y[k] = u[k + 1] - u[k] + w[k] + step[k] (f[k] + m)

u and w are independent from section to section, with variances `jitter` and `drift`. f is a
first-order autoregression with the variance `flow` and the memory ρ, and m is a constant with the
variance `steady`. The columns of y are independent series with the same variances.
"""

from __future__ import annotations

import numpy as np

from .._base.jit import helper, kernel

# The parameters that are fitted. The first three are logarithms, and ρ = 1 - exp(-MEMORY).
JITTER, DRIFT, FLOW, MEMORY = range(4)
# The standard deviations of the priors.
FLOW_SPREAD, MEMORY_SPREAD = 1.0, 0.7


@helper
def _filter(
    y: np.ndarray,
    shapes: np.ndarray,
    parameters: np.ndarray,
    steady: tuple[float, float],
    state: np.ndarray,
    gains: np.ndarray,
    out: np.ndarray,
) -> float:
    """Return -2 log likelihood. If `gains` has a row a join, fill it, and `out` with innovations
    over their variance."""
    jitter, drift, flow = (
        np.exp(parameters[JITTER]),
        np.exp(parameters[DRIFT]),
        np.exp(parameters[FLOW]),
    )
    rho = 1 - np.exp(-parameters[MEMORY])
    step, jitter_scale, jitter_extra, drift_scale, drift_extra = (
        shapes[0],
        shapes[1],
        shapes[2],
        shapes[3],
        shapes[4],
    )
    uu, ff, mm = jitter * jitter_scale[0] + jitter_extra[0], flow, steady[0] + steady[1] * flow
    uf = um = fm = total = 0.0
    product = 1.0
    u, f, m = state[0], state[1], state[2]
    for c in range(y.shape[1]):
        u[c] = f[c] = m[c] = 0.0
    for k in range(len(y)):
        s, new = step[k], jitter * jitter_scale[k + 1] + jitter_extra[k + 1]
        zu, zf, zm = s * (uf + um) - uu, s * (ff + fm) - uf, s * (fm + mm) - um
        variance = s * (zf + zm) - zu + new + drift * drift_scale[k] + drift_extra[k]
        inverse = 1 / variance
        ku, kf, km = new * inverse, rho * zf * inverse, zm * inverse
        squares, keep = 0.0, len(gains) > 0
        for c in range(y.shape[1]):
            innovation = y[k, c] + u[c] - s * (f[c] + m[c])
            u[c], f[c], m[c] = ku * innovation, rho * f[c] + kf * innovation, m[c] + km * innovation
            squares += innovation * innovation
            if keep:
                out[k, c] = innovation * inverse
        if keep:
            gains[k, 0], gains[k, 1], gains[k, 2] = ku, kf, km
        total, product = total + squares * inverse, product * variance
        # A logarithm takes as long as all the rest.
        if k % 8 == 7 or k == len(y) - 1:
            total, product = total + y.shape[1] * np.log(product), 1.0
        uu, uf, um = new * (1 - ku), -new * kf, -new * km
        ff = rho * (rho * ff - kf * zf) + flow * (1 - rho * rho)
        fm, mm = rho * fm - kf * zm, mm - km * zm
    return total


@kernel
def whiten(
    y: np.ndarray,
    shapes: np.ndarray,
    parameters: np.ndarray,
    steady: tuple[float, float],
    state: np.ndarray,
    gains: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = Cov(y)⁻¹ y.

    `shapes` (5, z) holds the steps, then a factor and a term for `jitter`, and the same for
    `drift`. The variance of m is steady[0] + steady[1] flow. `state` (3, columns) and `gains`
    (joins, 3) are overwritten.
    """
    _filter(y, shapes, parameters, steady, state, gains, out)
    rho = 1 - np.exp(-parameters[MEMORY])
    for c in range(y.shape[1]):
        u = f = m = 0.0
        for k in range(len(y) - 1, -1, -1):
            value = out[k, c] - gains[k, 0] * u - gains[k, 1] * f - gains[k, 2] * m
            u, f, m = -value, shapes[0, k] * value + rho * f, shapes[0, k] * value + m
            out[k, c] = value


@helper
def _prior_cost(parameters: np.ndarray, usual: np.ndarray) -> float:
    return ((parameters[FLOW] - usual[FLOW]) / FLOW_SPREAD) ** 2 + (
        (parameters[MEMORY] - usual[MEMORY]) / MEMORY_SPREAD
    ) ** 2


@kernel
def maximise(
    y: np.ndarray,
    shapes: np.ndarray,
    parameters: np.ndarray,
    steady: tuple[float, float],
    bounds: np.ndarray,
    usual: np.ndarray,
    state: np.ndarray,
    nothing: np.ndarray,
) -> float:
    """Move `parameters` to the highest likelihood within `bounds` (2, 4), by a pattern search.

    FLOW and MEMORY are expected near `usual`, because strong jitter hides them. Return -2 log
    likelihood with that prior. `nothing` has the shape (0, 3).
    """
    best, stride = _filter(y, shapes, parameters, steady, state, nothing, nothing), 2.0
    best += _prior_cost(parameters, usual)
    while stride > 0.1:
        before = best
        for p in range(len(parameters)):
            for direction in (stride, -stride):
                while True:
                    kept = parameters[p]
                    parameters[p] = min(max(kept + direction, bounds[0, p]), bounds[1, p])
                    if parameters[p] == kept:
                        break
                    cost = _filter(y, shapes, parameters, steady, state, nothing, nothing)
                    cost += _prior_cost(parameters, usual)
                    if not cost < best - 0.01:
                        parameters[p] = kept
                        break
                    best = cost
        if not best < before - 0.5:
            stride /= 2
    return best
