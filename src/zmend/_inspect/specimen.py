"""A few short runs of a series, and what they show before the whole is measured."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.work import Work
from .._images.pixels import as_image, intensity_range_of
from .._images.reduced import reduced
from .._model.findings import Findings
from .._model.series import Series
from .._model.views import flipped, reordered
from . import scale, segmented, static

# The grey range of a series after it was cleaned. Nothing in it is taken for padding.
CLEANED = (-1.0, 2.0)
# The search for static things needs sections whole, and so many bytes for each of their pixels.
# They are binned until they fit the memory, but to no fewer pixels than this.
SURVEY_BYTES, SURVEY_PIXELS = 200, 1024**2


@dataclass(frozen=True, eq=False)
class Specimen:
    """A grey series, a few runs of it, and the scale that suits them."""

    series: Series
    runs: list[np.ndarray]
    intensity_range: tuple[float, float]
    binning: int
    range: int
    # Whether every section has a mask, which is then no padding.
    masked: bool = False
    # The grey values of the input that 0 and 1 stand for, in a series that was cleaned.
    original: tuple[float, float] = (0.0, 1.0)
    segmented: bool = False
    # Whether the specimen repeats, across the field or along z.
    repeats: bool = False

    @classmethod
    def of(cls, series: Series, binning: int | None, work: Work, cleaned: bool = False) -> Specimen:
        runs = scale.sample_runs(series, work.memory)
        intensity_range = CLEANED if cleaned else intensity_range_of(runs)
        binning, reach = scale.choose_scale(runs, intensity_range, binning, work)
        return cls(series, runs, intensity_range, binning, reach)

    def in_order(
        self, order: np.ndarray, axes: np.ndarray, binning: int | None, work: Work
    ) -> Specimen:
        """The same of the sections `order[0]`, `order[1]`, …, `flipped` along their `axes`."""
        series = reordered(flipped(self.series, axes), order)
        if series is self.series:
            return self
        again = Specimen.of(series, binning, work, cleaned=self.intensity_range == CLEANED)
        return replace(
            self,
            series=series,
            runs=again.runs,
            intensity_range=again.intensity_range,
            binning=again.binning,
            range=again.range,
        )

    @property
    def input_range(self) -> tuple[float, float]:
        """The grey values of the input that are 0 and 1 in this series' images."""
        low, high = self.original
        return low + self.intensity_range[0] * (high - low), low + self.intensity_range[1] * (
            high - low
        )

    @property
    def shift_binning(self) -> int:
        """Jitter makes a coarse binning look best, so shifts are looked for at a finer one."""
        return max(1, self.binning // 3)

    @property
    def ambiguous(self) -> bool:
        """Whether the specimen can feign movement: a pattern matches itself a period away, and
        a hard outline moves by whole pixels."""
        return self.segmented or self.repeats


def clean(
    sample: Specimen, binning: int | None, own_mask: bool, findings: Findings, work: Work
) -> Specimen:
    """Take out what stays in place. `binning` is the user's, and so may be a mask."""
    if segmented.is_segmented(sample.runs, sample.intensity_range):
        series = segmented.without_flats(sample.series, sample.intensity_range)
        again = Specimen.of(series, binning, work, cleaned=True)
        # Distant sections of few values are equal in most places, and none of that is static.
        return replace(again, original=sample.intensity_range, segmented=True, masked=own_mask)
    if own_mask:
        return replace(sample, masked=True)
    background = _background(sample, work)
    if background is None:
        return sample
    if background.striped:
        findings.flag("stripes")
    if background.masked:
        findings.flag("masked")
        findings.notes.append(
            f"{background.masked:.1%} of the field is empty or never changes, like resin or an "
            "info bar, and was masked. --mask or --roi replaces this mask."
        )
    series = static.without_background(sample.series, background, sample.intensity_range)
    return replace(
        Specimen.of(series, binning, work, cleaned=True),
        masked=background.masked > 0,
        original=sample.input_range,
    )


def _background(sample: Specimen, work: Work) -> static.Background | None:
    series, runs = sample.series, sample.runs
    if len(runs) < 3:
        return None
    fitting = max(work.memory // SURVEY_BYTES, SURVEY_PIXELS)
    binning = max(sample.shift_binning, math.ceil((math.prod(series.shape[1:]) / fitting) ** 0.5))
    if runs[0].shape[1:] == series.shape[1:]:
        groups = [
            [as_image(run[k], sample.intensity_range, binning) for k in (0, 1, -1)] for run in runs
        ]
    else:
        images = reduced(series, sample.intensity_range, binning)
        groups = [list(images.read(slice(k, k + 2))) for k in scale.run_starts(len(series))]
    return static.find_background(groups, binning)
