"""What a run found, in plain words."""

from __future__ import annotations

import numpy as np

from .._model.findings import Findings, counted, ranges
from .._model.options import Options
from .._order.choose import REASONS
from .._order.joins import CHECK, Joins, new_joins
from .._similarity.tiles import TileSums
from .._spacing.estimate import MIN_SECTIONS, USELESS_ERROR, Estimate
from .._spacing.placement import Placement
from .._waves.joint import MIN_BEND
from .._waves.stages import Hierarchy

# Binned pixels, under which about 1 even series in 20 is called uneven.
SMALL_FIELD = 80**2
WAVE_HINT = (
    "The spacing also differs across the sections, as FIB-SEM waves make it: "
    "run again with --non-planar."
)


def named(sections: np.ndarray) -> str:
    return f"section{'s' * (len(sections) > 1)} {ranges(sections)}"


def listed(findings: Findings, flag: str, sentence: str) -> list[str]:
    sections = np.flatnonzero(findings.flagged(flag))
    return [sentence.format(named(sections))] if len(sections) else []


def wrong_order(order: np.ndarray) -> str:
    """Nothing, if the order is that of the input."""
    changed = int(new_joins(order).sum())
    return f"The order was wrong: {changed} of the {len(order) - 1} joins are new." * bool(changed)


def spacing_verdict(
    estimate: Estimate, placed: Placement, method: str, sums: TileSums | None
) -> str:
    steps, order, findings = placed.steps, placed.order, placed.findings
    if not estimate.measurable:
        cause = (
            f"it takes at least {MIN_SECTIONS} sections"
            if len(order) < MIN_SECTIONS
            else "neighbouring sections are no more alike than distant ones. The series may be "
            "noise, out of order (try --reorder), or cut too thick for its structures"
        )
        return f"Nothing can be measured: {cause}. Every section was left where it is."
    error = f"±{max(np.median(estimate.step_error), 0.01):.0%}" if method == "joint" else ""
    if np.all(steps == 1) and np.median(estimate.step_error) > USELESS_ERROR:
        parts = [f"Nothing can be measured well enough: a step is known only to {error}."]
        parts.append("No section was moved to even it out.")
    elif np.all(steps == 1):
        size = f" ({error} a step)" if error else ""
        parts = [f"Spacing is even within the measurement's error{size}."]
        parts.append("No section was moved to even it out.")
    else:
        shift = np.abs(np.concatenate([[0], np.cumsum(steps - 1)]))
        parts = [
            f"Spacing is uneven: steps run from {steps.min():.2f} "
            f"(after section {order[steps.argmin()]}) to {steps.max():.2f} "
            f"(after section {order[steps.argmax()]}) "
            f"times the nominal step{f', each known to about {error}' if error else ''}.",
            f"Sections were moved by up to {shift.max():.1f} steps, most at section "
            f"{order[shift.argmax()]}.",
        ]
    parts += listed(findings, "gap", "Sections are probably missing after {}.")
    parts += listed(findings, "lower-bound", "The size of the gap after {} is only a lower bound.")
    parts += listed(findings, "duplicate", "A section was imaged twice at {}.")
    parts += listed(findings, "unmatched", "Nothing could be measured in {}, placed by the others.")
    if method == "als":
        parts.append("The als method gives no error, and can take a change of tissue for spacing.")
    elif sums is None:
        parts.append("Without parts of an image to compare, the errors are assumed, not measured.")
    elif sums.sections and sums.sections.area < SMALL_FIELD and np.any(steps != 1):
        parts.append("The field holds so little tissue that a change of it may pass for spacing.")
    return " ".join(parts)


def about_waves(
    hierarchy: Hierarchy, estimate: Estimate, placed: Placement, options: Options
) -> str:
    if options.non_planar and estimate.measurable:
        return wave_verdict(hierarchy, placed.measured_order, options.method)
    return WAVE_HINT if hierarchy.seen > MIN_BEND else ""


def wave_verdict(hierarchy: Hierarchy, order: np.ndarray, method: str) -> str:
    if not hierarchy.fields:
        return (
            "There are no waves: across each section, spacing differs no more than tissue explains."
        )
    field = hierarchy.fields[-1]
    spread = np.diff(field, axis=0).std(axis=(1, 2))
    strong = order[:-1][spread >= 0.6 * spread.max()]
    found = (
        "There are waves" if method == "joint" else "The als method cannot tell waves from tissue"
    )
    return (
        f"{found}: sections are bent by up to {np.ptp(field, axis=(1, 2)).max():.1f} steps, and "
        f"spacing differs most across sections {ranges(strong, 5)}. "
        f"The field has {field.shape[2]}×{field.shape[1]} cells."
    )


def thickness_note(pixels: float | None, width: float | None) -> str:
    if pixels is None:
        return (
            "Absolute thickness could not be estimated: it needs the correlation measure, and "
            "steps between half a pixel and the size of the structures."
        )
    size = f"{pixels * width:.1f} nm" if width else f"{pixels:.2f} pixels (--voxel-size gives nm)"
    return (
        f"The nominal step is {size}, assuming that the tissue is isotropic: alike along z and in "
        "the plane. Fibres that run one way, or sections that were compressed, break that."
    )


def order_verdict(joins: Joins, measure: str, automatic: bool) -> str:
    parts = [wrong_order(joins.order) or "The sections were already in order."]
    weak = joins.order[:-1][joins.confidence[:-1] < CHECK]
    if len(weak):
        parts.append(f"Check {counted(len(weak), 'join')}: after section {ranges(weak)}.")
    else:
        parts.append(
            f"Every join is firm (the lowest confidence is {np.nanmin(joins.confidence):.2f})."
        )
    if joins.run.max() > 0:
        parts.append(
            f"The series falls into {joins.run.max() + 1} separate runs, whose order and "
            "directions could not be measured."
        )
    parts += listed(joins.findings, "mirrored", "Mirrored: {}. zmend mend turns that back.")
    parts += listed(joins.findings, "unmatched", "Nothing matches {}.")
    parts += listed(joins.findings, "gap", "Sections are probably missing after {}.")
    parts += listed(joins.findings, "duplicate", "A section was imaged twice at {}.")
    if automatic and measure in REASONS:
        parts.append(f"The measure was {measure}, because {REASONS[measure]}.")
    return " ".join(parts)
