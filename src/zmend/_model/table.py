"""The table of sections: all that a run has found, by each section's number in the input.

The verdict, the stored tables, the report and the results are views of it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .findings import Findings


@dataclass(frozen=True, eq=False)
class SectionTable:
    """Arrays have one value a section, and NaN where nothing is known.

    measured_order   the sections as the order stage put them. `als` may move them once more
    confidence       of the join to the next section in that order
    similarity       across that join
    run              the run of sections that it belongs to, or -1 if it matches nothing
    mirror           the axis along which it lay face down, as `flipped` takes it
    field            (z, gy, gx): its position, as in `CoordinateMap`
    position_error   standard errors: of its position, and of the step to the next
    spacing_error
    quality          about 1 for a usual section
    alignment_error  in pixels
    left_out         the sections that are not rendered, each with its reason
    filled           the interpolated planes in place of a section, or in the gap after it
    """

    measured_order: np.ndarray
    confidence: np.ndarray
    similarity: np.ndarray
    run: np.ndarray
    mirror: np.ndarray
    field: np.ndarray
    position_error: np.ndarray
    spacing_error: np.ndarray
    quality: np.ndarray
    alignment_error: np.ndarray
    findings: Findings
    left_out: dict[int, str]
    filled: dict[int, list[int]]

    @classmethod
    def in_order(cls, order: np.ndarray) -> SectionTable:
        """With even steps, and nothing else known."""
        unknown = np.full(len(order), np.nan)
        return cls(
            measured_order=order,
            confidence=unknown,
            similarity=unknown,
            run=np.zeros(len(order), dtype=int),
            mirror=np.zeros(len(order), dtype=int),
            field=np.argsort(order).astype(float)[:, None, None],
            position_error=unknown,
            spacing_error=unknown,
            quality=unknown,
            alignment_error=unknown,
            findings=Findings(len(order)),
            left_out={},
            filled={},
        )

    def __len__(self) -> int:
        return len(self.field)

    @cached_property
    def positions(self) -> np.ndarray:
        positions = self.field.mean(axis=(1, 2))
        return np.where(np.abs(positions) < 1e-9, 0.0, positions)

    @cached_property
    def order(self) -> np.ndarray:
        """The sections from first to last."""
        return self.measured_order[np.argsort(self.positions[self.measured_order], kind="stable")]

    @property
    def steps(self) -> np.ndarray:
        """From `order[k]` to the next."""
        return np.diff(self.positions[self.order])

    @property
    def spacing(self) -> np.ndarray:
        """The step after each section. The last repeats the one before it."""
        return np.append(self.steps, self.steps[-1:] if len(self) > 1 else 1.0)[
            np.argsort(self.order)
        ]

    @property
    def inverted(self) -> np.ndarray:
        """A mask of the sections whose contrast is."""
        return self.findings.flagged("inverted")

    @property
    def unblended(self) -> tuple[int, ...]:
        """The sections that are like no other."""
        alone = np.any([self.findings.flagged(k) for k in ("blank", "unmatched", "by-outline")], 0)
        return tuple(np.flatnonzero(alone).tolist())

    def joins(self, flag: str) -> np.ndarray:
        """A mask of the steps that have this flag."""
        return self.findings.flagged(flag)[self.order[:-1]]
