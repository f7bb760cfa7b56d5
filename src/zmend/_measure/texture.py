"""The default measurement: look at a sample, undo what is not tissue, and correlate texture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._align import shifts
from .._base.running import running_percentile
from .._base.work import Work
from .._images.pixels import as_image, middle
from .._model.band import lag_medians
from .._model.findings import Findings
from .._model.series import Series
from .._similarity.correlation import Recipe, correlate
from .._similarity.tiles import MIN_SIGNAL_SHARE, TileSums
from .._survey import changes, scale, static

# The grey range of a series after it was cleaned. Nothing in it is taken for padding.
CLEANED = (-1.0, 2.0)
# Larger sections are not searched for static things, which needs them whole.
MAX_SURVEY_PIXELS = 2**26
# This share of the sampled neighbours must be shifted for the series to count as jittering.
JITTER_SHARE = 0.2
SUSPECTS = 8
NOISY = 3.0
# A section has too much fine texture from this logarithm on, and this many times the usual scatter.
MIN_ROUGH, ROUGH_SIGNIFICANCE = 0.2, 10.0


@dataclass(frozen=True, eq=False)
class Sample:
    """A grey series, a few runs of it, and the scale that suits them."""

    series: Series
    runs: list[np.ndarray]
    extremes: tuple[float, float]
    binning: int
    range: int
    # Whether every section has a mask, which is then no padding.
    masked: bool = False

    @classmethod
    def of(cls, series: Series, binning: int | None, work: Work, cleaned: bool = False) -> Sample:
        runs = scale.sample_runs(series)
        extremes = CLEANED if cleaned else scale.extremes_of(runs)
        return cls(series, runs, extremes, *scale.choose_scale(runs, extremes, binning, work))

    @property
    def shift_binning(self) -> int:
        """Jitter makes a coarse binning look best, so shifts are looked for at a finer one."""
        return max(1, self.binning // 3)

    @cached_property
    def peaks(self) -> list[shifts.Peak]:
        """Of some neighbours in each run."""
        return self._peaks(self.shift_binning)

    def is_aligned(self) -> bool:
        """Whether neighbours match by a shift, or in place at the binning that suits them best."""
        if 2 * sum(p.found for p in self.peaks) > len(self.peaks):
            return True
        peaks = self._peaks(self.binning)
        return 2 * sum(p.height > 0.2 and p.in_place > 0.5 for p in peaks) > len(peaks)

    def jitters(self) -> bool:
        found, flow = sum(p.found for p in self.peaks), shifts.steady_flow(self.peaks)
        shifted = sum(p.is_jitter(flow) for p in self.peaks)
        return shifted > JITTER_SHARE * max(found, 5) or shifts.drifts(self.peaks)

    def _peaks(self, binning: int) -> list[shifts.Peak]:
        runs = (run[2:7] if len(run) > 6 else run for run in self.runs)
        return [p for run in runs for p in shifts.neighbour_peaks(run, self.extremes, binning)]


@dataclass(frozen=True, eq=False)
class Texture:
    """`changes` marks the steps across which the imaging changed."""

    sums: TileSums
    recipe: Recipe
    series: Series
    changes: np.ndarray


def clean(
    sample: Sample, binning: int | None, own_mask: bool, findings: Findings, work: Work
) -> Sample:
    """Take out what stays in place. `binning` is the user's, and so may be a mask."""
    if own_mask:
        return replace(sample, masked=True)
    background = _background(sample)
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
    series = static.without_background(sample.series, background, sample.extremes)
    return replace(Sample.of(series, binning, work, cleaned=True), masked=background.masked > 0)


def _background(sample: Sample) -> static.Background | None:
    series, runs = sample.series, sample.runs
    if series.shape[1] * series.shape[2] > MAX_SURVEY_PIXELS or len(runs) < 3:
        return None
    if runs[0].shape[1:] != series.shape[1:]:
        runs = [series.read(slice(start, start + 2)) for start in scale.run_starts(len(series))]
    binning = sample.shift_binning
    groups = [
        [as_image(section, sample.extremes, binning) for section in run[[0, 1, -1]]] for run in runs
    ]
    return static.find_background(groups, binning)


