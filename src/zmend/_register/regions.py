"""Registered sections cut into regions that overlap. Each region is matched along z as a small
section is, and the same model tells its deformation from the flow of the tissue."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from .._base.work import Work
from .._images.reduced import reduced
from .._match import grids
from .._match.fit import Fit, converged
from .._match.pyramid import MAX_PATCHES, Pyramid
from .._model.alignment import Alignment
from .._model.knots import look_up
from .._model.series import Series
from .._model.views import reordered
from .._render.in_plane import moved_in_plane
from .canvas import canvas_of
from .modes import Modes
from .solve import MAX_NULL_FRACTION, MIN_CORRECTION_PX, filled, random_signs
from .variances import Evidence, Group, fit_models, undo_all, with_scales

# A region has the most patches that a level takes, and shares so many with the next.
OVERLAP = 3
# In binned pixels. They only add to a registration, so they can be small.
PATCH_SIDE = 20
REGION_SIDE, REGION_STEP = MAX_PATCHES * PATCH_SIDE, MAX_PATCHES - OVERLAP
_GRID, _SIZE = (MAX_PATCHES,) * 2, (REGION_SIDE,) * 2


@dataclass(frozen=True, eq=False)
class Regions:
    """Over a run of sections, whose `alignment` leads to a canvas of whole regions. `steps` are the
    lengths of its joins, and 0 where one was not found."""

    series: Series
    intensity_range: tuple[float, float]
    binning: int
    alignment: Alignment
    steps: np.ndarray

    @classmethod
    def over(
        cls,
        series: Series,
        intensity_range: tuple[float, float],
        binning: int,
        alignment: Alignment,
        steps: np.ndarray,
    ) -> Regions:
        corner, sides = canvas_of(replace(alignment, fine=None), "all")
        patch = binning * PATCH_SIDE
        counts = np.maximum(np.ceil((np.array(sides) / patch - OVERLAP) / REGION_STEP), 1)
        canvas = ((counts * REGION_STEP + OVERLAP) * patch).astype(int)
        alignment = alignment.on_canvas(corner - (canvas - sides) // 2, tuple(canvas))
        return cls(series, intensity_range, binning, alignment, steps)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        patch = self.binning * PATCH_SIDE
        return tuple((side // patch - OVERLAP) // REGION_STEP for side in self.alignment.canvas)

    def match(self, rows: range, columns: range, work: Work) -> np.ndarray:
        """(joins, regions, gy, gx, 4): for each patch of these regions, the shift (y, x) to the
        next section in binned pixels, its weight, and the usual height of the region's peaks."""

        def joins(span: tuple[int, int]) -> Iterator[np.ndarray]:
            sections = (self._pyramids(k, rows, columns) for k in range(span[0], span[1] + 1))
            for first, second in pairwise(sections):
                yield np.array([self._matched(a, b) for a, b in zip(first, second, strict=True)])

        count = len(self.steps)
        return np.array(work.gather(joins, work.split(count), "Refining", count))

    def _pyramids(self, section: int, rows: range, columns: range) -> list[Pyramid]:
        chosen, step = np.array([section]), REGION_STEP * PATCH_SIDE
        images = reduced(reordered(self.series, chosen), self.intensity_range, self.binning)
        alignment = self.alignment.select(chosen)
        alignment = alignment.on_canvas(np.zeros(2), alignment.canvas, self.binning)
        box = (
            slice(0, 1),
            *(slice(step * k[0], step * k[-1] + REGION_SIDE) for k in (rows, columns)),
        )
        image = moved_in_plane(images, alignment, "sharp", 1).holding(*box)(*box)[0]
        corners = product(range(0, step * len(rows), step), range(0, step * len(columns), step))
        return [
            Pyramid.of(image[y : y + REGION_SIDE, x : x + REGION_SIDE], 1, _SIZE, PATCH_SIDE)
            for y, x in corners
        ]

    def _matched(self, first: Pyramid, second: Pyramid) -> np.ndarray:
        """From the level at which its patches are smaller than those of the registration."""
        fit, coarse = Fit.of(np.eye(3)), max(self.alignment.size) / REGION_SIDE / self.binning
        for a, b in zip(first.levels, second.levels, strict=True):
            if a.binning < coarse:
                fit = converged(a, b, fit)
        places = grids.centres(_GRID, _SIZE)
        shifts = grids.moved(fit.matrix, places) + fit.measured - places
        return np.dstack([shifts, fit.weight, np.full(_GRID, fit.height)]).astype(np.float32)

    def solve(self, matched: np.ndarray, proven: bool) -> np.ndarray:
        """(z, gy, gx, 2) in pixels: where each section shows the patches of one region. Unless it
        is `proven` already, a deformation must stand out from the tissue's in this region alone."""
        weight, modes = matched[..., 2], Modes(_GRID, _SIZE, 2)
        known = (self.steps > 0) & weight.any(axis=(1, 2))
        if not known.any():
            return np.zeros((len(matched) + 1, *_GRID, 2), np.float32)
        rings = [modes.affine, *modes.nonrigid_groups(0)]
        values, off = filled(matched[..., :2], weight)
        null = modes.of(filled(off * random_signs(_GRID), weight)[0])[:, np.concatenate(rings)[:16]]
        null *= min(1, MAX_NULL_FRACTION * MIN_CORRECTION_PX / (null[known].std() + 1e-12))
        changes, groups = modes.of(values), [Group(ring, nonrigid=True) for ring in rings]
        steps = np.where(known, self.steps, 1.0)
        models = fit_models(
            changes, null, groups, steps, known, MIN_CORRECTION_PX, Evidence(proven)
        )
        found = modes.values(undo_all(with_scales(models, changes), changes))
        return (self.binning * found).astype(np.float32)

    def displacements(self, solved: np.ndarray, points: np.ndarray) -> np.ndarray:
        """At points (…, 2) of the canvas, from all regions (ty, tx, gy, gx, 2) of one section. Each
        fades into the next."""
        ramp = np.minimum(np.arange(MAX_PATCHES) + 1, OVERLAP + 1)
        window = np.outer(*[np.minimum(ramp, ramp[::-1])] * 2)[..., None]
        total = np.zeros((*(np.array(self.counts) * REGION_STEP + OVERLAP), 3))
        for row, column in np.ndindex(self.counts):
            target = total[row * REGION_STEP :, column * REGION_STEP :][:MAX_PATCHES, :MAX_PATCHES]
            target += np.dstack([window * solved[row, column], window])
        knots = (points + 0.5) / (self.binning * PATCH_SIDE) - 0.5
        return look_up((total[..., :2] / total[..., 2:])[None], 0, knots)
