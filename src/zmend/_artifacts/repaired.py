"""A series as it is matched again: with its artifacts masked, and its folds opened."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._images.reduced import reduced
from .._model.alignment import unmoved
from .._model.artifacts import CRACK, FLAG_OF_KIND, FOLD, LAST_OPENED
from .._model.findings import Findings
from .._model.layer import Layer
from .._model.mask import Mask
from .._model.series import Series, derived
from .._render.in_plane import moved_in_plane
from .masks import touching


@dataclass(frozen=True, eq=False)
class Damage:
    """Layers of the kinds of `artifacts`, and of the `repairs` as `Alignment.fine` has them. In the
    `lost` sections, a side of a line matches no neighbour."""

    artifacts: Layer | None = None
    repairs: Layer | None = None
    lost: tuple[int, ...] = ()

    @property
    def layers(self) -> list[Layer]:
        return [layer for layer in (self.artifacts, self.repairs) if layer]

    @property
    def changed(self) -> np.ndarray:
        """A mask of the sections that are in any of its layers."""
        return np.any([layer.present for layer in self.layers], axis=0)

    def select(self, sections: np.ndarray) -> Damage:
        artifacts, repairs = (
            each and each.select(sections) for each in (self.artifacts, self.repairs)
        )
        return Damage(
            artifacts, repairs, tuple(np.flatnonzero(np.isin(sections, self.lost)).tolist())
        )

    def flag(self, findings: Findings, order: np.ndarray) -> None:
        """Its sections are `order` in the findings."""
        kinds = (
            {
                k: _kinds_in(self.artifacts.image(k)[..., 0])
                for k in np.flatnonzero(self.artifacts.present).tolist()
            }
            if self.artifacts
            else {}
        )
        for k in np.flatnonzero(self.repairs.present if self.repairs else []).tolist():
            # Pieces that lay apart on bare glass have no crack to show.
            kinds[k] = kinds.get(k, []) + [CRACK] * (FOLD not in kinds.get(k, []))
        if self.lost:
            findings.flag("lost-piece", order[list(self.lost)])
        for kind, flag in FLAG_OF_KIND.items():
            if sections := [k for k, its_kinds in kinds.items() if kind in its_kinds]:
                findings.flag(flag, order[sections])

    def masked(self, series: Series) -> Series:
        return Mask(artifacts=self.artifacts).applied(series)

    def repaired(self, series: Series, intensity_range: tuple[float, float]) -> Series:
        masked = self.masked(series)
        if self.repairs is None:
            return masked
        alignment = replace(unmoved(len(series), series.shape[1:]), fine=self.repairs)
        moved = moved_in_plane(reduced(masked, intensity_range, 1), alignment, "sharp", 1).series
        reader = partial(_read, masked, moved, self.repairs.present, intensity_range)
        return derived(series, reader, dtype=np.result_type(series.dtype, np.float32))


def _kinds_in(kinds: np.ndarray) -> list[int]:
    """What touches a fold or a crack is the end or a spur of it."""
    opened = (kinds > 0) & (kinds <= LAST_OPENED)
    return np.unique(kinds[opened | ~touching(kinds > 0, opened)]).tolist()


def _read(
    masked: Series,
    moved: Series,
    repaired: np.ndarray,
    intensity_range: tuple[float, float],
    z: slice,
    *box: slice,
) -> np.ndarray:
    block, (low, high) = (
        masked.read(z, *box).astype(np.result_type(masked.dtype, np.float32)),
        intensity_range,
    )
    for k in np.flatnonzero(repaired[z]).tolist():
        block[k] = low + (high - low) * moved.read(slice(z.start + k, z.start + k + 1), *box)[
            0
        ].astype(block.dtype)
    return block
