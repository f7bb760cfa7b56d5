"""What is learnt of a series once, from a few short runs of it, before the whole is measured."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.messages import Message
from .._base.probes import probes
from .._base.work import Work
from .._images.pixels import as_image, intensity_range_of
from .._images.reduced import reduced
from .._model.findings import Findings
from .._model.series import Series
from .._model.table import SectionTable
from .._model.views import reordered, upright
from . import scale, static
from .curtaining import has_curtaining, without_curtaining
from .hot_pixels import without_hot_pixels
from .periodicity import is_periodic
from .segmented import without_flats

# The intensity range of a series after it was cleaned. Nothing in it is taken for padding.
CLEANED = (-1.0, 2.0)
# The search for static things needs sections whole, and so many bytes for each of their pixels.
# They are binned until they fit the memory, but to no fewer pixels than this.
STATIC_BYTES, MIN_STATIC_PIXELS = 200, 512**2


@dataclass(frozen=True, eq=False)
class Specimen:
    """A grey series without what stays in place, a few `runs` of it, and the scale that suits them.

    original    the grey values of the input that 0 and 1 stand for, in a series that was cleaned
    background  what was taken out of it
    curtaining  whether each section's own stripes were taken out too
    masked      whether every section has a mask, which is then no padding
    labels      whether it is a segmentation
    periodic    whether its structure repeats, across the field or along z
    """

    series: Series
    runs: list[np.ndarray]
    intensity_range: tuple[float, float]
    binning: int
    range: int
    original: tuple[float, float] = (0.0, 1.0)
    background: static.Background | None = None
    curtaining: bool = False
    masked: bool = False
    labels: bool = False
    periodic: bool = False

    @classmethod
    def of(cls, series: Series, binning: int | None, work: Work, cleaned: bool = False) -> Specimen:
        """Only its scale. `binning` is the user's."""
        runs = scale.sample_runs(series, work.memory)
        intensity_range = CLEANED if cleaned else intensity_range_of(runs)
        binning, reach = scale.choose_scale(runs, intensity_range, binning, work)
        return cls(series, runs, intensity_range, binning, reach)

    def showing(self, series: Series, binning: int | None, work: Work, cleaned: bool) -> Specimen:
        """The same specimen in another view, at the scale that suits that."""
        other = Specimen.of(series, binning, work, cleaned)
        return replace(
            self,
            series=series,
            runs=other.runs,
            intensity_range=other.intensity_range,
            binning=other.binning,
            range=other.range,
        )

    def cleaned(self, images: Series, binning: int | None, work: Work) -> Specimen:
        """Showing `images`, in which 0 and 1 stand for the intensity range."""
        return replace(self, original=self.input_range).showing(images, binning, work, True)

    def in_order(self, table: SectionTable, binning: int | None, work: Work) -> Specimen:
        """Along the measured order of the table, with every section upright."""
        series = upright(self.series, table.mirror, table.inverted, self.intensity_range)
        series = reordered(series, table.measured_order)
        if series is self.series:
            return self
        return self.showing(series, binning, work, self.intensity_range == CLEANED)

    def without_runs(self) -> Specimen:
        """They take up to a fifth of the memory."""
        return replace(self, runs=[])

    @property
    def input_range(self) -> tuple[float, float]:
        """The grey values of the input that are 0 and 1 in this series' images."""
        (low, high), (first, last) = self.original, self.intensity_range
        return low + first * (high - low), low + last * (high - low)

    @property
    def shift_binning(self) -> int:
        """Jitter makes a coarse binning look best, so shifts are looked for at a finer one."""
        return max(1, self.binning // 3)

    @property
    def ambiguous(self) -> bool:
        """Whether its matches are: a pattern matches itself a period away, and a hard outline
        moves by whole pixels."""
        return self.labels or self.periodic

    def findings(self) -> Findings:
        """What was taken out of every section."""
        findings, background = Findings(len(self.series)), self.background
        if self.curtaining or (background and background.stripes is not None):
            findings.flag("stripes")
        if background and background.mask.static is not None:
            findings.flag("masked")
            note = (
                "{share:.1%} of the field is empty or never changes, like resin or an info bar, "
                "and was masked. To replace this mask, use {--roi} or {--mask}."
            )
            findings.notes.append(Message(note, share=background.mask.static.mean()))
        return findings


def inspect(
    view: Series, labels: bool, user_mask: bool, binning: int | None, work: Work
) -> Specimen:
    """Of a grey series. A `user_mask` replaces the search for what stays in place."""
    specimen = replace(Specimen.of(view, binning, work), masked=user_mask)
    if labels and (original := specimen.intensity_range)[0] < original[1]:
        # Distant sections of few values are equal in most places, and none of that is static.
        specimen = replace(specimen, labels=True).cleaned(
            without_flats(view, original), binning, work
        )
    else:
        specimen = _without_artifacts(specimen, binning, work)
    how = specimen.intensity_range, specimen.binning, work
    return replace(specimen, periodic=is_periodic(specimen.series, specimen.runs, *how))


def _without_artifacts(specimen: Specimen, binning: int | None, work: Work) -> Specimen:
    if (series := without_hot_pixels(specimen.series, specimen.runs, work)) is not specimen.series:
        specimen = specimen.showing(series, binning, work, False)
    if not specimen.masked and (background := _background(specimen, work)):
        series = static.without_background(specimen.series, background, specimen.intensity_range)
        specimen = replace(specimen, background=background, masked=bool(background.mask))
        specimen = specimen.cleaned(series, binning, work)
    how = specimen.intensity_range, specimen.shift_binning
    if has_curtaining(specimen.runs, *how, work):
        series = without_curtaining(specimen.series, *how)
        specimen = replace(specimen, curtaining=True).cleaned(series, binning, work)
    return specimen


def _background(specimen: Specimen, work: Work) -> static.Background | None:
    series, runs, intensity_range = specimen.series, specimen.runs, specimen.intensity_range
    if len(series) < 2 * scale.RUNS:
        return None
    fitting = max(work.memory // STATIC_BYTES, MIN_STATIC_PIXELS)
    binning = max(specimen.shift_binning, math.ceil((math.prod(series.shape[1:]) / fitting) ** 0.5))
    short = len(runs) < 3
    if runs[0].shape[1:] == series.shape[1:] and not short:
        groups = [[as_image(run[k], intensity_range, binning) for k in (0, 1, -1)] for run in runs]
    else:
        images = reduced(series, intensity_range, binning)
        starts = probes(len(series) - 1, scale.RUNS) if short else scale.run_starts(len(series))
        groups = [list(images.read(slice(k, k + 2))) for k in starts]
    return static.find_background(groups, binning, short)
