"""`mend` on a base: the pipeline runs only around the sections that are new, or to be done
again."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._compose.compose import with_layout
from .._inspect.appearance import Appearance
from .._model.alignment import unmoved
from .._model.landmarks import Landmarks
from .._model.mask import Mask
from .._model.mended import Mended
from .._model.options import Options
from .._model.views import grey, reordered
from .._order.moves import moved_sections
from .._pipeline import PRESETS, Pipeline
from .._results.outcome import Outcome
from .._results.results import grid_of
from .._run.base import Base
from .._run.describe import describe_splice
from .._run.input_checks import check_run
from .._run.run import Caller, Run, start_run
from .._run.save import save
from .._splice.splice import Splice
from .._splice.stretches import Stretch, displaced, order_with, stretches_of
from .._verify.residuals import measured_again


def mend_on_base(source: Any, options: Options, base: Base, caller: Caller) -> Outcome:
    mosaic = base.result.map.mosaic
    with start_run("mend", source, base.completed(options), caller, mosaic=mosaic) as run:
        check_run(run, len(run.pixels), PRESETS["mend"].min_sections)
        redo = options.redo or ()
        places = base.places_in(run.measured.series, redo)
        earlier = base.landmarks(run.pixels, places)
        # A section that is done again starts afresh.
        earlier = earlier.renumbered(
            np.where(np.isin(every := np.arange(len(run.pixels)), redo), -1, every)
        )
        fill = run.options.fill or base.background(run.pixels, places)
        run = replace(
            run,
            landmarks=earlier | (run.landmarks or Landmarks({})),
            options=replace(run.options, fill=fill),
            rendering=replace(run.settings, fill=fill),
        )
        splice, binning = _spliced(run, base.mended, places, earlier)
        mended = _finished(run, splice, binning)
        outcome = describe_splice(run, mended, splice, base.result.curve, binning)
        save(run, outcome)
        return outcome


def _spliced(run: Run, base: Mended, places: np.ndarray, earlier: Landmarks) -> tuple[Splice, int]:
    """With the binning at which sections were matched."""
    options, landmarks, count = run.options, run.landmarks or earlier, len(run.pixels)
    given = options.given_order if run.positions is None else np.argsort(run.positions)
    order = order_with(places[base.table.order], count) if given is None else np.array(given)
    changed, sound = np.ones(count, bool), np.zeros(count, bool)
    changed[places], sound[places] = False, True
    sound[places[[*base.map.left_out, *base.map.unblended]]] = False
    new, named = changed.copy(), set(options.leave_out or ()) - {*places[list(base.map.left_out)]}
    changed[[*(options.redo or ()), *named, *displaced(places[base.table.order], order)]] = True
    for pair in landmarks.beyond(earlier):
        first, last = order[np.isin(order, pair)]
        if not changed[list(pair)].any():
            changed[first if sound[first] < sound[last] else last] = True
    splice, binning = Splice(base, places, run.measured.series, order), options.binning or 1
    for stretch in stretches_of(order, changed, sound, landmarks):
        seeks = (
            options.reorder and given is None and new[stretch.sections[stretch.changed]].sum() > 1
        )
        pipeline = _pipeline(run, base, stretch, seeks)
        if np.any(pipeline.order.order != np.arange(len(stretch.sections))):
            stretch = stretch.in_order(pipeline.order.order)
            pipeline = _pipeline(run, base, stretch, False)
        local = Mended(*pipeline.result, pipeline.residuals, pipeline.spacing.measured.band)
        kept = ~changed[stretch.sections]
        splice.take_in(stretch, local, kept, pipeline.landmarks or Landmarks({}), options.follow)
        binning = pipeline.graph.sections.binning
    return splice, binning


def _pipeline(run: Run, base: Mended, stretch: Stretch, seeks_order: bool) -> Pipeline:
    """A few sections hold little evidence, so the base says whether the series needs aligning."""
    options, sections, map = run.options, stretch.sections, base.map
    numbers = np.full(len(run.pixels), -1)
    numbers[sections] = np.arange(len(sections))
    moved = map.alignment and np.mean([map.alignment.only_copies(k) for k in range(len(map))]) < 0.5
    options = replace(
        options,
        align="elastic" if moved and options.align == "auto" else options.align,
        given_order=None if seeks_order else tuple(range(len(sections))),
        leave_out=tuple(k for k in numbers[list(options.leave_out or ())].tolist() if k >= 0),
        keep_whole="always" if map.layout and map.layout.whole else options.keep_whole,
        waves=options.waves and map.field[0].size > 1,
        reference=None,
        canvas="all",
        range=None,
    )
    mask = reordered(run.mask, sections) if run.mask and len(run.mask) > 1 else run.mask
    return Pipeline(
        Appearance(reordered(run.measured.series, sections)),
        mask,
        options,
        PRESETS["mend"],
        run.matcher,
        replace(run.work, store=None),
        run.landmarks and run.landmarks.renumbered(numbers),
        None if run.positions is None else run.positions[sections] - run.positions[sections[0]],
    )


def _finished(run: Run, splice: Splice, binning: int) -> Mended:
    """What is left is measured on the sections as they now lie."""
    table, order = splice.table(), splice.order
    map = splice.map(table, run.measured.thumbnail)
    view = Mask(artifacts=map.artifacts).applied(grey(run.measured.series, run.options.channel))
    alignment, joins = map.alignment or unmoved(len(map), view.shape[1:]), splice.new_joins
    residuals = measured_again(splice.residuals(), joins, view, order, alignment, binning, run.work)
    near = np.convolve(joins, [1, 1]) > 0
    table.alignment_error[order[near]] = residuals.by_section[near]
    for flag in ("misaligned", "misplaced", "interpolated"):
        table.findings.marks.pop(flag, None)
    table.findings.flag("misaligned", order[residuals.misaligned_sections])
    table.findings.flag("misplaced", moved_sections(order))
    planes = np.zeros(0, np.intp) if splice.planes is None else splice.planes + splice.shift
    # A base in format 2 has no layout. With one, the planes in its gaps would change.
    if splice.base.map.layout:
        upsample = grid_of(map, vars(run.options)).upsample
        table, map = with_layout(table, map, view, planes, splice.flows(), upsample, run.work)
    return Mended(table, map, residuals, splice.band())