def measure_texture(
    sample: Sample, binning: int | None, reach: int | None, grid: tuple[int, int],
    findings: Findings, work: Work,
) -> Texture:  # fmt: skip
    """One pass over the pixels, and one more for each of shifts and focus if they turn up."""

    def measure(sample: Sample, name: str) -> tuple[Recipe, TileSums]:
        within = min(reach or sample.range, len(sample.series) - 1)
        recipe = Recipe(within, sample.binning, True, grid, sample.extremes)
        return recipe, correlate(sample.series, recipe, work, name)

    jitter = sample.jitters()
    if not jitter:
        recipe, sums = measure(sample, "texture")
        jitter = _any_shifted(sample, sums)
    if jitter:
        offsets = shifts.find_offsets(sample.series, sample.extremes, sample.shift_binning, work)
        moves = np.abs(np.diff(offsets, axis=0)).max(axis=1)
        findings.flag("shifted", np.flatnonzero(moves >= 0.5) + 1)
        findings.notes.append(
            f"Sections jitter in the plane by up to {moves.max():.1f} pixels. That was undone "
            "for measuring. The corrected series is not aligned in x and y."
        )
        series = shifts.aligned(sample.series, offsets, sample.extremes)
        sample = Sample.of(series, binning, work, cleaned=True)
        recipe, sums = measure(sample, "aligned")
    usable = _flag_sections(sums, findings, jitter, sample.masked)
    brightness, focus = changes.find_changes(sums.own, usable & ~findings.flagged("noisy"))
    findings.flag("brightness-change", brightness)
    findings.flag("focus-change", focus)
    if len(focus):
        sigmas = changes.blur_to_match(sample.series, focus, recipe, work)
        series = changes.evenly_blurred(sample.series, sigmas, sample.extremes)
        sample = replace(sample, series=series, extremes=CLEANED)
        recipe, sums = measure(sample, "blurred")
    across = np.isin(np.arange(1, len(usable)), np.concatenate([brightness, focus]))
    return Texture(sums, recipe, sample.series, across)


def _any_shifted(sample: Sample, sums: TileSums) -> bool:
    """Whether any of the least similar neighbours is so because it is shifted."""
    first = sums.band().values[:-1, :1]
    usual = lag_medians(first)[0]
    suspects = [i for i in np.argsort(first[:, 0])[:SUSPECTS] if first[i, 0] < 0.8 * usual]
    binning = sample.shift_binning
    window = [middle(size, shifts.SIDE * binning) for size in sample.series.shape[1:]]
    pairs = (sample.series.read(slice(i, i + 2), *window) for i in suspects)
    peaks = (shifts.neighbour_peaks(pair, sample.extremes, binning)[0] for pair in pairs)
    # A low peak is a long step, wherever it lies.
    height, flow = np.median([p.height for p in sample.peaks]), shifts.steady_flow(sample.peaks)
    return any(p.is_jitter(flow) and p.height > 0.8 * height for p in peaks)


def _flag_sections(sums: TileSums, findings: Findings, moved: bool, masked: bool) -> np.ndarray:
    """Flag what shows in single sections, and return those that hold structure."""
    own = sums.own
    usable = own.signal_share()[:, 0, 0] > MIN_SIGNAL_SHARE
    findings.flag("blank", ~usable)
    if not usable.any():
        return usable
    pixels = own.pixels.sum(axis=(1, 2))
    if not moved:
        findings.flag("padded", usable & (pixels < 0.997 * (pixels.max() if masked else own.area)))
    share = own.noise.sum(axis=(1, 2)) / np.maximum(own.signal.sum(axis=(1, 2)), 1e-30)
    white = share[usable] > NOISY * _around(share[usable], 5) + 0.02
    # Noise that is not white passes for fine texture, of which the section then has too much.
    sharpness = changes.sharpness(own)[usable]
    scatter = np.median(np.abs(sharpness - running_percentile(sharpness, 50, 5)))
    rough = sharpness - _around(sharpness, 2) > max(MIN_ROUGH, ROUGH_SIGNIFICANCE * scatter)
    findings.flag("noisy", np.flatnonzero(usable)[white | rough])
    empty = (own.signal_share(sums.grid) < MIN_SIGNAL_SHARE) & (own.pixels > 0)
    findings.flag("masked", usable & ~findings.flagged("noisy") & (empty.mean(axis=(1, 2)) > 0.1))
    return usable


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    """What a value must exceed to stand out from those before it and from those after it."""
    sides = (running_percentile(values, 30, 2 * reach + 1, origin) for origin in (-reach, reach))
    return np.maximum(*sides)
