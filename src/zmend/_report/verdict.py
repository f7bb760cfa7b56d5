"""What a run found, in plain words: a line for each thing that can be wrong."""

from __future__ import annotations

import numpy as np

from .._base.messages import Message, Text
from .._model.alignment import ELASTIC_MODELS
from .._model.map import CoordinateMap
from .._model.table import SectionTable
from .._order.confidence import FIRM_CONFIDENCE, new_joins
from .._order.moves import confidence_of_move, moved_runs
from .._pipeline import Pipeline
from .._render.plan import RenderPlan
from .._render.settings import Settings
from .._spacing.waves.joint import MIN_WAVE_HEIGHT
from .alignment_verdict import (
    alignment_sentences,
    dropped_intensity,
    intensity_sentence,
    landmark_sentences,
    residual_sentence,
)
from .artifacts import artifact_sentences, stripe_sentence
from .spacing_verdict import ROUNDING, SpacingVerdict

MAX_NAMED_MOVES = 6
_MEASURES = {
    "correlation": "the series is aligned",
    "blocks": "patches of the sections match",
    "features": "features match better than patches",
}
_LEFT_OUT = {"blank": "blank or only noise", "duplicate": "imaged twice", "named": "as you asked"}
_WAVES_SEEN = Message(
    "The spacing also differs across the sections, as FIB-SEM waves make it: "
    "run again with {--non-planar}."
)


def verdict_of(pipeline: Pipeline, plan: RenderPlan | None) -> Message:
    (table, map), options = pipeline.result, pipeline.options
    order = _order(pipeline) if pipeline.found_order else []
    if not pipeline.preset.spacing:
        return Message.joined(order)
    spacing = SpacingVerdict(map, table.findings, pipeline.spacing, options.method)
    if not (pipeline.preset.in_plane and plan):
        seen = _WAVES_SEEN if pipeline.spacing.waves.seen > MIN_WAVE_HEIGHT else ""
        return Message.joined(
            [
                *order,
                *spacing.of_spacing(options.reorder, "Nothing can be measured"),
                table.findings.sentence(
                    "unmatched", "Nothing resembles {them:sections}, placed by the others."
                ),
                spacing.of_waves(options.non_planar, seen),
            ]
        )
    figures = residual_sentence(pipeline.residuals, pipeline.registered)
    lines = (
        [_headline(pipeline, plan, spacing), figures],
        order,
        alignment_sentences(pipeline.registration, pipeline.residuals, table, options.align),
        landmark_sentences(pipeline.pinned, options.refine_landmarks) if pipeline.pinned else [],
        artifact_sentences(table.findings, options.fill_artifacts, options.align in ELASTIC_MODELS),
        _spacing(pipeline, spacing),
        [
            _intensity(pipeline, plan),
            stripe_sentence(table.findings, options.destripe, _striped(plan)),
        ],
        left_out_sentences(table),
    )
    return Message.joined((Message.joined(line) for line in lines), "\n")


def _striped(plan: RenderPlan) -> int:
    stripes = plan.intensity and plan.intensity.stripes
    return int(stripes.present.sum()) if stripes else 0


def _headline(pipeline: Pipeline, plan: RenderPlan, spacing: SpacingVerdict) -> str:
    """Of what the `plan` really does."""
    map, flagged = spacing.map, pipeline.result[0].findings.flagged
    mended = {
        "stitching": plan.stitched,
        "order": np.any(map.order != np.arange(len(map))),
        "alignment": map.alignment and not map.alignment.is_identity(),
        "folds": flagged("fold").any(),
        "cracks": flagged("crack").any(),
        "dirt": pipeline.options.fill_artifacts and (flagged("dirt") | flagged("tear")).any(),
        "spacing": np.abs(np.diff(map.mean_depths[map.order]) - 1).max() > ROUNDING,
        "waves": spacing.wave_height,
        "brightness": plan.intensity and plan.intensity.changed().any(),
        "stripes": _striped(plan),
        "ruined sections": map.left_out,
    }
    if any(mended.values()):
        return f"Mended: {', '.join(name for name, done in mended.items() if done)}."
    blind = pipeline.registration is None and not pipeline.pinned and spacing.unmeasurable
    found = "Nothing can be measured" if blind else "Nothing was mended"
    return f"{found}. The corrected series is the input, bit for bit."


