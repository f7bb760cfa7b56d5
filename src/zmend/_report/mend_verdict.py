"""The verdict of `zmend mend`: a line for each thing that can be wrong."""

from __future__ import annotations

import numpy as np

from .._model.findings import Findings, counted, ranges
from .._model.map import CoordinateMap
from .._model.options import Options
from .._register.geometry import restricted
from .._register.registration import Registration
from .._render.plan import RenderPlan
from .spacing_summary import ROUNDING, Record
from .verdict import listed, named, spacing_verdict, wave_verdict, wrong_order

# Pixels under which a part of the deformation is not worth a word.
MIN_REPORTED_PX = 0.05
_REASONS = {"blank": "blank or only noise", "duplicate": "imaged twice", "named": "as you asked"}


def headline(
    coordinates: CoordinateMap, plan: RenderPlan, record: Record, registration: Registration | None
) -> str:
    """Of what the `plan` really does."""
    order, alignment = record.order, coordinates.alignment
    steps = np.diff(coordinates.mean_depths[order])
    mended = {
        "order": np.any(order != np.arange(len(order))),
        "alignment": alignment and not alignment.is_identity(),
        "spacing": np.abs(steps - 1).max() > ROUNDING,
        "waves": record.bend,
        "brightness": plan.intensity and plan.intensity.changed().any(),
        "ruined sections": coordinates.left_out,
    }
    if any(mended.values()):
        return f"Mended: {', '.join(name for name, done in mended.items() if done)}."
    blind = registration is None and record.untold in ("few", "unalike")
    found = "Nothing can be measured" if blind else "Nothing was mended"
    return f"{found}. The corrected series is the input, bit for bit."


def order_line(
    order: np.ndarray, findings: Findings, registration: Registration | None, options: Options
) -> str:
    why = ": the images clearly prefer no other" if options.reorder else ", as you asked"
    found = wrong_order(order) or f"The order was kept{why}."
    parts = ["The order is the one that you gave." if options.given_order else found]
    done = "left so, as you asked" if options.align == "none" else "turned back"
    parts += listed(findings, "mirrored", f"Mirrored, as if picked up face down, and {done}: {{}}.")
    parts += listed(findings, "weak-join", "Check the join after {}.")
    parts += listed(
        findings,
        "break",
        "Nothing joins {} to the next: check the order there.",
    )
    kept = findings.flagged("unmatched") & ~findings.flagged("left-out")
    if registration and kept.any():
        lonely = named(np.flatnonzero(kept))
        moved = " and moved with the neighbours" if registration.solution.moves else ""
        parts.append(f"Nothing matches {lonely}, kept{moved}.")
    return " ".join(parts)


def alignment_line(registration: Registration | None, findings: Findings, options: Options) -> str:
    if registration is None:
        return "Sections were not aligned: too few neighbours match."
    solution = registration.solution
    if registration.ambiguous:
        return (
            "Movement could not be told from false matches, since the structure is alike in "
            "several places or many neighbours fail to match. "
            "--align translation, rigid, affine or elastic aligns the sections all the same."
        )
    if not solution.moves:
        which = "The other sections" if findings.flagged("mirrored").any() else "Sections"
        return f"{which} are aligned, as far as that can be told from oblique tissue." + _drift(
            registration
        )
    found = f"Neighbours were {_movements(registration)}."
    if not restricted(solution.deformation, options.align).coefficients.any():
        return f"{found} That was left, as you asked."
    what = (
        "That was undone"
        if options.align in ("auto", "elastic")
        else f"The {options.align} part was undone"
    )
    error = max(float(np.sqrt(np.mean(solution.error**2))), 0.01)
    jumps = listed(findings, "jump", " The picture jumped at {}.")
    return "".join(
        [
            f"{found} {what}, and two halves of the patches agree on it to ±{error:.2f} pixels.",
            *jumps,
            _drift(registration),
        ]
    )


def _movements(registration: Registration) -> str:
    deformation = registration.solution.deformation
    modes, changes = deformation.modes, np.diff(deformation.coefficients, axis=0)
    turn = np.abs(changes[:, modes.straight[-1]])
    squares = np.square(changes, out=changes)
    shift, strain = (squares[:, own].sum(axis=1) for own in (modes.constant, modes.straight[:-1]))
    squares[:, modes.affine] = 0
    shift, strain, bend = (float(own.max()) ** 0.5 for own in (shift, strain, squares.sum(axis=1)))
    parts = {
        f"shifted by up to {shift:.1f} pixels": shift,
        f"turned by up to {np.degrees(turn.max() / modes.radius):.3g}°": turn.max(),
        f"stretched by up to {strain / modes.radius:.1%}": strain,
        f"bent by up to {bend:.1f} pixels": bend,
    }
    return (
        ", ".join(text for text, size in parts.items() if size > MIN_REPORTED_PX) or "hardly moved"
    )


def _drift(registration: Registration) -> str:
    steady = float(np.hypot(*registration.solution.steady))
    if steady * len(registration.chain) < 0.02 * min(registration.sections.size):
        return ""
    return (
        f" The picture still moves by {steady:.2f} pixels a section, which may be drift or oblique "
        "tissue. --remove-drift takes it out."
    )


def spacing_line(record: Record, coordinates: CoordinateMap, options: Options) -> str:
    if not options.spacing:
        return "The spacing was kept, as you asked."
    # Here other things may well have been measured.
    spacing = spacing_verdict(record, options.reorder, "The spacing cannot be measured")
    parts = [spacing, wave_verdict(record, "There are waves too, which were left.")]
    if coordinates.count != len(coordinates):
        parts.append(
            f"At the usual step, the {len(coordinates)} sections make {coordinates.count} planes."
        )
    return " ".join(filter(None, parts))


def brightness_line(
    coordinates: CoordinateMap, plan: RenderPlan, level: float, channels: bool
) -> str:
    """`level` is a usual grey value, and `channels` says that there are several but no colours."""
    if channels:
        return "Brightness was left as it is. Name a --channel to even that one out."
    if coordinates.intensity is None or not coordinates.intensity.changed().any():
        return ""
    if (intensity := plan.intensity) is None:
        why = (
            "nearest only copies values" if "nearest" in plan.interpolation else "the input changes"
        )
        return f"Brightness differs between sections, and was left as it is: {why}."
    change = np.abs(intensity.offsets + ((intensity.gains - 1) * level)[:, None, None]).mean(
        axis=(1, 2)
    )
    contrast = np.abs(intensity.gains - 1).max()
    more = f", and contrast by up to {contrast:.0%}" if contrast >= 0.005 else ""
    return f"Brightness was evened out by up to {float(f'{change.max():.2g}'):g} grey values{more}."


def exclusion_line(reasons: dict[int, str], filled: dict[int, list[int]]) -> str:
    groups = {
        text: [k for k, own in reasons.items() if own == name] for name, text in _REASONS.items()
    }
    out = "; ".join(f"{named(np.array(own))} ({text})" for text, own in groups.items() if own)
    planes = np.unique([plane for own in filled.values() for plane in own])
    parts = [f"Left out: {out}."] if out else []
    if len(planes):
        parts.append(
            f"Neighbours fill {counted(len(planes), 'plane')} of the output: {ranges(planes)}. "
            f"{'They are' if len(planes) > 1 else 'It is'} interpolated, and not imaged."
        )
    return " ".join(parts)
