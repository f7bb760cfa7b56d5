"""The one pipeline:

    inspect ─► match ─► order ─► register ─► repair ─► refine ─► spacing and waves ─► table ─► map

A stage runs when it is first asked for, so each command pays only for what it reads.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ._artifacts.broken import partly_lost
from ._artifacts.find import Search
from ._artifacts.repair import Freedom
from ._artifacts.repaired import Damage
from ._artifacts.stage import MAX_UNMATCHED_BY_FOLDS, find_damage
from ._base.errors import ZmendError
from ._base.messages import Message
from ._base.work import Work
from ._compose.compose import compose, map_along_z
from ._compose.frame import aligned_input
from ._compose.pinning import Pinned, PinSettings, pin
from ._compose.planes import at_known_positions
from ._compose.settings import ComposeSettings
from ._images.stitched import stitched_of
from ._inspect.appearance import Appearance
from ._inspect.blank import are_blank
from ._inspect.scan_frames import scan_frames
from ._inspect.specimen import Specimen, inspect
from ._inspect.stains import Stains, find_stains
from ._inspect.view import ViewSettings, measured_view
from ._match.graph import MatchGraph
from ._model.alignment import ELASTIC_MODELS, Alignment, unmoved
from ._model.band import SimilarityBand
from ._model.landmarks import Landmarks
from ._model.layer import Layer
from ._model.map import CoordinateMap
from ._model.mask import Mask
from ._model.options import Options
from ._model.residuals import Residuals
from ._model.series import Series
from ._model.table import SectionTable
from ._model.views import grey, reordered
from ._order.confidence import FIRM_CONFIDENCE
from ._order.engine import OrderSettings
from ._order.moves import moved_sections
from ._order.stage import FoundOrder, order_again, order_matrix, order_series
from ._register.refinement import refine
from ._register.registration import Registration, RegistrationSettings, register
from ._register.spot_check import SpotChecks
from ._similarity.features import Matcher
from ._spacing import measure
from ._spacing.settings import SpacingSettings
from ._spacing.solve import Spacing, solve_spacing
from ._verify.residuals import measure_residuals, measured_again


@dataclass(frozen=True)
class Preset:
    """A command, by what it estimates. What is `in_plane` is also corrected there.

    Without `order`, that is sought only if the option reorder asks for it.
    """

    min_sections: int
    order: bool = False
    spacing: bool = False
    in_plane: bool = False


PRESETS = {
    "mend": Preset(2, order=True, spacing=True, in_plane=True),
    "correct": Preset(3, spacing=True),
    "order": Preset(2, order=True),
    "similarity": Preset(2),
}


@dataclass(eq=False)
class Pipeline:
    """`source` is a series with its appearance, or a matrix in its place. The user may know
    `landmarks`, and `positions` in usual steps, whose order must be the given one."""

    source: Appearance | SimilarityBand
    user_mask: Series | None
    options: Options
    preset: Preset
    sift: Matcher
    work: Work
    landmarks: Landmarks | None = None
    positions: np.ndarray | None = None

    @property
    def appearance(self) -> Appearance:
        if isinstance(self.source, SimilarityBand):
            raise TypeError("A matrix has no pixels.")
        return self.source

    @cached_property
    def _settings(self) -> ComposeSettings:
        return self.options.for_stage(ComposeSettings)

    @cached_property
    def frames(self) -> Mask | None:
        """Around the scans, where the ground of the images tells them from one. They would hold
        the matches, which a series that lies still and in order does without."""
        appearance, matches = self.appearance, self.preset.order or self.options.reorder
        # Its samples take room, and only mend needs them again.
        appearance = appearance if self.preset.in_plane else Appearance(appearance.series)
        return (
            scan_frames(appearance.series, self.work)
            if matches and not stitched_of(appearance.series) and appearance.has_lit_ground
            else None
        )

    @cached_property
    def view(self) -> Series:
        series, settings = self.appearance.series, self.options.for_stage(ViewSettings)
        return measured_view(series, self.appearance.corners, self.frames, self.user_mask, settings)

    @cached_property
    def specimen(self) -> Specimen:
        options, view = self.options, self.view
        labels = self.appearance.holds_labels(options.channel)
        masked = bool(self.user_mask or options.roi)
        return self._without_spare_runs(inspect(view, labels, masked, options.binning, self.work))

    def _without_spare_runs(self, specimen: Specimen) -> Specimen:
        """Only spot checks need its runs again."""
        return specimen.without_runs() if self.preset.in_plane else specimen

    def _in_order(self, table: SectionTable) -> Specimen:
        return self._without_spare_runs(
            self.specimen.in_order(table, self.options.binning, self.work)
        )

    @cached_property
    def _imaged_graph(self) -> MatchGraph:
        series, intensity_range = self.specimen.series, self.specimen.intensity_range
        graph = MatchGraph(
            series, intensity_range, self.options.binning, self.preset.in_plane, self.work
        )
        if self.landmarks:
            corners = self.appearance.corners
            corners = np.zeros((len(graph), 2)) if corners is None else corners
            graph.suggest_landmarks(self.landmarks, corners - self._settings.view_corner)
        return graph

    @cached_property
    def _first_search(self) -> tuple[FoundOrder | None, MatchGraph | None]:
        """For the order, before any repair. With the graph of the sections set upright."""
        settings, graph = self.options.for_stage(OrderSettings), None
        if not (self.preset.order or settings.reorder):
            return None, None
        if isinstance(self.source, SimilarityBand):
            found = order_matrix(self.source, settings)
        else:
            found, graph = order_series(self.specimen, self._imaged_graph, settings, self.sift)
        if found.refusal and not self.preset.in_plane:
            raise found.refusal
        return found, graph

    @property
    def graph(self) -> MatchGraph:
        """Of the sections before any repair."""
        return self._first_search[1] or self._imaged_graph

    @cached_property
    def _first_order(self) -> SectionTable:
        if found := self._first_search[0]:
            return found.table
        count = len(self.source) if isinstance(self.source, SimilarityBand) else len(self.view)
        return SectionTable.in_order(np.arange(count))

    @cached_property
    def _first_ordered(self) -> Specimen:
        return self._in_order(self._first_order)

    @cached_property
    def found_order(self) -> FoundOrder | None:
        """None if none was to be sought. Damage makes a section unlike its neighbours, so where it
        lies at a join that is in doubt, the order is sought again among the repaired sections."""
        first, settings = self._first_search[0], self.options.for_stage(OrderSettings)
        if not (first and settings.reorder and self._damage.layers) or settings.given_order:
            return first
        if not np.any(first.in_doubt & self._damage.changed):
            return first
        return order_again(first, self.specimen, self._repaired_graph, settings, self.sift) or first

    @property
    def order(self) -> SectionTable:
        """The table as far as the order stage fills it."""
        return self.found_order.table if self.found_order else self._first_order

    @cached_property
    def ordered(self) -> Specimen:
        if self.order is self._first_order:
            return self._first_ordered
        return self._in_order(self.order)

    @cached_property
    def spot_checks(self) -> SpotChecks:
        """They spare a command that leaves x and y the matching of a series that lies still."""
        return SpotChecks.of(self.ordered, self.work)

    @property
    def _measures_texture(self) -> bool:
        return self.preset.spacing and self.options.method == "joint"

    @cached_property
    def stains(self) -> Stains | None:
        return find_stains(self.appearance, self.work)

    @cached_property
    def first_registration(self) -> Registration | None:
        """Of the sections as they were imaged. None if they lie still, do not match, or are
        measured as they lie."""
        matters = (
            self._measures_texture
            and not self.options.matrix
            and self.options.measure in ("auto", "correlation")
        )
        if self.preset.in_plane or (matters and not self.spot_checks.still):
            return self._register(self.graph, self._first_order)
        return None

    @property
    def _lies_in_place(self) -> bool:
        return bool(self.first_registration and not self.first_registration.solution.moved)

    @cached_property
    def _damage(self) -> Damage:
        """By input section."""
        options = self.options
        if not (self.preset.in_plane and options.find_artifacts) or self.specimen.ambiguous:
            return Damage()
        first, order = self.first_registration, self._first_order.measured_order
        if first is None and len(order) > MAX_UNMATCHED_BY_FOLDS:
            return Damage()
        sections = self.graph.sections
        search = Search(
            reordered(sections.series, order),
            sections.intensity_range,
            sections.binning,
            first.whole_alignment if first else unmoved(len(order), sections.size),
            self.stains.alike_along(order) if self.stains else np.ones(len(order) - 1, bool),
            self.appearance.has_lit_ground,
            bool(self.user_mask and len(self.user_mask) > 1),
        )
        freedom = Freedom(
            (order == options.reference) | (options.align not in ELASTIC_MODELS),
            sections.rotated,
            self._lies_in_place,
        )
        broken = self._first_residuals.misaligned
        broken = broken | partly_lost(first.matches, first.chain, len(order)) if first else broken
        return find_damage(search, order, broken, freedom, self.work)

    @cached_property
    def damage(self) -> Damage:
        """Along the measured order."""
        return self._damage.select(self.order.measured_order)

    @cached_property
    def _repaired_graph(self) -> MatchGraph:
        damage, sections = self._damage, self.graph.sections
        self.work.build_on(*(layer.numbers for layer in damage.layers))
        series = damage.repaired(sections.series, sections.intensity_range)
        return self.graph.changed(series, damage.changed)

    @cached_property
    def registration(self) -> Registration | None:
        """Of the repaired sections, and as fine as they allow."""
        if (damage := self.damage).layers:
            registration = self._register(self._repaired_graph, self.order, damage.repairs)
        else:
            registration = self.first_registration
        if registration and self.preset.in_plane and self.options.align in ELASTIC_MODELS:
            series = reordered(self.graph.sections.series, self.order.measured_order)
            return refine(registration, damage.masked(series), self.work)
        return registration

    @cached_property
    def sound(self) -> Specimen:
        """In order, and with its artifacts masked."""
        if not self.damage.artifacts:
            return self.ordered
        series = self.damage.masked(self.ordered.series)
        return replace(self.ordered, series=series, masked=True)

    def _register(
        self, graph: MatchGraph, table: SectionTable, repairs: Layer | None = None
    ) -> Registration | None:
        order, settings = table.measured_order, self.options.for_stage(RegistrationSettings)
        if not graph.neighbours_match(order) and not self.preset.in_plane:
            return None
        if repairs and not self._lies_in_place:
            # A repair keeps its section's shift and rotation, which then need no second proof.
            settings = replace(settings, align="elastic")
        return register(graph, order, self.specimen.ambiguous, settings, repairs)

    @cached_property
    def registered(self) -> bool:
        moves = self.registration and self.registration.alignment(self.options.align)
        return bool(moves or (self.pinned and self.pinned.moved))

    @cached_property
    def _aligned_input(self) -> Alignment | None:
        size = self.ordered.series.shape[1:]
        return aligned_input(self.appearance, self.order, size, self.registration, self._settings)

    @cached_property
    def pinned(self) -> Pinned | None:
        """None without landmarks."""
        if not self.landmarks:
            return None
        series, order = (
            grey(self.appearance.series, self.options.channel),
            self.order.measured_order,
        )
        unmatched = np.isin(
            np.arange(len(order)),
            order[self.registration.unmatched] if self.registration else order,
        )
        alignment = self._aligned_input or unmoved(len(series), series.shape[1:])
        how = self.landmarks, self.graph.sections.binning, self.options.for_stage(PinSettings)
        return pin(series, alignment, order, unmatched, *how)

    @cached_property
    def _pinned_joins(self) -> np.ndarray:
        """A mask of those beside a section that landmarks have moved."""
        moved = np.isin(self.order.measured_order, self.pinned.moved if self.pinned else ())
        return moved[:-1] | moved[1:]

    @cached_property
    def residuals(self) -> Residuals:
        """Of the sections as they will be rendered."""
        if not (self.pinned and self.pinned.moved):
            return self._registered_residuals
        series, order = (
            grey(self.appearance.series, self.options.channel),
            self.order.measured_order,
        )
        how = self.pinned.alignment, self.graph.sections.binning, self.work
        return measured_again(self._registered_residuals, self._pinned_joins, series, order, *how)

    @cached_property
    def _registered_residuals(self) -> Residuals:
        if not self.damage.layers and self.registration is self.first_registration:
            return self._first_residuals
        return self._residuals(self.sound, self.registration, self.options.align)

    @cached_property
    def _first_residuals(self) -> Residuals:
        return self._residuals(self._first_ordered, self.first_registration, self.options.align)

    def _residuals(
        self, specimen: Specimen, registration: Registration | None, model: str
    ) -> Residuals:
        binning, first = self.graph.sections.binning, specimen is self._first_ordered
        alignment = registration.alignment(model) if registration else None
        order = (self._first_order if first else self.order).measured_order
        self.work.build_on(order, np.array(first), *alignment.rounded() if alignment else ())
        how = specimen.intensity_range, alignment, binning, self.work
        series = reordered(self.graph.sections.series, order)
        return measure_residuals(series if first else self.damage.masked(series), *how)

    def _unaligned(self) -> np.ndarray | None:
        """A mask of the joins, as they are moved for measuring. Where sections lie still, one that
        does not match the next is far from it. Where they do not, it may lie anywhere."""
        if self.specimen.periodic:
            return None
        whole, registration = self.options.align in ELASTIC_MODELS, self.registration
        residuals = (
            self._registered_residuals
            if whole
            else self._residuals(self.sound, registration, "elastic")
        )
        unaligned = residuals.misaligned | self._pinned_joins
        if not (registration and registration.solution.moved):
            return unaligned
        return unaligned | (residuals.unchecked & registration.breaks)

    def _choose_measure(self) -> str:
        options = self.options
        if options.measure != "auto" or self.preset.in_plane:
            return "correlation" if self.preset.in_plane else options.measure
        usable = options.non_planar or self.spot_checks.in_place or self.registration
        if not usable and measure.features_match(self.ordered, options.model, self.sift, self.work):
            return "features"
        return "blocks" if not self._measures_texture and self.spot_checks.jitter else "correlation"

    @cached_property
    def measurement(self) -> measure.Measurement:
        settings, order = self.options.for_stage(SpacingSettings), self.order.measured_order
        if isinstance(self.source, SimilarityBand):
            return measure.measure_matrix(self.source, order, self.options.measure, settings)
        name = self._choose_measure()
        if name != "correlation" or not self._measures_texture:
            how = name, self._measures_texture, settings, self.sift, self.work
            return measure.measure_as_published(reordered(self.view, order), *how)
        measured = self._measure_texture(settings)
        if not self.preset.in_plane and self.spot_checks.missed_a_shift(measured.band, self.work):
            self.registration = self._register(self.graph, self.order)
            if self.registration and self.registration.moves_for_measuring:
                measured = self._measure_texture(settings)
        return measured

    def _measure_texture(self, settings: SpacingSettings) -> measure.Measurement:
        registration = self.registration
        if registration and registration.sections.rotated and self.options.non_planar:
            raise ZmendError(
                Message("{--non-planar} cannot take rotated sections. Use {zmend mend}.")
            )
        if registration and registration.moves_for_measuring:
            alignment, scale = registration.for_measuring[0], registration.sections.binning
            return measure.measure_texture(self.sound, alignment, scale, settings, self.work)
        return measure.measure_texture(self.sound, None, 1, settings, self.work)

    @cached_property
    def spacing(self) -> Spacing:
        """The finer patches that waves need cost a second pass, if a first look sees any."""
        options, settings, measured = (
            self.options,
            self.options.for_stage(SpacingSettings),
            self.measurement,
        )
        unasked, registration = self.preset.in_plane, self.registration
        visible = not (unasked and registration and registration.hides_waves(options.align))
        unaligned = self._unaligned() if unasked and options.spacing else None
        known = self.work, unaligned, self.damage.repairs.present if self.damage.repairs else False
        spacing = solve_spacing(measured, settings, visible, *known)
        if unasked and options.spacing and options.waves and spacing.has_clear_waves:
            settings = replace(settings, non_planar=True)
            return solve_spacing(self._measure_texture(settings), settings, True, *known)
        return spacing

    @cached_property
    def result(self) -> tuple[SectionTable, CoordinateMap]:
        table, appearance = self.order, self.source if isinstance(self.source, Appearance) else None
        if not self.preset.spacing:
            return table, map_along_z(table, appearance, spaced=False)
        if self.preset.in_plane:
            found = (
                self.ordered,
                self.registration,
                self.pinned.alignment if self.pinned and self.pinned.moved else self._aligned_input,
                self.damage.artifacts,
                self.stains,
                self.frames,
                self.spacing,
            )
            return compose(
                self._registered_table(), self.appearance, *found, self._settings, self.work
            )
        # The spacing knows more of gaps and duplicates than the order does.
        findings = table.findings.only("break", "weak-join", "mirrored", "inverted")
        table = self.spacing.entered_in(replace(table, findings=findings))
        if self.registration and self.registration.solution.moves:
            self.registration.flag_shifts(table.findings)
        return table, map_along_z(table, appearance, spaced=True)

    def _registered_table(self) -> SectionTable:
        """Here the matches say where the series breaks."""
        table, order = (
            replace(self.order, findings=self.order.findings.only("mirrored", "inverted")),
            self.order.order,
        )
        table.findings.flag("misplaced", moved_sections(order))
        table.findings.flag("misaligned", order[self.residuals.misaligned_sections])
        self.damage.flag(table.findings, order)
        if registration := self.registration:
            lonely = registration.unmatched
            registration.flag(table.findings)
            # Once it is moved, noise is no longer quite white. So it is judged as it came.
            blank = are_blank(self.ordered, lonely, self.spacing.measured.binning or 1, self.work)
            table.findings.flag("blank", order[lonely[blank]])
            matched = ~table.findings.flagged("unmatched")[order]
            joined = matched[:-1] & matched[1:] & ~table.joins("break")
            weak = table.confidence[order[:-1]] < FIRM_CONFIDENCE
            table.findings.flag("weak-join", order[:-1][joined & weak])
        error = self.residuals.by_section[np.argsort(order)]
        unmatched = table.findings.flagged("unmatched").copy()
        table = self.spacing.entered_in(table)
        table.findings.unflag("unmatched", table.findings.flagged("by-outline"))
        if self.pinned and self.landmarks:
            self.pinned.flag(table.findings, order, self.landmarks)
        error[unmatched & ~table.findings.flagged("landmarks")] = np.nan
        table = replace(table, alignment_error=error)
        return table if self.positions is None else at_known_positions(table, self.positions)
