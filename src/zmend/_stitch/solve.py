"""A polynomial for each tile, from the differences that their overlaps show.

Each is what all tiles share (the lens, or the vignette) plus a part of its own. The own
coefficients of each degree scatter around 0 by a spread that the data show, so a tile is only as
free as tiles are seen to differ, and one that matches nothing stays where the stage put it. The
same model serves for places and for the log of grey values.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._model.mosaic import POWERS

DEGREES = POWERS.sum(axis=1)
# A tile's own part ends at this degree.
OWN_DEGREE = 2
_OWN = int(np.sum(DEGREES <= OWN_DEGREE))
# Rounds of reweighting: while the spreads are learnt too, and once they are known.
LEARNING_ROUNDS, ROUNDS = 12, 6
# A residual of so many times the usual one has half its weight.
OUTLIER_RATIO = 3.0
# Random vectors that estimate how many coefficients the data determine.
TRACE_PROBES = 8


@dataclass(frozen=True, eq=False)
class Differences:
    """Rows that say: polynomial[tiles[0]] at terms[0] - polynomial[tiles[1]] at terms[1] = value.

    `tiles` is (2, n), `terms` (2, n, 10), and `values` (n, d). `weights` are relative.

    Least squares would shrink the overlaps, since that shrinks their errors too. So the fit is
    steered by `instruments`: the terms at points that lie exactly one shift apart.
    """

    tiles: np.ndarray
    terms: np.ndarray
    instruments: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def residuals(self, polynomials: np.ndarray) -> np.ndarray:
        """(n, d), for polynomials (tiles, d, 10)."""
        first, second = np.einsum("sndk,snk->snd", polynomials[self.tiles], self.terms)
        return self.values - (first - second)

    def design(self, count: int) -> sparse.csr_array:
        """(n, own coefficients of so many tiles)"""
        columns = self.tiles.T[..., None] * _OWN + np.arange(_OWN)
        entries = self.instruments.swapaxes(0, 1)[..., :_OWN] * [[1], [-1]]
        starts = np.arange(len(self.values) + 1) * 2 * _OWN
        shape = len(self.values), count * _OWN
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)


@dataclass(frozen=True, eq=False)
class Prior:
    """What tiles have in common: the `shared` polynomial (d, 10), and the `spreads` of their own
    coefficients by degree. No row is taken to be surer than `precision`."""

    shared: np.ndarray
    spreads: np.ndarray
    precision: float


def learn_prior(rows: Differences, count: int, guess: Prior, modes: np.ndarray) -> Prior:
    """From so many tiles. They share a sum of `modes` (m, 10), each of its likely size."""
    if not len(rows.values):
        return guess
    prior, degrees = guess, np.tile(DEGREES[:_OWN], count)
    common = sparse.csr_array((rows.instruments[0] - rows.instruments[1]) @ modes.T)
    design, own = sparse.hstack([rows.design(count), common], format="csr"), slice(len(degrees))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (design.shape[1], TRACE_PROBES))
    found = np.zeros((design.shape[1], rows.values.shape[1]))
    for _ in range(LEARNING_ROUNDS):
        scales = np.pad(prior.spreads[degrees], (0, len(modes)), constant_values=1)
        left = rows.residuals(_polynomials(found[own], prior))
        weights = _reweighted(rows, left, prior.precision)
        found, solver = _solved(design, left + design @ found, weights, scales)
        # MacKay's rule: the sum of squares, over the count of coefficients that are determined.
        determined = np.bincount(degrees, 1 - (signs * solver.solve(signs)).mean(axis=1)[own])
        squares = np.bincount(degrees, np.mean(found[own] ** 2, axis=1))
        # The guess counts as one more of them.
        spreads = np.sqrt((squares + guess.spreads**2) / (determined.clip(0) + 1))
        prior = Prior(found[len(degrees) :].T @ modes, spreads, prior.precision)
    return prior


def solve(rows: Differences, count: int, prior: Prior) -> np.ndarray:
    """The polynomials (count, d, 10)."""
    design, scales = rows.design(count), np.tile(prior.spreads[DEGREES[:_OWN]], count)
    found = np.zeros((len(scales), rows.values.shape[1]))
    for _ in range(ROUNDS if len(rows.values) else 0):
        left = rows.residuals(_polynomials(found, prior))
        weights = _reweighted(rows, left, prior.precision)
        found = _solved(design, left + design @ found, weights, scales)[0]
    return _polynomials(found, prior)


def _polynomials(own: np.ndarray, prior: Prior) -> np.ndarray:
    polynomials = np.tile(prior.shared, (len(own) // _OWN, 1, 1))
    polynomials[..., :_OWN] += own.reshape(len(polynomials), _OWN, -1).swapaxes(1, 2)
    return polynomials


def _reweighted(rows: Differences, residuals: np.ndarray, precision: float) -> np.ndarray:
    """Inverse variances, by Cauchy's rule."""
    weights = rows.weights / np.median(rows.weights)
    squares = weights * np.mean(residuals**2, axis=1)
    usual = max(2 * np.median(squares), precision**2)
    return weights / (usual + squares / OUTLIER_RATIO**2)


def _solved(
    design: sparse.csr_array, values: np.ndarray, weights: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, sparse.linalg.SuperLU]:
    """The most probable coefficients, where each has a normal prior of its scale. With a solver for
    their covariance, in units of those scales."""
    scaled = sparse.diags_array(np.sqrt(weights)) @ design @ sparse.diags_array(scales)
    solver = splu(sparse.csc_array(scaled.T @ scaled + sparse.eye_array(len(scales))))
    return scales[:, None] * solver.solve(scaled.T @ (np.sqrt(weights)[:, None] * values)), solver
