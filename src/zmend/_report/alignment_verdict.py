"""The sentences about registration and intensity."""

from __future__ import annotations

import numpy as np

from .._base.messages import Message, Text
from .._compose.pinning import Pinned
from .._model.alignment import ELASTIC_MODELS
from .._model.findings import Findings
from .._model.map import CoordinateMap
from .._model.residuals import Residuals
from .._model.table import SectionTable
from .._register.geometry import restricted
from .._register.registration import Registration
from .._render.plan import RenderPlan

# Pixels under which a part of the deformation is not worth a word.
MIN_REPORTED_PX = 0.05
# If more pairs than this share stay misaligned, the cause is not in single sections.
MAX_SPOILED_FRACTION = 0.25
# Figures speak for the whole series if this share of its pairs were measured.
MIN_CHECKED_FRACTION = 0.75
# Drift is worth a word if it carries the image over this share of its side.
MIN_REPORTED_DRIFT = 0.25


def residual_sentence(residuals: Residuals, moved: bool) -> str:
    """The medians over the pairs that could be measured."""
    if (usual := medians_of(residuals.similarity, residuals.misalignment)) is None:
        return "How well neighbours lie on each other could not be measured."
    similar_before, similar, off_before, off = usual
    checked, count = np.sum(~residuals.unchecked), len(residuals.unchecked)
    few = f" That is of the {checked} pairs in {count} that could be measured."
    few *= bool(checked < MIN_CHECKED_FRACTION * count)
    if not moved:
        return (
            f"Neighbours lie {off:.1f} pixels off each other, with a similarity of "
            f"{similar:.2f}.{few}"
        )
    return (
        f"Neighbours lay {off_before:.1f} pixels off each other, and now lie {off:.1f} off. "
        f"Their similarity went from {similar_before:z.2f} to {similar:z.2f}.{few}"
    )


def medians_of(similarity: np.ndarray, misalignment: np.ndarray) -> list[float] | None:
    """Of each, before and after."""
    checked = np.hstack([similarity, misalignment])[np.isfinite(misalignment[:, 1])]
    return np.median(np.nan_to_num(checked), axis=0).tolist() if checked.size else None


def alignment_sentences(
    registration: Registration | None, residuals: Residuals, table: SectionTable, model: str
) -> list[Text]:
    """`model` is the option align."""
    lone = table.findings.flagged("unmatched") | table.findings.flagged("left-out")
    lone = lone[table.measured_order]
    # The other sentences already name the sections that match nothing.
    unchecked = residuals.unchecked & ~lone[:-1] & ~lone[1:] & ~table.joins("break")
    shown = not (residuals.misaligned.any() or unchecked.any() or residuals.unchecked.all())
    if registration is None:
        failed = "Sections were not aligned: too few neighbours match."
        advice = (
            "Check that they are of one block. Try {--landmarks}, a {--roi} or more {--binning}."
        )
        return [failed, Message(advice)]
    return [
        *_what_was_done(registration, table.findings, model, shown),
        _what_is_left(residuals, table.findings, registration.solution.moved, model),
        Message(
            "Too little is alike to check the alignment after {them:sections}: look at it.",
            them=table.measured_order[:-1][unchecked],
        )
        if unchecked.any()
        else "",
        _drift(registration),
    ]


def landmark_sentences(pinned: Pinned, refined: bool) -> list[Text]:
    """`refined` is the option refine_landmarks."""
    alone, followed = sorted({*pinned.moved} - {*pinned.confirmed}), {*pinned.followed}
    sentences = {
        "Matching agrees with the landmarks, and refined them, in {them:sections}.": {
            *pinned.confirmed
        },
        "The landmarks alone place {them:sections}"
        + (": no match agrees with them." if refined else "."): alone,
        "{them:Sections} moved along.": followed - {*pinned.moved},
    }
    return [Message(text, them=them) for text, them in sentences.items() if them]


