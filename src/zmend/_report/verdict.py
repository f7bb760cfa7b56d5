"""What a run found, in plain words."""

from __future__ import annotations

import numpy as np

from .._model.findings import Findings, counted, ranges
from .._model.map import CoordinateMap
from .._order.confidence import FIRM_CONFIDENCE, Joins, new_joins
from .._order.engine import REASONS
from .._render.plan import RenderPlan
from .._render.settings import Settings
from .._spacing.estimate import MIN_SECTIONS
from .spacing_summary import Record

# Binned pixels, under which an even series is now and then called uneven.
SMALL_FIELD = 80**2
WAVE_HINT = (
    "The spacing also differs across the sections, as FIB-SEM waves make it: "
    "run again with --non-planar."
)
REPEATING = (
    "The structure repeats, so a section out of order could not be told from one a period away."
)
_UNTOLD = {
    "few": "{nothing}: it takes at least {least} sections.",
    "unalike": "{nothing}: neighbouring sections are no more alike than distant ones. The series "
    "may be noise, out of order{advice}, or cut too thick for its structures.",
    "imprecise": "{nothing} well enough: a step is known only to {error}, so even and uneven "
    "spacing could not be told apart.",
    "repeats": "The spacing could not be told from the structure, which repeats and so changes "
    "along z in all of the field at once.",
    "structure": "The spacing could not be told from the structure, which changes along z across "
    "the whole field by enough to feign the steps that were measured.",
}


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
    record: Record, reordered: bool, nothing: str = "Nothing can be measured"
) -> str:
    """`reordered` says that another order was already looked for."""
    error = f"±{max(record.error, 0.01):.0%}" if record.error is not None else ""
    advice, findings = "" if reordered else " (try --reorder)", record.findings
    if record.uneven:
        parts = [_uneven(record, error)]
    elif record.untold:
        text = _UNTOLD[record.untold]
        parts = [text.format(nothing=nothing, least=MIN_SECTIONS, advice=advice, error=error)]
    else:
        size = f" ({error} a step)" if error else ""
        whole = ", for each section as a whole" * bool(record.bend)
        parts = [f"Spacing is even within the measurement's error{size}{whole}."]
    parts.append(_moves(record))
    if record.untold in ("few", "unalike"):
        return " ".join(parts)
    parts += listed(findings, "out-of-order", f"The order seems wrong after {{}}{advice}.")
    parts += listed(findings, "gap", "Sections are probably missing after {}.")
    parts += listed(findings, "lower-bound", "The size of the gap after {} is only a lower bound.")
    parts += listed(findings, "duplicate", "A section was imaged twice at {}.")
    if record.method == "als":
        parts.append("The als method gives no error, and can take a change of tissue for spacing.")
    elif not record.has_patches:
        parts.append("Without parts of an image to compare, the errors are assumed, not measured.")
    elif record.area < SMALL_FIELD and record.uneven:
        parts.append("The field holds so little tissue that a change of it may pass for spacing.")
    return " ".join(parts)


def _uneven(record: Record, error: str) -> str:
    steps, order = record.steps, record.order
    digits = max(2, int(np.ceil(-np.log10(np.ptp(steps) + 1e-9))))
    return (
        f"Spacing is uneven: steps run from {steps.min():.{digits}f} "
        f"(after section {order[steps.argmin()]}) to {steps.max():.{digits}f} "
        f"(after section {order[steps.argmax()]}) "
        f"times the nominal step{f', each known to about {error}' if error else ''}."
    )


def _moves(record: Record) -> str:
    if record.whole:
        return (
            "Each section is kept whole in a plane of its own, and the table has its true position."
        )
    if not (record.uneven or record.bend):
        return "No section was moved to even it out."
    return (
        f"{'Parts of sections' if record.bend else 'Sections'} were moved by up to "
        f"{_steps(record.moves.max())}, most at section {record.order[record.moves.argmax()]}."
    )


def _steps(size: float) -> str:
    """With a digit that is not 0."""
    return f"{size:.{max(1, -int(np.floor(np.log10(size))))}f} steps"


def unplaced_verdict(record: Record) -> str:
    sentence = "Nothing resembles {}, placed by the others."
    return "".join(listed(record.findings, "unmatched", sentence))


def wave_verdict(record: Record, hint: str = WAVE_HINT) -> str:
    """`hint` is for waves that were seen and left."""
    if record.bend:
        spread = np.diff(record.field, axis=0).std(axis=(1, 2))
        strong = record.order[:-1][spread >= 0.6 * spread.max()]
        found = "The als method cannot tell waves from tissue"
        return (
            f"{'There are waves' if record.method == 'joint' else found}: sections are bent by "
            f"up to {_steps(record.bend)}, and spacing differs most across sections "
            f"{ranges(strong, 5)}. "
            f"The field has {record.field.shape[2]}×{record.field.shape[1]} cells."
        )
    if not record.waves_sought:
        return hint * record.waves_seen
    if record.untold:
        return "For the same reason, waves could not be told." if not record.uneven else ""
    return "There are no waves: across each section, spacing differs no more than tissue explains."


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


def order_verdict(joins: Joins, order: np.ndarray, measure: str | None) -> str:
    """`order` is that of the map, and `measure` one that was chosen automatically."""
    weak = joins.order[:-1][joins.confidence[:-1] < FIRM_CONFIDENCE]
    kept = "The order was kept: the images clearly prefer no other."
    parts = [wrong_order(order) or (kept if len(weak) else "The sections were already in order.")]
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
    if measure in REASONS:
        parts.append(f"The measure was {measure}, because {REASONS[measure]}.")
    return " ".join(parts)


def rendering_notes(map: CoordinateMap, plan: RenderPlan, settings: Settings) -> list[str]:
    """For a series that follows the map of a run."""
    notes = settings.notes()
    if map.intensity and map.intensity.changed().any() and not (plan.intensity or notes):
        copied = "nearest" in plan.interpolation
        why = "nearest only copies values" if copied else "this is not the series that was measured"
        notes += [f"The run's intensity correction was not applied: {why}."] * settings.brightness
    return notes
