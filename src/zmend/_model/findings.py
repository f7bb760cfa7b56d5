"""What a run has to tell: flags on sections, and notes on the whole series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.messages import Message, Text

FLAGS = {
    "blank": "The section holds no structure: it is constant, missing, or only noise.",
    "unmatched": "The section resembles no other.",
    "misaligned": "A quarter or more of the section still lies off the one before it.",
    "missing-tile": "A tile of the section's mosaic is missing, and leaves a hole.",
    "unmatched-tile": "A tile matches none beside it, and lies where the stage put it.",
    "seam": "Two tiles of the section still lie off each other in their overlap.",
    "by-outline": "No texture matched, so the section was aligned by its outline alone.",
    "landmarks": "The section was aligned by your landmarks.",
    "fold": "A fold was opened. The tissue that it hid is filled in from the sections beside it.",
    "crack": "A crack was closed, or loose pieces were brought together.",
    "lost-piece": "One side of a fold or a crack matches no neighbour, and may lie far off.",
    "tear": "Part of the section is missing, and shows the bare support. It was not measured.",
    "dirt": "Something dark lies on the section, and was not measured.",
    "low-quality": "The section is less like its neighbours than its position explains.",
    "noisy": "The section has much more pixel noise than those around it.",
    "duplicate": "The next section is at almost the same position: it was imaged twice.",
    "gap": "The step to the next section is so long that sections are probably missing.",
    "lower-bound": "The next section is too far to compare, so the gap may be longer than stated.",
    "break": "Nothing joins this section to the next. They belong to separate runs.",
    "weak-join": "Another order around the join to the next section fits nearly as well.",
    "out-of-order": "The section and the next seem to have changed places.",
    "left-out": "The section is not in the corrected series. Its plane is interpolated.",
    "interpolated": "A plane in place of this section, or in the gap after it, is interpolated.",
    "misplaced": "The section was moved to another place in the order.",
    "mirrored": "The section matches its neighbours only in a mirror: it was picked up face down.",
    "inverted": "The section is dark where most are bright. That was undone for measuring only.",
    "jump": "The section lay much further off its neighbour, in x or y, than the others did.",
    "shifted": "The section lies off its neighbour in x or y. That was undone for measuring only.",
    "padded": "The section has a constant border or missing pixels, which were not measured.",
    "masked": "Part of the section is empty or never changes, and was not measured.",
    "stripes": "Stripes, such as curtaining, were subtracted for measuring only.",
    "brightness-change": "Brightness or contrast changes from this section on.",
    "focus-change": "Sharpness changes from this section on. It was evened out for measuring only.",
}
# These ask for no check: what they name was allowed for.
MINOR_FLAGS = {"noisy", "padded", "masked", "stripes", "brightness-change", "focus-change", "jump"}


@dataclass
class Findings:
    count: int
    marks: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[Text] = field(default_factory=list)

    @classmethod
    def from_flags(cls, flags: Sequence[str]) -> Findings:
        """The inverse of `by_section`."""
        findings = cls(len(flags))
        for index, joined in enumerate(flags):
            for name in filter(None, joined.split(";")):
                findings.flag(name, slice(index, index + 1))
        return findings

    def flag(self, name: str, where: np.ndarray | slice = slice(None)) -> None:
        """`where` is an index into the sections, or a mask that may leave out the last."""
        if isinstance(where, np.ndarray) and where.dtype == bool:
            where = np.flatnonzero(where)
        self.marks.setdefault(name, np.zeros(self.count, dtype=bool))[where] = True

    def unflag(self, name: str, where: np.ndarray) -> None:
        self.marks[name] = self.flagged(name) & ~where

    def flagged(self, name: str) -> np.ndarray:
        return self.marks.get(name, np.zeros(self.count, dtype=bool))

    def sentence(self, flag: str, template: str, **values: Any) -> Text:
        """About `them`, the sections that have this flag. It is empty if there are none."""
        sections = np.flatnonzero(self.flagged(flag))
        return Message(template, them=sections, **values) if len(sections) else ""

    def telling(self) -> list[str]:
        """The flags that single out some sections, with the minor ones last."""
        rare = [name for name in FLAGS if 0 < self.flagged(name).mean() < 0.5]
        return sorted(rare, key=lambda name: name in MINOR_FLAGS)

    def only(self, *flags: str) -> Findings:
        return Findings(self.count, {k: v for k, v in self.marks.items() if k in flags}, self.notes)

    def __or__(self, other: Findings) -> Findings:
        marks = {
            name: self.flagged(name) | other.flagged(name) for name in self.marks | other.marks
        }
        return Findings(self.count, marks, self.notes + other.notes)

    def renumbered(self, order: np.ndarray) -> Findings:
        """The findings of a series whose sections were `order`, by those numbers."""
        rank = np.argsort(order)
        return Findings(self.count, {k: v[rank] for k, v in self.marks.items()}, self.notes)

    def by_section(self) -> tuple[str, ...]:
        """Each section's flags, joined by ";"."""
        used = [name for name in FLAGS if name in self.marks]
        flags = [""] * self.count
        for name in used:
            for index in np.flatnonzero(self.marks[name]):
                flags[index] += f";{name}" if flags[index] else name
        return tuple(flags)
