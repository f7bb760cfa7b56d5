"""The sentences about spacing and waves.

Their figures are read from the map, so a verdict cannot claim what the map does not do.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.messages import Message, Text
from .._model.findings import Findings
from .._model.map import CoordinateMap
from .._spacing.estimate import MIN_SECTIONS, USELESS_ERROR
from .._spacing.solve import Spacing

# Nominal steps under which a move is rounding.
ROUNDING = 1e-6
# Binned pixels, under which an even series is now and then called uneven.
SMALL_FIELD_PIXELS = 80**2
_UNKNOWN = {
    "few": "{nothing}: it takes at least {least} sections.",
    "unalike": "{nothing}: neighbouring sections are no more alike than distant ones. The series "
    "may be noise, out of order{advice}, or cut too thick for its structures.",
    "unaligned": "{nothing}: most neighbours still lie off each other, and would look far apart.",
    "imprecise": "{nothing} well enough: a step is known only to {error}, so even and uneven "
    "spacing could not be told apart.",
    "repeats": "The spacing could not be told from the structure, which repeats and so changes "
    "along z in all of the field at once.",
    "structure": "The spacing could not be told from the structure, and was not corrected: the "
    "specimen changes too much along z to measure it.",
}


@dataclass(frozen=True, eq=False)
class SpacingVerdict:
    """`method` is the solver's name."""

    map: CoordinateMap
    findings: Findings
    spacing: Spacing
    method: str

    @cached_property
    def _field(self) -> np.ndarray:
        return self.map.field[self.map.order]

    @property
    def _steps(self) -> np.ndarray:
        return np.diff(self._field.mean(axis=(1, 2)))

    @property
    def uneven(self) -> bool:
        return bool(np.abs(self._steps - 1).max() > ROUNDING)

    @cached_property
    def wave_height(self) -> float:
        """The most by which a section's parts differ in z, or 0."""
        height = float(np.ptp(self._field, axis=(1, 2)).max())
        return height * (height > ROUNDING)

    @cached_property
    def _error(self) -> float | None:
        """The usual one of a step, if the solver gives any."""
        estimate = self.spacing.estimate
        known = self.method == "joint" and estimate.measurable
        return float(np.median(estimate.step_error)) if known else None

    @property
    def unmeasurable(self) -> bool:
        return not self.spacing.estimate.measurable

    @property
    def _unknown(self) -> str | None:
        """Why nothing is known of the spacing, if that is so."""
        doubt = self.spacing.estimate.doubt
        if self.unmeasurable:
            return "few" if len(self.map) < MIN_SECTIONS else doubt or "unalike"
        useless = self._error and self._error > USELESS_ERROR and doubt != "repeats"
        return "imprecise" if useless else doubt

    def of_spacing(self, reordered: bool, nothing: str) -> list[Text]:
        """`reordered` says that another order was already looked for. `nothing` starts the
        sentence for a series that cannot be measured."""
        error = "" if self._error is None else f"±{max(self._error, 0.01):.0%}"
        advice, flagged, sums = (
            Message("" if reordered else " (try {--reorder})"),
            self.findings.sentence,
            self.spacing.measured.sums,
        )
        if self.uneven:
            found: Text = self._uneven(error)
        elif self._unknown:
            found = Message(
                _UNKNOWN[self._unknown],
                nothing=nothing,
                least=MIN_SECTIONS,
                advice=advice,
                error=error,
            )
        else:
            size = f" ({error} a step)" if error else ""
            whole = ", for each section as a whole" * bool(self.wave_height)
            found = f"Spacing is even within the measurement's error{size}{whole}."
        if self.unmeasurable:
            return [found, self._moves()]
        caveat = ""
        if self.method == "als":
            caveat = "The als method gives no error, and can take a change of tissue for spacing."
        elif sums is None:
            caveat = "Without parts of an image to compare, the errors are assumed, not measured."
        elif sums.sections and sums.sections.area < SMALL_FIELD_PIXELS and self.uneven:
            caveat = "The field holds so little tissue that a change of it may pass for spacing."
        return [
            found,
            self._moves(),
            flagged(
                "out-of-order",
                "The order seems wrong after {them:sections}{advice}.",
                advice=advice,
            ),
            flagged("gap", "Sections are probably missing after {them:sections}."),
            flagged(
                "lower-bound", "The size of the gap after {them:sections} is only a lower bound."
            ),
            flagged("duplicate", "A section was imaged twice at {them:sections}."),
            caveat,
        ]

    def _uneven(self, error: str) -> Message:
        steps, order = self._steps, self.map.order
        digits = max(2, int(np.ceil(-np.log10(np.ptp(steps) + 1e-9))))
        return Message(
            "Spacing is uneven: steps run from {low} (after {thinnest:sections}) to {high} "
            "(after {thickest:sections}) times the nominal step{error}.",
            low=f"{steps.min():.{digits}f}",
            high=f"{steps.max():.{digits}f}",
            thinnest=order[steps.argmin()],
            thickest=order[steps.argmax()],
            error=f", each known to about {error}" * bool(error),
        )

    def _moves(self) -> Text:
        if self.map.layout and self.map.layout.whole:
            return "Each section is kept whole in a plane of its own. The table has its position."
        if not (self.uneven or self.wave_height):
            return "No section was moved to even it out."
        moves = np.abs(self._field - np.arange(len(self.map))[:, None, None]).max(axis=(1, 2))
        return Message(
            "{what} were moved by up to {size}, most at {most:sections}.",
            what="Parts of sections" if self.wave_height else "Sections",
            size=_in_steps(moves.max()),
            most=self.map.order[moves.argmax()],
        )

    def of_waves(self, sought: bool, left: Text) -> Text:
        """`sought` says that a full search was asked for. `left` is said without one."""
        if self.wave_height:
            spread, joint = np.diff(self._field, axis=0).std(axis=(1, 2)), self.method == "joint"
            return Message(
                "{found}: sections depart from a plane by up to {height}, and spacing differs most "
                "across {strong:sections}. The field has {cells} cells.",
                found="There are waves"
                if joint
                else "The als method cannot tell waves from tissue",
                height=_in_steps(self.wave_height),
                strong=self.map.order[:-1][spread >= 0.6 * spread.max()],
                cells=f"{self._field.shape[2]}×{self._field.shape[1]}",
            )
        if not sought:
            return left
        if self._unknown:
            return "" if self.uneven else "For the same reason, waves could not be told."
        return (
            "There are no waves: across each section, spacing differs no more than tissue explains."
        )


def _in_steps(size: float) -> str:
    """With a digit that is not 0."""
    return f"{size:.{max(1, -int(np.floor(np.log10(size))))}f} steps"


def thickness_note(pixels: float | None, width: float | None) -> Text:
    if pixels is None:
        return (
            "Absolute thickness could not be estimated: it needs the correlation measure, and "
            "steps between half a pixel and the size of the structures."
        )
    in_pixels = Message("{pixels:.2f} pixels ({--voxel-size} gives nm)", pixels=pixels)
    return Message(
        "The nominal step is {size}, assuming that the tissue is isotropic: alike along z and in "
        "the plane. Fibres that run one way, or sections that were compressed, break that.",
        size=f"{pixels * width:.1f} nm" if width else in_pixels,
    )
