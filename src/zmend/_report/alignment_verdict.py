"""The sentences about registration and intensity."""

from __future__ import annotations

import numpy as np

from .._base.messages import Message, Text
from .._model.findings import Findings
from .._model.map import CoordinateMap
from .._register.geometry import restricted
from .._register.registration import Registration
from .._render.plan import RenderPlan

# Pixels under which a part of the deformation is not worth a word.
MIN_REPORTED_PX = 0.05


def alignment_sentences(
    registration: Registration | None, findings: Findings, model: str
) -> list[Text]:
    """`model` is the option align."""
    if registration is None:
        return ["Sections were not aligned: too few neighbours match."]
    solution = registration.solution
    if registration.ambiguous:
        text = (
            "Movement could not be told from false matches, since the structure is alike in "
            "several places or many neighbours fail to match. "
            "{--align translation}, rigid, affine or elastic aligns the sections all the same."
        )
        return [Message(text)]
    if not solution.moves:
        which = "The other sections" if findings.flagged("mirrored").any() else "Sections"
        return [
            f"{which} are aligned, as far as that can be told from oblique tissue.",
            _drift(registration),
        ]
    found = f"Neighbours were {_movements(registration)}."
    if not restricted(solution.deformation, model).coefficients.any():
        return [found, "That was left, as you asked."]
    what = "That" if model in ("auto", "elastic") else f"The {model} part"
    error = 0.01
    return [
        found,
        f"{what} was corrected, with a split-half error of ±{error:.2f} pixels.",
        findings.sentence("jump", "The image jumped at {them:sections}."),
        _drift(registration),
    ]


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
    steady = float(np.hypot(*registration.solution.steady))
    if steady * len(registration.chain) < 0.02 * min(registration.sections.size):
        return ""
    return Message(
        "The image still moves by {steady:.2f} pixels a section, which may be drift or oblique "
        "tissue. {--remove-drift} takes it out.",
        steady=steady,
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
