"""A paragraph for a paper's methods section, with the figures of one run."""

from __future__ import annotations

import numpy as np

from .._model.mosaic import Mosaic
from .._order.moves import moved_sections
from .._results.outcome import Outcome
from .._results.results import Mending
from .._version import __version__
from .alignment_verdict import medians_of
from .spacing_verdict import ROUNDING

_CITATION = (
    "Hanslovsky P, Bogovic JA, Saalfeld S (2017). Image-based correction of continuous and "
    "discontinuous non-planar axial distortion in serial section microscopy. Bioinformatics "
    "33(9), 1379–1386."
)
_MODELS = {"auto": "elastic", "translation": "translational"}


def methods_paragraph(outcome: Outcome, result: Mending) -> list[str]:
    """The paragraph, and the reference that it cites."""
    map, plan = result.map, outcome.plan
    moved, steps = len(moved_sections(result.order)), np.diff(result.positions[result.order])
    steps = steps if len(steps) else np.ones(1)
    model = _MODELS.get(result.options["align"], result.options["align"])
    aligned = outcome.registered
    repaired = sum(not {"fold", "crack"}.isdisjoint(flags.split(";")) for flags in result.flags)
    pinned = sum("landmarks" in flags.split(";") for flags in result.flags)
    known = result.options.get("positions") is not None
    usual = medians_of(result.similarity, result.misalignment)
    sentences = {
        f"The series of {_count(len(map))} was processed with zmend {__version__}, which builds "
        "on Hanslovsky et al. (2017).": True,
        _stitching(map.mosaic) if map.mosaic else "": True,
        f"The order was restored from image similarity, which moved {_count(moved)}.": moved,
        f"Sections were registered by {model} block matching, with a model that leaves the flow of "
        "oblique structures in place.": aligned,
        f"Landmarks were set in {_count(pinned)}.": pinned,
        f"Folds were opened or cracks closed in {_count(repaired)}, and the gaps were filled from "
        "the neighbouring sections.": repaired,
        "Dirt and tears were replaced from the neighbouring sections.": map.artifacts
        and result.options["fill_artifacts"],
        "Curtaining was removed.": plan and plan.intensity and plan.intensity.stripes,
        _figures(usual, aligned) if usual else "": usual,
        f"Section spacing was estimated from image similarity, and ranged from {steps.min():.2f} "
        f"to {steps.max():.2f} times the usual step.": np.ptp(steps) > ROUNDING and not known,
        "The positions of the sections along z were known.": known,
        "Non-planar distortion along z was corrected.": map.field[0].size > 1,
        "Intensity differences between sections were evened out.": plan
        and plan.intensity
        and plan.intensity.changed().any(),
        f"The volume leaves out {_count(len(map.left_out))}.": map.left_out,
        f"It holds {_count(len(result.filled), 'interpolated plane')}.": result.filled,
    }
    return [" ".join(text for text, holds in sentences.items() if text and holds), _CITATION]


def _stitching(mosaic: Mosaic) -> str:
    left = mosaic.residuals[np.isfinite(mosaic.residuals)]
    figure = f", to a median residual of {np.median(left):.2f} pixels" if len(left) else ""
    return (
        f"{_count(len(mosaic.names), 'tile')} were stitched by block matching in their overlaps, "
        f"with a common lens distortion{figure}."
    )


def _figures(usual: list[float], aligned: bool) -> str:
    similar_before, similar, off_before, off = usual
    if not aligned:
        return f"The median misalignment of neighbours was {off:.1f} pixels, and was left as it is."
    return (
        f"The median misalignment of neighbours went from {off_before:.1f} to {off:.1f} pixels, "
        f"and their band-passed correlation from {similar_before:z.2f} to {similar:z.2f}."
    )


def _count(count: int, noun: str = "section") -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
