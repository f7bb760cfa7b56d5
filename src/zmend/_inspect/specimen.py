"""What is learnt of a series once, from a few short runs of it, before the whole is measured."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.messages import Message
from .._base.work import Work
from .._images.pixels import as_image, intensity_range_of
from .._images.reduced import reduced
from .._model.findings import Findings
from .._model.series import Series
from .._model.views import flipped, reordered
from . import scale, static
from .periodicity import is_periodic
from .segmented import without_flats

# The intensity range of a series after it was cleaned. Nothing in it is taken for padding.
CLEANED = (-1.0, 2.0)
# The search for static things needs sections whole, and so many bytes for each of their pixels.
# They are binned until they fit the memory, but to no fewer pixels than this.
STATIC_BYTES, MIN_STATIC_PIXELS = 200, 1024**2


@dataclass(frozen=True, eq=False)
class Specimen:
    """A grey series without what stays in place, a few `runs` of it, and the scale that suits them.

    original    the grey values of the input that 0 and 1 stand for, in a series that was cleaned
    background  what was taken out of it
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

    def in_order(
        self, order: np.ndarray, axes: np.ndarray, binning: int | None, work: Work
    ) -> Specimen:
        """Of the sections `order[0]`, `order[1]`, …, `flipped` along their `axes`."""
        series = reordered(flipped(self.series, axes), order)
        if series is self.series:
            return self
        return self.showing(series, binning, work, self.intensity_range == CLEANED)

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
        if background and background.stripes is not None:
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
    original = specimen.intensity_range
    if labels and original[0] < original[1]:
        # Distant sections of few values are equal in most places, and none of that is static.
        specimen = replace(specimen, original=original, labels=True)
        specimen = specimen.showing(without_flats(view, original), binning, work, True)
    elif not user_mask and (background := _background(specimen, work)):
        specimen = replace(
            specimen, original=original, background=background, masked=bool(background.mask)
        )
        specimen = specimen.showing(
            static.without_background(view, background, original), binning, work, True
        )
    how = specimen.intensity_range, specimen.binning, work
    return replace(specimen, periodic=is_periodic(specimen.series, specimen.runs, *how))


def _background(specimen: Specimen, work: Work) -> static.Background | None:
    series, runs, intensity_range = specimen.series, specimen.runs, specimen.intensity_range
    if len(runs) < 3:
        return None
    fitting = max(work.memory // STATIC_BYTES, MIN_STATIC_PIXELS)
    binning = max(specimen.shift_binning, math.ceil((math.prod(series.shape[1:]) / fitting) ** 0.5))
    if runs[0].shape[1:] == series.shape[1:]:
        groups = [[as_image(run[k], intensity_range, binning) for k in (0, 1, -1)] for run in runs]
    else:
        images = reduced(series, intensity_range, binning)
        groups = [list(images.read(slice(k, k + 2))) for k in scale.run_starts(len(series))]
    return static.find_background(groups, binning)
