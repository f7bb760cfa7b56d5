"""Least squares for the model S[i, j] = exp(q[i] + q[j] + g(c[j] - c[i])).

The unknowns are each section's log quality q, the log steps u (so the order cannot change) and
the curve g. With q and u interleaved, the normal matrix is banded but for the curve's few
columns, so an iteration costs time linear in the number of sections.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.jit import inline, kernel
from .curve import ROUGHNESS, Curve

# Priors, in units of one squared residual of a first-neighbour similarity.
STEP_PRIOR = 2e-5
CURVE_PRIOR = 2e-5
MAX_ITERATIONS = 40


@kernel
def _predict(
    steps: np.ndarray, quality: np.ndarray, table: np.ndarray, per_unit: float, out: np.ndarray
) -> None:
    """out[i, k] = (S, ∂log S/∂d, ∂log S/∂ each curve parameter) for the pair (i, i + k + 1)."""
    for i in range(len(out)):
        distance = 0.0
        for k in range(min(out.shape[1], len(out) - 1 - i)):
            distance += steps[i + k]
            place = distance * per_unit
            low = int(min(place, len(table) - 2))
            below, above, part = table[low], table[low + 1], place - low
            rise = above[0] - below[0]
            out[i, k, 0] = np.exp(below[0] + part * rise + quality[i] + quality[i + k + 1])
            out[i, k, 1] = rise * per_unit
            for m in range(1, out.shape[2] - 1):
                out[i, k, m + 1] = below[m] + part * (above[m] - below[m])


@kernel
def _accumulate(
    model: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    banded: np.ndarray,
    products: np.ndarray,
    row: np.ndarray,
) -> None:
    """banded += Jᵀ W J (lower form, transposed) and products += Jᵀ W columns, for J over (q, u)."""
    for i in range(len(model)):
        for k in range(min(model.shape[1], len(model) - 1 - i)):
            if weights[i, k] == 0:
                continue
            size = 2 * k + 3
            for m in range(k + 1):
                row[2 * m] = 0.0
                row[2 * m + 1] = model[i, k, 0] * model[i, k, 1] * steps[i + m]
            row[0] = row[size - 1] = model[i, k, 0]
            for a in range(size):
                factor = weights[i, k] * row[a]
                if factor != 0:
                    for b in range(size - a):
                        banded[2 * i + a, b] += factor * row[a + b]
                    for t in range(columns.shape[2]):
                        products[2 * i + a, t] += factor * columns[i, k, t]


@kernel
def solve_banded(banded: np.ndarray, columns: np.ndarray) -> None:
    """columns = A⁻¹ columns, for a positive definite A[i + k, i] = banded[i, k], which is used up.

    LAPACK makes a call for each entry of `columns`, and so takes several times as long.
    """
    count, width = banded.shape
    for i in range(count):
        row, column, inverse = banded[i], columns[i], 1 / banded[i, 0]
        for k in range(1, min(width, count - i)):
            _subtract(banded[i + k], row[k] * inverse, row[k:])
            _subtract(columns[i + k], row[k] * inverse, column)
    for i in range(count - 1, -1, -1):
        for k in range(1, min(width, count - i)):
            _subtract(columns[i], banded[i, k], columns[i + k])
        for t in range(columns.shape[1]):
            columns[i, t] /= banded[i, 0]


@inline
def _subtract(target: np.ndarray, factor: float, values: np.ndarray) -> None:
    for k in range(len(values)):
        target[k] -= factor * values[k]


@dataclass(frozen=True, eq=False)
class Fit:
    """`log_steps[i]` leads from section i to the next. The last is unused."""

    log_steps: np.ndarray
    log_quality: np.ndarray
    curve: Curve

    def predict(self, reach: int, derivatives: bool = False) -> np.ndarray:
        table = self.curve.table()
        out = np.zeros((len(self.log_steps), reach, table.shape[1] + 1 if derivatives else 2))
        per_unit = (len(table) - 1) / self.curve.span
        _predict(np.exp(self.log_steps), self.log_quality, table, per_unit, out)
        return out


@dataclass(frozen=True, eq=False)
class Problem:
    """A band, the weight of each of its values (0 if not measured), and the priors."""

    values: np.ndarray
    weights: np.ndarray
    quality_prior: np.ndarray | float
    step_prior: float = STEP_PRIOR
    step_centre: np.ndarray | float = 0.0
    quality_centre: np.ndarray | float = 0.0
    free_curve: bool = True

    def cost(self, fit: Fit) -> float:
        residual = self.values - fit.predict(self.values.shape[1])[..., 0]
        shape = fit.curve.parameters
        return float(
            np.sum(self.weights * residual**2)
            + np.sum(self.quality_prior * (fit.log_quality - self.quality_centre) ** 2)
            + self.step_prior * np.sum((fit.log_steps - self.step_centre) ** 2)
            + CURVE_PRIOR * len(self.values) * shape @ ROUGHNESS @ shape
        )

    def solve(self, fit: Fit, tolerance: float = 1e-4) -> Fit:
        """Damped Gauss-Newton, starting from `fit`."""
        cost, damping = self.cost(fit), 1e-3
        for _ in range(MAX_ITERATIONS):
            system = self._linearise(fit)
            while (trial_cost := self.cost(trial := _advance(fit, system, damping))) >= cost:
                damping *= 6
                if damping > 1e3:
                    return fit
            settled = cost - trial_cost < tolerance * cost
            fit, cost, damping = trial, trial_cost, max(damping / 5, 1e-8)
            if settled:
                break
        return fit

    def response(self, fit: Fit, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How log qualities (z, n) and log steps (z - 1, n) answer n small changes of the band."""
        banded, products, _ = self._normal(fit, fit.predict(self.values.shape[1]), changes)
        solve_banded(banded, products)
        return products[0::2], products[1:-1:2]

    def _normal(self, fit: Fit, model: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        count, reach = self.values.shape
        banded = np.zeros((2 * count, 2 * reach + 1))
        products = np.zeros((2 * count, columns.shape[2]))
        _accumulate(
            model,
            np.exp(fit.log_steps),
            self.weights,
            np.ascontiguousarray(columns),
            banded,
            products,
            np.empty(2 * reach + 1),
        )
        banded[0::2, 0] += self.quality_prior
        banded[1::2, 0] += self.step_prior
        pull = np.column_stack(
            [
                self.quality_prior * (fit.log_quality - self.quality_centre),
                self.step_prior * (fit.log_steps - self.step_centre),
            ]
        )
        return banded, products, pull.ravel()

    def _linearise(self, fit: Fit) -> tuple[np.ndarray, ...]:
        """The banded matrix, its right side and border, and the curve's matrix and right side."""
        columns = fit.predict(self.values.shape[1], self.free_curve)
        model = columns[..., :2].copy()
        columns = columns[..., 1:] * model[..., :1]
        columns[..., 0] = self.values - model[..., 0]
        banded, products, pull = self._normal(fit, model, columns)
        products[:, 0] -= pull
        flat = columns.reshape(-1, columns.shape[2])
        corner = (flat[:, 1:].T * self.weights.ravel()) @ flat
        if self.free_curve:
            roughness = CURVE_PRIOR * len(self.values) * ROUGHNESS
            corner += np.column_stack([-roughness @ fit.curve.parameters, roughness])
        return banded, products, corner


def _advance(fit: Fit, system: tuple[np.ndarray, ...], damping: float) -> Fit:
    banded, products, corner = system
    banded, solved = banded.copy(), products.copy()
    banded[:, 0] += damping
    solve_banded(banded, solved)
    change, curve = solved[:, 0], fit.curve
    if len(corner):
        schur = corner - products[:, 1:].T @ solved
        schur[:, 1:] += 0.1 * damping * len(fit.log_steps) * np.eye(len(schur))
        shape = np.linalg.solve(schur[:, 1:], schur[:, 0])
        change = change - solved[:, 1:] @ shape
        curve = replace(curve, parameters=curve.parameters + np.clip(shape, -2, 2))
    change = np.clip(change, -1, 1)
    return Fit(fit.log_steps + change[1::2], fit.log_quality + change[0::2], curve)
