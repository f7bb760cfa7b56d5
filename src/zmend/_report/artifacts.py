"""The sections that have artifacts: in words, and with the mask over the image."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.messages import Message, Text, ranges
from .._base.pictures import contrast_of, jpeg
from .._base.work import Work
from .._images.pixels import middle
from .._model.artifacts import COLOUR_OF_KIND, FLAG_OF_KIND
from .._model.findings import Findings
from .._model.series import Series
from .._model.views import grey
from .._results.results import Mending
from .page import MAX_SIDE_PX, Part, Picture, small_section

MAX_SHOWN, SIDE_PX = 9, 400
# The share of its colour that a masked pixel gets.
OPACITY = 0.45


def artifact_sentences(findings: Findings, filled: bool, opened: bool) -> list[Text]:
    """`filled` is the option fill_artifacts, and `opened` says that align lets folds be opened."""
    kept = findings.flagged("dirt") | findings.flagged("tear")
    then: Text = "replaced from the sections beside"
    if not filled:
        then = Message("left in the image: {--fill-artifacts} replaces them")
    return [
        findings.sentence(
            "fold",
            "Folds were opened in {them:sections}, and their gaps filled from the neighbours.",
        ),
        findings.sentence(
            "crack", "Cracks were closed, or loose pieces joined, in {them:sections}."
        ),
        findings.sentence(
            "lost-piece",
            "One side of a fold or a crack matches nothing in {them:sections}: look at it.",
        ),
        Message(
            "{what} in {them:sections} were not measured, and were {then}.",
            what="Dirt or tears" if opened else "Folds, cracks, dirt or tears",
            them=np.flatnonzero(kept),
            then=then,
        )
        if kept.any()
        else "",
    ]


def stripe_sentence(findings: Findings, asked: bool, removed: int) -> Text:
    if removed:
        return f"Stripes were removed from {removed} section{'s' * (removed > 1)}."
    if asked:
        return "No stripes were found that run down the sections."
    seen = findings.flagged("stripes").any()
    return (
        Message("There are stripes, such as curtaining. {--destripe} removes them.") if seen else ""
    )


def artifact_parts(result: Mending, series: Series, moved: Series, work: Work) -> list[Part]:
    """`series` is the input, and `moved` holds its sections as they were aligned."""
    findings, layer = Findings.from_flags(result.flags), result.map.artifacts
    by_kind = [
        np.flatnonzero(findings.flagged(flag)) for flag in ("lost-piece", *FLAG_OF_KIND.values())
    ]
    turns = sorted(
        (turn, kind, k) for kind, ks in enumerate(by_kind) for turn, k in enumerate(ks.tolist())
    )
    if not (wanted := list(dict.fromkeys(section for *_, section in turns))):
        return []

    def picture(section: int) -> Picture:
        before, after = (small_section(grey(each), section, SIDE_PX) for each in (series, moved))
        low, high = contrast_of(after if np.isfinite(after).any() else before)
        size = round(SIDE_PX * after.shape[1] / len(after)), SIDE_PX
        after = np.dstack([cv2.resize((after - low) / (high - low), size)] * 3)
        before = np.dstack([(before - low) / (high - low)] * 3).clip(0, 1)
        if layer and layer.present[section]:
            kinds = _small_kinds(result.artifacts, section, before.shape[:2])
            for kind, colour in COLOUR_OF_KIND.items():
                before[kinds == kind] += OPACITY * (np.divide(colour, 255) - before[kinds == kind])
        before = cv2.resize(before, (round(SIDE_PX * before.shape[1] / len(before)), SIDE_PX))
        both = np.hstack([before, np.ones((SIDE_PX, 4, 3)), after])
        flags = result.flags[section].replace(";", ", ")
        return Picture(
            jpeg(both, (0, 1)), f"Section {ranges([section], names=result.names)}: {flags}."
        )

    text = (
        "On the left as imaged, with folds in red, cracks in blue, tears in yellow and dirt in "
        "green. On the right as aligned, before any gap was filled."
    )
    if len(wanted) > MAX_SHOWN:
        text += f" These are {MAX_SHOWN} of {len(wanted)}, and artifacts.tif has all."
    return [
        Part(
            "Folds, cracks and dirt",
            text,
            work.map(picture, wanted[:MAX_SHOWN]),
            captioned=True,
        )
    ]


def _small_kinds(artifacts: Series, section: int, shape: tuple[int, ...]) -> np.ndarray:
    """Of the part that `small_section` shows. A thin line stays visible."""
    window = (middle(size, MAX_SIDE_PX) for size in artifacts.shape[1:])
    kinds = artifacts.read(slice(section, section + 1), *window)[0]
    binning = min(np.floor_divide(kinds.shape, shape))
    cells = kinds[: shape[0] * binning, : shape[1] * binning]
    return cells.reshape(shape[0], binning, shape[1], binning).max(axis=(1, 3))
