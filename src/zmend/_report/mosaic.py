"""What a run says of its tiles: flags, a line of the verdict, and the layout in the report."""

from __future__ import annotations

import numpy as np

from .._base.messages import Message, Text
from .._base.pictures import contrast_of, jpeg
from .._figures.chart import BLUE, ORANGE, Chart
from .._images.reduced import reduced
from .._images.stitched import with_holes
from .._model.findings import Findings
from .._model.mosaic import POWERS, Mosaic, terms
from .._model.series import Series
from .._model.views import grey
from .page import Part, Picture

# A seam shows from so many pixels on.
MAX_SEAM_PX = 2.0
# The report lays out so many sections, each in a picture of this side. The verdict names so many
# tiles.
SHOWN_SECTIONS, SIDE_PX, MAX_NAMED = 3, 840, 4
# Of more overlaps than this, only those that need a look get their figure.
MAX_LABELS = 200


def flag_tiles(mosaic: Mosaic, findings: Findings) -> None:
    findings.flag("missing-tile", mosaic.holes[:, 0].astype(np.intp))
    findings.flag("unmatched-tile", mosaic.sections[mosaic.unmatched])
    findings.flag("seam", mosaic.sections[mosaic.overlaps[mosaic.residuals > MAX_SEAM_PX, 0]])


def mosaic_line(mosaic: Mosaic, evened: bool) -> Text:
    """`evened` says that the gains are applied."""
    findings, left = Findings(len(mosaic)), mosaic.residuals[np.isfinite(mosaic.residuals)]
    flag_tiles(mosaic, findings)
    if not len(left):
        return "No overlap of the tiles matched, so all lie where their coordinates put them."
    lens = _rim(mosaic.moves.mean(axis=0) * (POWERS.sum(axis=1) > 1))
    vignette = _rim(mosaic.gains.mean(axis=(0, 1))[None] * (POWERS.sum(axis=1) > 0))
    gains = mosaic.gains[:, :, 0].mean(axis=1).std()
    lone = [mosaic.names[k] for k in np.flatnonzero(mosaic.unmatched)]
    named = ", ".join(lone[:MAX_NAMED]) + f" and {len(lone) - MAX_NAMED} more" * (
        len(lone) > MAX_NAMED
    )
    return Message.joined(
        [
            f"{len(mosaic.names)} tiles were stitched. {len(left)} of their {len(mosaic.overlaps)} "
            f"overlaps matched, and lie {np.median(left):.2f} pixels off, at worst "
            f"{left.max():.2f}. The lens moved the rim of a tile by up to {lens:.1f} pixels.",
            f"A vignette of {vignette:.0%} and gains of ±{gains:.0%} were evened out." * evened,
            findings.sentence("seam", "Check the seams of {them:sections}."),
            f"Placed by the stage and the tiles around, since nothing matches: {named}."
            * bool(lone),
            findings.sentence("missing-tile", "A missing tile leaves a hole in {them:sections}."),
        ]
    )


def _rim(polynomials: np.ndarray) -> float:
    """The greatest length of (d, 10) at the corners and the sides of a tile."""
    points = np.moveaxis(np.indices((3, 3)), 0, 2) - 0.5
    return float(np.linalg.norm(terms(points, np.full(2, 2)) @ polynomials.T, axis=2).max())


def mosaic_parts(mosaic: Mosaic, series: Series) -> list[Part]:
    """`series` holds the stitched sections."""
    worst, of_overlaps = np.zeros(len(mosaic)), mosaic.sections[mosaic.overlaps[:, 0]]
    np.fmax.at(worst, of_overlaps, mosaic.residuals)
    worst[mosaic.holes[:, 0].astype(np.intp)] += MAX_SEAM_PX
    sections = np.sort(np.argsort(-worst, kind="stable")[:SHOWN_SECTIONS]).tolist()
    text = (
        "Each overlap has the distance in pixels that is left between its two tiles. A dash is one "
        "in which nothing matched."
    )
    if len(sections) < len(mosaic):
        text += f" These are the {len(sections)} sections with the worst seams, or with holes."
    pictures = [_layout(mosaic.section(k), k, grey(with_holes(series))) for k in sections]
    if len(mosaic) > 1:
        chart, found = Chart(1, 1, 150), np.isfinite(mosaic.residuals)
        highest = 1.1 * mosaic.residuals.max(where=found, initial=0.1)
        panel = chart.panel(0, (-0.5, len(mosaic) - 0.5), (0, highest))
        panel.dots(of_overlaps[found], mosaic.residuals[found])
        panel.frame("The residual of every overlap", "section", "pixels")
        pictures.append(Picture(chart.address(), "The residual of every overlap"))
    return [Part("The tiles", text, pictures)]


def _layout(mosaic: Mosaic, section: int, series: Series) -> Picture:
    """Of a mosaic that has this section alone."""
    (height, width), scale = mosaic.size, SIDE_PX / max(mosaic.size)
    chart = Chart(1, 1, height * scale)
    panel = chart.panel(0, (0, width), (height, 0), width * scale)
    binning = max(1, int(1 / scale))
    image = reduced(series, (0, 1), binning, False)[section]
    panel.image(jpeg(image, contrast_of(image)))
    for outline, lone in zip(mosaic.outlines, mosaic.unmatched, strict=True):
        y, x = np.vstack([outline, outline[:1]]).T
        panel.line(x, y, ORANGE if lone else BLUE)
    places = mosaic.outlines[mosaic.overlaps].mean(axis=(1, 2))
    for (y, x), left in zip(places.tolist(), mosaic.residuals.tolist(), strict=True):
        if len(places) <= MAX_LABELS or left > MAX_SEAM_PX:
            panel.label(
                x,
                y,
                f"{left:.2f}" if left == left else "–",
                BLUE if left <= MAX_SEAM_PX else ORANGE,
            )
    for _, y, x in mosaic.holes.tolist():
        panel.label(x, y, "missing", ORANGE)
    panel.frame(f"Section {section}", "x", "y")
    return Picture(chart.address(), f"The tiles of section {section}")
