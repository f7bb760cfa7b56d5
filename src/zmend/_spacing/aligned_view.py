"""A series as it would be without its deformation, for measuring. Bent, it would look thick."""

from __future__ import annotations

import numpy as np

from .._base.work import Work
from .._images.reduced import reduced
from .._inspect.specimen import Sample
from .._model.findings import Findings
from .._register.canvas import Rectangle, measuring_window
from .._register.geometry import alignment_of
from .._register.registration import Aligned
from .._render.in_plane import moved_in_plane

# Pixels by which a section must lie off the one before, to be flagged.
SHIFTED = 0.5


def seen_through(
    sample: Sample, aligned: Aligned, binning: int | None, work: Work
) -> tuple[Sample, Rectangle]:
    """The sample of the aligned series, at the binning of its matches, and the window it shows.

    `binning` is the user's.
    """
    alignment = alignment_of(
        aligned.deformation(measuring=True), aligned.sections.size, aligned.reference
    )
    window, scale = measuring_window(alignment), aligned.sections.binning
    alignment = alignment.on_canvas(*window, scale)
    work.build_on(np.round(alignment.matrices, 6), np.round(alignment.bends, 4))
    images = reduced(sample.series, sample.extremes, scale)
    # Other interpolations would smooth the noise, by an amount that differs between sections.
    moved = moved_in_plane(images, alignment, "sharp", 1 if work.cluster else work.threads)
    return Sample.of(moved.series, binning and 1, work, cleaned=True), window


def note_movement(aligned: Aligned, findings: Findings) -> None:
    """For a command that leaves x and y as they are."""
    moves = np.linalg.norm(np.diff(aligned.deformation().coefficients, axis=0), axis=1)
    findings.flag("shifted", np.flatnonzero(moves >= SHIFTED) + 1)
    findings.notes.append(
        f"Sections jitter in the plane by up to {moves.max():.1f} pixels. That was undone for "
        "measuring. The corrected series is not aligned in x and y: zmend mend does that too."
    )