def _what_was_done(
    registration: Registration, findings: Findings, model: str, shown: bool
) -> list[Text]:
    """`shown` says that the residuals show all pairs to be aligned."""
    if registration.ambiguous:
        text = (
            "Movement could not be told from false matches, since the structure is alike in "
            "several places. {--align translation}, rigid, affine or elastic aligns the sections "
            "all the same."
        )
        return [Message(text)]
    if not registration.solution.moves:
        changed = findings.flagged("mirrored").any() or registration.fine
        which = (
            "The other sections" if changed or findings.flagged("unmatched").any() else "Sections"
        )
        aligned = f"{which} are aligned, as far as that can be told from oblique tissue."
        return [aligned if shown else "No movement could be told from that of the tissue."]
    found = f"Neighbours were {_movements(registration)}."
    if not restricted(registration.solution.deformation, model).coefficients.any():
        return [found, "That was left, as you asked."]
    what = "That" if model in ELASTIC_MODELS else f"The {model} part"
    return [
        found,
        f"{what} was corrected.",
        findings.sentence("by-outline", "Only the outline could be matched in {them:sections}."),
        findings.sentence("jump", "The image jumped at {them:sections}."),
    ]


def _what_is_left(residuals: Residuals, findings: Findings, moved: bool, model: str) -> Text:
    if model not in ELASTIC_MODELS:
        advice = "{--align elastic} corrects more."
    elif moved and residuals.misaligned.mean() > MAX_SPOILED_FRACTION:
        advice = "They may be cut too far apart for their structures to meet, or be in pieces."
    elif moved:
        advice = "Give {--landmarks} there, or keep damage out by a {--mask} or {--leave-out}."
    else:
        advice = "{--align elastic} aligns whatever matches."
    return findings.sentence(
        "misaligned",
        "Still misaligned, by up to {most:.0f} pixels: {them:sections}. {advice}",
        most=residuals.misalignment[:, 1].max(where=residuals.misaligned, initial=0),
        advice=Message(advice),
    )


def _movements(registration: Registration) -> str:
    deformation = registration.solution.deformation
    modes, changes = deformation.modes, np.diff(deformation.coefficients, axis=0)
    rotation = np.abs(changes[:, modes.straight[-1]]).max()
    squares = np.square(changes, out=changes)
    shift, strain = (squares[:, part].sum(axis=1) for part in (modes.constant, modes.straight[:-1]))
    squares[:, modes.affine] = 0
    shift, strain, nonrigid = (
        float(part.max()) ** 0.5 for part in (shift, strain, squares.sum(axis=1))
    )
    parts = {
        f"shifted by up to {shift:.1f} pixels": shift,
        f"rotated by up to {np.degrees(rotation / modes.radius):.3g}°": rotation,
        f"stretched by up to {strain / modes.radius:.1%}": strain,
        f"deformed non-rigidly by up to {nonrigid:.1f} pixels": nonrigid,
    }
    return (
        ", ".join(text for text, size in parts.items() if size > MIN_REPORTED_PX) or "hardly moved"
    )


def _drift(registration: Registration) -> Text:
    solution = registration.solution
    travel = float(np.hypot(*np.sum(solution.flow + solution.steady_drift, axis=0)))
    if travel < MIN_REPORTED_DRIFT * min(registration.sections.size):
        return ""
    return Message(
        "The image still moves by {travel:.0f} pixels from the first section to the last, which "
        "may be drift or oblique tissue. {--remove-drift} takes it out.",
        travel=travel,
    )


def intensity_sentence(map: CoordinateMap, plan: RenderPlan, level: float) -> str:
    """`level` is a usual grey value."""
    if (correction := plan.intensity) is None or not correction.changed().any():
        return dropped_intensity(map, plan)
    offsets = correction.offsets + ((correction.gains - 1) * level)[:, None, None]
    change, contrast = np.abs(offsets).mean(axis=(1, 2)).max(), np.abs(correction.gains - 1).max()
    more = f", and contrast by up to {contrast:.0%}" if contrast >= 0.005 else ""
    return f"Brightness was evened out by up to {float(f'{change:.2g}'):g} grey values{more}."


def dropped_intensity(map: CoordinateMap, plan: RenderPlan) -> str:
    """Why the map's intensity correction is not in the plan, if it is not."""
    if plan.intensity or not (map.intensity and map.intensity.changed().any()):
        return ""
    copied = "nearest" in plan.interpolation
    why = "nearest only copies values" if copied else "this is not the series that was measured"
    return f"The intensity correction was not applied: {why}."
