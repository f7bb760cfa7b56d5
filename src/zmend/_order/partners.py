"""How the sections that were matched so far lie on each other."""

from __future__ import annotations

import numpy as np


class Partners:
    """Matrices (3, 3) take places of the first section to the second, as in `_align/rigid.py`."""

    def __init__(self, count: int) -> None:
        self._known: list[dict[int, tuple[float, np.ndarray]]] = [{} for _ in range(count)]

    def add(self, first: int, second: int, strength: float, matrix: np.ndarray) -> None:
        self._known[first][second] = strength, matrix
        self._known[second][first] = strength, np.linalg.inv(matrix)

    def hints(self, first: int, second: int) -> list[np.ndarray]:
        """Their own matrix, and that by way of the best partner that they share, if known."""
        there, back = self._known[first], self._known[second]
        shared = sorted(there.keys() & back.keys(), key=lambda k: min(there[k][0], back[k][0]))
        own = [there[second][1]] if second in there else []
        return own + [self._known[k][second][1] @ there[k][1] for k in shared[-1:]]
