"""Which sections are left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._base.robust import sigma_of
from .._model.band import SimilarityBand
from .._model.table import SectionTable
from .._similarity.patch_sums import MIN_SIGNAL_SHARE, PatchSums
from .._spacing.measure import Measurement
from .._spacing.structure import EMPTY_TEXTURE_FRACTION
from .settings import ComposeSettings

# More blank sections in a row are an empty part of the block. To fill it would invent tissue.
MAX_BLANK_RUN, MAX_BLANK_AT_END = 5, 2
# A thin step is no reason to lose a section. Two images of one are at least this alike.
MIN_DUPLICATE_SIMILARITY = 0.9
# More duplicates than this share of a series are its structure or its fine steps.
MAX_DUPLICATE_FRACTION = 0.08
# Standard errors of the share of signal by which noise must be ruled out, for a duplicate and a
# blank.
DUPLICATE_SIGMAS, BLANK_SIGMAS = 2, 4


def leave_out(
    table: SectionTable, measured: Measurement, settings: ComposeSettings
) -> SectionTable:
    """The table with the sections that are not to be rendered, and their flags."""
    findings = table.findings
    reasons: dict[int, str] = {}
    # A pattern has empty planes and duplicates of its own.
    if not (settings.keep_ruined or measured.periodic):
        # In heavy noise, sections look blank or like duplicates by chance.
        usual, scatter = _signal(measured.sums)
        if DUPLICATE_SIGMAS * scatter < (1 - MIN_DUPLICATE_SIMILARITY) * usual:
            reasons |= dict.fromkeys(_duplicates(table, measured.band).tolist(), "duplicate")
        if BLANK_SIGMAS * scatter < usual - MIN_SIGNAL_SHARE:
            reasons |= dict.fromkeys(_blanks(table, measured.sums).tolist(), "blank")
        reasons = {k: why for k, why in reasons.items() if k != settings.reference}
    named = dict.fromkeys(settings.leave_out or (), "named")
    # With nothing to fill them from, ruined sections stay.
    reasons = reasons | named if len(reasons | named) <= len(table.order) - 2 else named
    # A gap after a section that was named is still there.
    for flag in findings.marks.keys() - {"gap", "lower-bound"}:
        findings.marks[flag][list(named)] = False
    findings.flag("left-out", np.array(list(reasons), dtype=int))
    return replace(table, left_out=dict(sorted(reasons.items())))


def _signal(sums: PatchSums | None) -> tuple[float, float]:
    """The usual share of signal in the sections that have any, and its standard error."""
    share = sums.by_section.share if sums and sums.sections else np.ones(0)
    if len(share := share[share > MIN_SIGNAL_SHARE]) < 2:
        return 1.0, 0.0
    return float(np.median(share)), sigma_of(np.diff(share)) / 2**0.5


def _duplicates(table: SectionTable, band: SimilarityBand) -> np.ndarray:
    """The second of each pair."""
    duplicates = table.findings.flagged("duplicate")[table.order[:-1]] & (
        band.values[:-1, 0] > MIN_DUPLICATE_SIMILARITY
    )
    return table.order[1:][
        duplicates & (duplicates.sum() <= max(2, MAX_DUPLICATE_FRACTION * len(duplicates)))
    ]


def _blanks(table: SectionTable, sums: PatchSums | None) -> np.ndarray:
    """Those in short runs beside sound tissue. Elsewhere the specimen has simply ended."""
    blank, lost = (table.findings.flagged(flag)[table.order] for flag in ("blank", "unmatched"))
    if sums and sums.sections and not blank.all():
        texture = sums.by_section.signal.sum(axis=(1, 2))
        lost = lost | (texture < EMPTY_TEXTURE_FRACTION * np.median(texture[~blank]))
    runs = ndimage.label(blank)[0]
    beside_tissue = np.isin(runs, runs[ndimage.binary_dilation(~blank & ~lost)])
    short = np.bincount(runs)[runs] <= np.where(
        np.isin(runs, runs[[0, -1]]), MAX_BLANK_AT_END, MAX_BLANK_RUN
    )
    return table.order[blank & beside_tissue & short & (blank.mean() < 0.5)]
