"""A series as it would be without its deformation, for measuring. Bent, it would look thick."""

from __future__ import annotations

import numpy as np

from .._base.work import Work
from .._images.reduced import reduced
from .._inspect.specimen import Specimen
from .._model.findings import Findings
from .._register.canvas import Rectangle, measuring_window
from .._register.geometry import alignment_of
from .._register.registration import Registration
from .._render.in_plane import moved_in_plane

# Pixels by which a section must lie off the one before, to be flagged.
MIN_SHIFT_PX = 0.5


def seen_through(
    sample: Specimen, registration: Registration, binning: int | None, work: Work
) -> tuple[Specimen, Rectangle]:
    """The sample of the aligned series, at the binning of its matches, and the window it shows.

    `binning` is the user's.
    """
    alignment = alignment_of(
        registration.deformation(measuring=True), registration.sections.size, registration.reference
    )
    window, scale = measuring_window(alignment), registration.sections.binning
    alignment = alignment.on_canvas(*window, scale)
    work.build_on(np.round(alignment.matrices, 6), np.round(alignment.displacements, 4))
    images = reduced(sample.series, sample.intensity_range, scale)
    # Other interpolations would smooth the noise, by an amount that differs between sections.
    moved = moved_in_plane(images, alignment, "sharp", 1 if work.cluster else work.threads)
    return Specimen.of(moved.series, binning and 1, work, cleaned=True), window


def note_movement(registration: Registration, findings: Findings) -> None:
    """For a command that leaves x and y as they are."""
    moves = np.linalg.norm(np.diff(registration.deformation().coefficients, axis=0), axis=1)
    findings.flag("shifted", np.flatnonzero(moves >= MIN_SHIFT_PX) + 1)
    findings.notes.append(
        f"Sections jitter in the plane by up to {moves.max():.1f} pixels. That was undone for "
        "measuring. The corrected series is not aligned in x and y: zmend mend does that too."
    )
