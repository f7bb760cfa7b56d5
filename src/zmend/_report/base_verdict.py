"""What a run on a base did, in plain words."""

from __future__ import annotations

import numpy as np

from .._base.messages import Message, Text
from .._model.alignment import ELASTIC_MODELS
from .._model.findings import Findings
from .._model.mended import Mended
from .._model.options import Options
from .._model.residuals import Residuals
from .._splice.in_plane import outside_share
from .._splice.splice import Splice
from .alignment_verdict import residual_sentence
from .artifacts import artifact_sentences
from .verdict import left_out_sentences

# A section is worth a word if this share of it is cut off.
MIN_REPORTED_OUTSIDE = 0.01


def base_verdict(mended: Mended, splice: Splice, options: Options) -> Message:
    """It speaks of the sections that were estimated, and of the joins beside them. Then it
    says what is left elsewhere."""
    changed, joins, alignment = splice.changed, splice.new_joins, mended.map.alignment
    kept, near = np.sum(~changed & ~splice.followed), np.convolve(joins, [1, 1]) > 0
    near = near[np.argsort(splice.order)]
    left = _left_in_base(mended, ~near, splice.order[:-1][~joins & mended.residuals.unchecked])
    if not changed.any():
        return Message.joined(
            ["Nothing is new, so all sections stay as they are in the base.", left], "\n"
        )
    findings = Findings(len(changed), {k: v & near for k, v in mended.table.findings.marks.items()})
    residuals = Residuals(*(column[joins] for column in vars(mended.residuals).values()))
    cut = [
        k
        for k in np.flatnonzero(changed | splice.followed).tolist()
        if alignment and outside_share(alignment, k) > MIN_REPORTED_OUTSIDE
    ]
    lines: list[list[Text]] = [
        [
            Message("Estimated {them:sections}.", them=np.flatnonzero(changed)),
            f"{kept} sections of the base stay as they were.",
            _about("{them:Sections} moved along.", np.flatnonzero(splice.followed & ~changed)),
            f"Its planes now lie {splice.shift} further on." * bool(splice.shift),
            residual_sentence(residuals, True),
        ],
        [
            findings.sentence("landmarks", "Landmarks place {them:sections}."),
            findings.sentence("break", "Nothing joins {them:sections} to the next."),
            findings.sentence("unmatched", "Nothing matches {them:sections}."),
            findings.sentence("weak-join", "Check the join after {them:sections}."),
            findings.sentence(
                "misaligned", "Still misaligned: {them:sections}. Give {--landmarks} there."
            ),
            _about(
                "Too little is alike to check the alignment after {them:sections}: look at it.",
                splice.order[:-1][joins & mended.residuals.unchecked],
            ),
            _about("The base's canvas cuts off a part of {them:sections}.", np.array(cut)),
        ],
        artifact_sentences(findings, options.fill_artifacts, options.align in ELASTIC_MODELS),
        left_out_sentences(mended.table),
        [left],
    ]
    return Message.joined((Message.joined(line) for line in lines), "\n")


def _left_in_base(mended: Mended, elsewhere: np.ndarray, unchecked: np.ndarray) -> Text:
    findings = mended.table.findings
    parts = [
        _about(f"{flag} at {{them:sections}}", np.flatnonzero(findings.flagged(flag) & elsewhere))
        for flag in ("misaligned", "unmatched", "break", "weak-join")
    ]
    parts.append(_about("too little alike to check after {them:sections}", unchecked))
    if not any(parts):
        return ""
    return Message("As in the base: {parts}.", parts=Message.joined(parts, "; "))


def _about(template: str, sections: np.ndarray) -> Text:
    return Message(template, them=sections) if len(sections) else ""
