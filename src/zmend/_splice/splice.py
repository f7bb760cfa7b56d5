"""The table and the map of a base, as they take in the sections that are estimated anew."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._compose.frame import on_rectangle
from .._model.alignment import Alignment, unmoved
from .._model.band import SimilarityBand, look_up
from .._model.findings import Findings
from .._model.intensity import IntensityCorrection, signature
from .._model.knots import look_up as at_knots
from .._model.landmarks import Landmarks
from .._model.layer import Layer
from .._model.map import CoordinateMap, resample_grid
from .._model.mask import Mask
from .._model.measured import MeasuredSeries
from .._model.mended import Mended
from .._model.reframing import with_knots, without_idle_knots
from .._model.residuals import Residuals
from .._model.series import Series, origin_of
from .._model.table import SectionTable
from . import along_z, in_plane
from .stretches import Stretch

_COLUMNS = ("confidence", "position_error", "spacing_error", "quality", "alignment_error")
# They speak of the join to the next section.
_OF_JOINS = ("gap", "lower-bound", "break", "weak-join", "duplicate", "out-of-order")


class Splice:
    """Of a `series` in which the base's sections have these `places`. Until it is estimated, a new
    section has the values of the base's first."""

    def __init__(self, base: Mended, places: np.ndarray, series: Series, order: np.ndarray) -> None:
        count, size, map = len(series), series.shape[1:3], base.map
        self.base, self.places, self.series, self.order = base, places, series, order.copy()
        self.old = np.full(count, -1)
        self.old[places] = np.arange(len(places))
        old = self.old.clip(0)
        alignment = map.alignment or unmoved(len(map), map.measured.size if map.measured else size)
        sizes = np.array(origin_of(series).sizes) if origin_of(series).sizes else None
        self.alignment = replace(with_knots(alignment.select(old)), size=size, sizes=sizes)
        self.field = map.field[old]
        self.planes = map.layout.planes[old] if map.layout and map.layout.whole else None
        self.columns = {name: getattr(base.table, name)[old] for name in _COLUMNS}
        self.findings = Findings(count, {k: v[old] for k, v in base.table.findings.marks.items()})
        self.left_out = {int(places[k]): why for k, why in base.table.left_out.items()}
        intensity = map.intensity.select(old) if map.intensity else None
        self.gains = intensity.gains if intensity else np.ones(count)
        self.offsets = intensity.offsets if intensity else np.zeros((count, 1, 1), np.float32)
        if size != alignment.size:
            corner = np.zeros(2)
            self.offsets = on_rectangle(self.offsets, (corner, alignment.size), (corner, size))
        self.frames = _frames(map, len(map), size)[old]
        self.changed, self.followed = np.zeros((2, count), bool)
        self._parts: list[tuple[Stretch, Mended]] = []

    def take_in(
        self, stretch: Stretch, local: Mended, kept: np.ndarray, landmarks: Landmarks, follow: bool
    ) -> None:
        """`local` is of the stretch's sections, as they follow each other, and so are the mask of
        those that are `kept` and the `landmarks`."""
        sections, changed = stretch.sections, stretch.changed
        self.order[np.isin(self.order, sections[changed])] = sections[changed]
        alignment = local.map.alignment or unmoved(len(sections), self.alignment.size)
        lonely, joins = local.table.findings.flagged("unmatched"), np.arange(len(sections) - 1)
        broken = local.table.joins("break") | lonely[:-1] | lonely[1:] | local.residuals.misaligned
        pinned = np.any([joins < 0, *((a <= joins) & (joins < b) for a, b in landmarks.points)], 0)
        shares = in_plane.shares_of(stretch, broken, pinned)
        self._along_z(stretch, local, kept, alignment)
        self._intensity(stretch, local, shares)
        before, after = stretch.anchors
        follow = follow and before is not None and after is not None
        in_plane.set_into(self.alignment, alignment, stretch, shares * (not follow))
        if follow:
            later = self.order[np.argmax(self.order == after) :]
            in_plane.take_along(self.alignment, alignment, stretch, later)
            self.followed[later] = True
        self._table(stretch, local.table)
        self.frames[sections[changed]] = _frames(local.map, len(sections), self.alignment.size)[
            changed
        ]
        self.changed[sections[changed]] = True
        self._parts.append((stretch, local))

    def _along_z(
        self, stretch: Stretch, local: Mended, kept: np.ndarray, alignment: Alignment
    ) -> None:
        depths, grid = (
            local.map.field if self.planes is not None else local.map.depths,
            self.field.shape[1:],
        )
        back = in_plane.frame_changes(
            self.alignment, alignment, stretch, stretch.anchors[0] is None
        )[1]
        centres = (np.moveaxis(np.indices(grid), 0, 2) + 0.5) * self.alignment.canvas / grid - 0.5
        cells = (back(centres) + 0.5) * depths.shape[1:] / alignment.canvas - 0.5
        means = depths.mean(axis=(1, 2), keepdims=True)
        waves = [
            at_knots((depths - means)[..., None], k, cells)[..., 0] for k in range(len(depths))
        ]
        along_z.set_depths(self.field, means + np.array(waves) * (cells.size > 2), stretch, kept)
        if self.planes is not None:
            along_z.set_planes(self.planes, np.rint(local.map.mean_depths).astype(int), stretch)

    def _intensity(self, stretch: Stretch, local: Mended, shares: np.ndarray) -> None:
        """The local correction, and then what leads from that to the base's at the anchors."""
        if (its := local.map.intensity) is None:
            return
        grid, sections = self.offsets.shape[1:], stretch.sections[stretch.changed]
        offsets = (
            its.offsets.mean(axis=(1, 2), keepdims=True)
            if grid == (1, 1)
            else resample_grid(its.offsets, grid)
        )
        gain, offset = np.zeros(len(shares)), np.zeros((len(shares), *grid))
        for weights, anchor in zip((1 - shares, shares), stretch.anchors, strict=True):
            if anchor is not None:
                place = stretch.place_of(anchor)
                ratio = self.gains[anchor] / its.gains[place]
                gain += weights * ratio
                offset += weights[:, None, None] * (self.offsets[anchor] - ratio * offsets[place])
        self.gains[sections] = np.round(gain * its.gains, 12)[stretch.changed]
        self.offsets[sections] = (gain[:, None, None] * offsets + offset)[stretch.changed]

    def _table(self, stretch: Stretch, local: SectionTable) -> None:
        sections, changed = stretch.sections, stretch.changed
        joined = changed | np.append(changed[1:], False)
        for name, column in self.columns.items():
            taken = joined if name in ("confidence", "spacing_error") else changed
            column[sections[taken]] = getattr(local, name)[taken]
        for flag in self.findings.marks.keys() | local.findings.marks.keys():
            taken = joined if flag in _OF_JOINS else changed
            self.findings.unflag(flag, np.isin(np.arange(len(self.order)), sections[taken]))
            self.findings.flag(flag, sections[taken & local.findings.flagged(flag)])
        self.left_out = {k: why for k, why in self.left_out.items() if k not in sections[changed]}
        self.left_out |= {int(sections[k]): why for k, why in local.left_out.items() if changed[k]}

    @property
    def shift(self) -> int:
        """The planes that have come before the base's first."""
        depths = self.field.mean(axis=(1, 2)) if self.planes is None else self.planes
        return int(max(np.ceil(-depths.min() - 1e-6), 0))

    def table(self) -> SectionTable:
        lowest = self.field.mean(axis=(1, 2)).min()
        field = self.field + (
            self.shift if self.planes is None else max(np.ceil(-lowest - 1e-6), 0)
        )
        return replace(
            SectionTable.in_order(self.order),
            field=field,
            findings=self.findings,
            left_out=dict(sorted(self.left_out.items())),
            **self.columns,
        )

    def map(self, table: SectionTable, thumbnail: np.ndarray) -> CoordinateMap:
        """Without its layout."""
        base, parts = self.base.map, [local.map for _, local in self._parts]
        fine = self._layer(
            [each.alignment.fine if each.alignment else None for each in (base, *parts)]
        )
        stripes = self._layer(
            [each.intensity.stripes if each.intensity else None for each in (base, *parts)]
        )
        alignment = without_idle_knots(replace(self.alignment, fine=fine))
        plain = (
            alignment.is_identity()
            and alignment.canvas == alignment.size
            and alignment.sizes is None
        )
        padding, channel = (
            (base.intensity.padding, base.intensity.channel) if base.intensity else (np.nan, -1)
        )
        offsets = self.offsets.astype(np.float32)
        framed = np.any(self.frames != [[0, 0], alignment.size])
        return CoordinateMap(
            table.field,
            left_out=tuple(table.left_out),
            unblended=table.unblended,
            alignment=None if plain else alignment,
            intensity=IntensityCorrection(
                self.gains, offsets, padding, channel, signature(self.series), stripes, thumbnail
            ),
            mask=Mask(self.frames) if framed and not plain else None,
            measured=MeasuredSeries.of(self.series),
            artifacts=self._layer([each.artifacts for each in (base, *parts)]),
            fills_by_mean=next(
                (each.fills_by_mean for each in (base, *parts) if each.artifacts), False
            ),
        )

    def _layer(self, layers: list[Layer | None]) -> Layer | None:
        """From that of the base, and those of the parts."""
        if (first := next(filter(None, layers), None)) is None:
            return None
        sources = {k: (layers[0], old) for k, old in enumerate(self.old.tolist()) if old >= 0}
        for (stretch, _), layer in zip(self._parts, layers[1:], strict=True):
            sources |= {
                int(stretch.sections[k]): (layer, k)
                for k in np.flatnonzero(stretch.changed).tolist()
            }
        parts = (
            layer.packed(k) | {"section": np.array([section])}
            for section, (layer, k) in sources.items()
            if layer and layer.present[k]
        )
        return Layer.of(len(self.order), parts, first.chunks.dtype, first.chunks.depth)

    def flows(self) -> dict[tuple[int, ...], np.ndarray]:
        """Those of the base that still hold, by the sides of their gaps."""
        layout, stay = self.base.map.layout, ~self.changed & ~self.followed
        pairs = zip(self.places[layout.gap_sides], layout.flows, strict=True) if layout else ()
        return {tuple(pair.tolist()): flow for pair, flow in pairs if stay[pair].all()}

    @property
    def new_joins(self) -> np.ndarray:
        """A mask of those beside a section that was estimated."""
        return self.changed[self.order[:-1]] | self.changed[self.order[1:]]

    def residuals(self) -> Residuals:
        """They hold for all but the `new_joins`."""
        ranks = np.argsort(self.base.table.order)[self.old.clip(0)][self.order[:-1]]
        joins = ranks.clip(0, len(self.places) - 2)
        return Residuals(*(column[joins] for column in vars(self.base.residuals).values()))

    def band(self) -> SimilarityBand:
        """Of each pair, from the last run that measured it."""
        count, reach = len(self.order), self.base.band.range
        sources = [(self.places[self.base.table.order], self.base.band, ~self.changed)]
        sources += [
            (stretch.sections, local.band, np.ones(count, bool)) for stretch, local in self._parts
        ]
        values = np.full((count, reach), np.nan)
        for sections, band, valid in sources:
            ranks = np.full(count, -1)
            ranks[sections] = np.arange(len(sections))
            ranks = np.where(valid, ranks, -1)[self.order]
            for lag in range(1, min(reach, count - 1) + 1):
                both = np.flatnonzero(
                    (ranks[:-lag] >= 0) & (ranks[lag:] >= 0) & np.isnan(values[:-lag, lag - 1])
                )
                values[both, lag - 1] = look_up(band, ranks[both], ranks[both + lag])
        return SimilarityBand(values)


def _frames(map: CoordinateMap, count: int, size: tuple[int, ...]) -> np.ndarray:
    frames = map.mask.rectangles if map.mask else None
    return np.tile([[0, 0], size], (count, 1, 1)) if frames is None else frames
