"""Landmarks: pairs of points that the user says show the same place in two sections."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

COLUMNS = ("section_a", "y_a", "x_a", "section_b", "y_b", "x_b")
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Landmarks:
    """For each pair of sections, from the lower, the `points` (2, n, 2) in their own pixels."""

    points: dict[Pair, np.ndarray]

    @classmethod
    def of(cls, rows: np.ndarray) -> Landmarks:
        """From rows with the `COLUMNS`. One that is repeated counts once."""
        ends = rows.reshape(-1, 2, 3)
        ends = np.unique(np.where(ends[:, :1, :1] < ends[:, 1:, :1], ends, ends[:, ::-1]), axis=0)
        pairs = dict.fromkeys((int(a), int(b)) for a, b in ends[..., 0].tolist())
        return cls(
            {
                pair: ends[np.all(ends[..., 0] == pair, axis=1), :, 1:].swapaxes(0, 1)
                for pair in pairs
            }
        )

    def __bool__(self) -> bool:
        return bool(self.points)

    def __or__(self, other: Landmarks) -> Landmarks:
        return Landmarks(self.points | other.points)

    @property
    def rows(self) -> np.ndarray:
        parts = (
            np.insert(points.swapaxes(0, 1), 0, pair, axis=2)
            for pair, points in self.points.items()
        )
        return np.concatenate([np.zeros((0, 2, 3)), *parts]).reshape(-1, 6)

    def between(self, first: int, second: int) -> np.ndarray:
        """The points (2, n, 2) in these two."""
        return self.points[first, second] if first < second else self.points[second, first][::-1]

    def renumbered(self, numbers: np.ndarray) -> Landmarks:
        """Each section gets its number. Those that get -1 lose their landmarks."""
        rows = self.rows
        rows[:, ::3] = numbers[rows[:, ::3].astype(np.intp)]
        return Landmarks.of(rows[np.all(rows[:, ::3] >= 0, axis=1)])

    def beyond(self, other: Landmarks) -> list[Pair]:
        """The pairs that the other lacks, or has with other points."""
        return [
            pair
            for pair, points in self.points.items()
            if pair not in other.points
            or points.shape != other.points[pair].shape
            or not np.allclose(points, other.points[pair], rtol=0, atol=1e-3)
        ]