def _order(pipeline: Pipeline) -> list[Text]:
    table, options, found = pipeline.result[0], pipeline.options, pipeline.found_order
    flagged, in_plane = table.findings.sentence, pipeline.preset.in_plane
    done = "left so, as you asked" if options.align == "none" else "flipped back"
    sentences = [
        *_order_and_confidence(table, options.reorder, bool(options.given_order)),
        flagged("break", "Nothing joins {them:sections} to the next: check the order there."),
        flagged(
            "mirrored",
            "Mirrored, as if picked up face down, and {done}: {them:sections}.",
            done=done,
        )
        if in_plane
        else flagged("mirrored", "Mirrored: {them:sections}. {zmend mend} flips that back."),
        flagged("inverted", "The contrast is inverted, and was left so, in {them:sections}."),
    ]
    if in_plane:
        kept = np.flatnonzero(
            table.findings.flagged("unmatched") & ~table.findings.flagged("left-out")
        )
        moved = " and moved with the neighbours" * bool(
            pipeline.registration and pipeline.registration.solution.moves
        )
        unmatched = Message("Nothing matches {kept:sections}, kept{moved}.", kept=kept, moved=moved)
        return sentences + [unmatched] * bool(len(kept) and pipeline.registration)
    if runs := table.run.max():
        sentences.append(
            f"The series falls into {runs + 1} separate runs, whose order and directions could "
            "not be measured."
        )
    if not pipeline.preset.spacing:
        sentences += [
            flagged("unmatched", "Nothing matches {them:sections}."),
            flagged("gap", "Sections are probably missing after {them:sections}."),
            flagged("duplicate", "A section was imaged twice at {them:sections}."),
        ]
    if found and options.measure == "auto" and found.measure in _MEASURES:
        sentences.append(f"The measure was {found.measure}, because {_MEASURES[found.measure]}.")
    return sentences


def _order_and_confidence(table: SectionTable, sought: bool, given: bool) -> list[Text]:
    confidence, changed = table.confidence[table.measured_order[:-1]], new_joins(table.order).sum()
    weak = np.flatnonzero(table.findings.flagged("weak-join"))
    firm = bool(np.all(confidence >= FIRM_CONFIDENCE))
    found: Text
    if given:
        found = "The order is the one that you gave."
    elif changed:
        wrong = f"The order was wrong: {changed} of the {len(confidence)} joins are new."
        found = Message.joined([wrong, *_moves(table)])
    elif not sought:
        found = "The order was kept, as you asked."
    elif firm:
        found = "The sections were already in order."
    else:
        found = "The order was kept: the images clearly prefer no other."
    if firm:
        return [found, f"Every join is firm (the lowest confidence is {confidence.min():.2f})."]
    if not changed and np.mean(confidence < FIRM_CONFIDENCE) > 0.5:
        return [found, "They also confirm few of its joins."]
    return [found, Message("Check the join after {weak:sections}.", weak=weak) if len(weak) else ""]


def _moves(table: SectionTable) -> list[Text]:
    """A sentence for each run of sections that moved, unless there are many."""
    order, runs = table.order, moved_runs(table.order)
    if len(runs) > MAX_NAMED_MOVES:
        return [f"{np.sum(np.diff(runs) + 1)} sections moved."]
    sentences: list[Text] = []
    for first, last in runs.tolist():
        way = ", reversed," * bool(order[first] > order[last])
        place = Message("after {it:sections}", it=order[first - 1]) if first else "the start"
        sentences.append(
            Message(
                "{them:Sections} moved{way} to {place} (confidence {confidence:.2f}).",
                them=order[first : last + 1],
                way=way,
                place=place,
                confidence=confidence_of_move(first, last, table.confidence[order[:-1]]),
            )
        )
    return sentences


def _spacing(pipeline: Pipeline, spacing: SpacingVerdict) -> list[Text]:
    map, left = spacing.map, "There are waves too, which were left."
    if not pipeline.options.spacing:
        return ["The spacing was kept, as you asked."]
    planes = f"At the usual step, the {len(map)} sections make {map.count} planes." * (
        map.count != len(map)
    )
    if pipeline.positions is not None:
        return ["The positions are those that you gave.", planes]
    return [
        *spacing.of_spacing(pipeline.options.reorder, "The spacing cannot be measured"),
        spacing.of_waves(False, left * pipeline.spacing.has_clear_waves),
        planes,
    ]


def _intensity(pipeline: Pipeline, plan: RenderPlan) -> Text:
    series, options = pipeline.appearance.series, pipeline.options
    if options.brightness and series.channels > 1 and not series.rgb and options.channel is None:
        return Message("Brightness was left as it is. To even out one channel, use {--channel}.")
    return intensity_sentence(
        pipeline.result[1], plan, float(np.mean(pipeline.ordered.input_range))
    )


def left_out_sentences(table: SectionTable) -> list[Text]:
    groups = {
        text: [k for k, why in table.left_out.items() if why == reason]
        for reason, text in _LEFT_OUT.items()
    }
    listed = (
        Message("{them:sections} ({why})", them=them, why=why)
        for why, them in groups.items()
        if them
    )
    planes = sorted(set().union(*table.filled.values()))
    verb = "are" if len(planes) > 1 else "is"
    return [
        Message("Left out: {listed}.", listed=Message.joined(listed, "; "))
        if table.left_out
        else "",
        Message("{planes:Planes} {verb} interpolated, and not imaged.", planes=planes, verb=verb)
        if planes
        else "",
    ]


def rendering_notes(map: CoordinateMap, plan: RenderPlan, settings: Settings) -> list[str]:
    """For a series that follows the map of a run."""
    dropped = dropped_intensity(map, plan) * settings.brightness
    return settings.notes() or [dropped] * bool(dropped)
