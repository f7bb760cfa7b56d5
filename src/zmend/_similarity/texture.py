"""The default measurement: look at a sample, undo what is not tissue, and correlate texture."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._band import lag_medians
from .._findings import Findings
from .._series import Series
from .._work import Work
from . import changes, scale, shifts, static
from .correlation import Recipe, correlate
from .images import as_image, middle
from .tiles import MIN_SIGNAL_SHARE, TileSums

# The grey range of a series after it was cleaned. Nothing in it is taken for padding.
CLEANED = (-1.0, 2.0)
# Larger sections are not searched for static things, which needs them whole.
MAX_SURVEY_PIXELS = 2**26
# This share of the sampled neighbours must be shifted for the series to count as jittering.
JITTER_SHARE = 0.2
SUSPECTS = 8
NOISY = 3.0


@dataclass(frozen=True, eq=False)
class Sample:
    """A grey series, a few runs of it, and the scale that suits them."""

    series: Series
    runs: list[np.ndarray]
    extremes: tuple[float, float]
    binning: int
    range: int

    @classmethod
    def of(cls, series: Series, binning: int | None, work: Work, cleaned: bool = False) -> Sample:
        runs = scale.sample_runs(series)
        extremes = CLEANED if cleaned else scale.extremes_of(runs)
        return cls(series, runs, extremes, *scale.choose_scale(runs, extremes, binning, work))

    @property
    def shift_binning(self) -> int:
        """Jitter makes a coarse binning look best, so shifts are looked for at a finer one."""
        return max(1, self.binning // 3)

    def is_aligned(self) -> bool:
        """Whether neighbours peak in place at the binning that suits them best."""
        peaks = self.peaks(self.binning)
        return 2 * sum(p.height > 0.2 and p.in_place > 0.5 for p in peaks) > len(peaks)

    def peaks(self, binning: int) -> list[shifts.Peak]:
        return [
            p for run in self.runs for p in shifts.neighbour_peaks(run[2:7], self.extremes, binning)
        ]


def jitters(peaks: list[shifts.Peak]) -> bool:
    return sum(p.shifted for p in peaks) > JITTER_SHARE * max(sum(p.found for p in peaks), 2)


@dataclass(frozen=True, eq=False)
class Texture:
    """`changes` marks the steps across which the imaging changed."""

    sums: TileSums
    recipe: Recipe
    series: Series
    changes: np.ndarray


def clean(
    sample: Sample, binning: int | None, automatic_mask: bool, findings: Findings, work: Work
) -> Sample:
    """Take out what stays in place. `binning` is the user's, if any."""
    background = _background(sample) if automatic_mask else None
    if background is None:
        return sample
    if background.striped:
        findings.flag("stripes")
    if background.masked:
        findings.flag("masked")
        findings.notes.append(
            f"{background.masked:.1%} of the field never changes, like an info bar or a scale "
            "bar, and was masked. --mask or --roi replaces this mask."
        )
    series = static.without_background(sample.series, background, sample.extremes)
    return Sample.of(series, binning, work, cleaned=True)


def _background(sample: Sample) -> static.Background | None:
    series, runs = sample.series, sample.runs
    if series.shape[1] * series.shape[2] > MAX_SURVEY_PIXELS or len(runs) < 3:
        return None
    if runs[0].shape[1:] != series.shape[1:]:
        runs = [series.read(slice(start, start + 1)) for start in scale.run_starts(len(series))]
    binning = sample.shift_binning
    groups = [[as_image(section, sample.extremes, binning) for section in run[::4]] for run in runs]
    return static.find_background(groups, binning)


def measure_texture(
    sample: Sample, jitter: bool, binning: int | None, reach: int | None, grid: tuple[int, int],
    findings: Findings, work: Work,
) -> Texture:  # fmt: skip
    """One pass over the pixels, and one more for each of shifts and focus if they turn up."""

    def measure(sample: Sample, name: str) -> tuple[Recipe, TileSums]:
        within = min(reach or sample.range, len(sample.series) - 1)
        recipe = Recipe(within, sample.binning, True, grid, sample.extremes)
        return recipe, correlate(sample.series, recipe, work, name)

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
    usable = _flag_sections(sums, findings, jitter)
    brightness, focus = changes.find_changes(sums.own, usable)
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
    # Across a gap, tissue that runs obliquely gives a peak off centre too, but a low one.
    return any(p.shifted and p.height > 0.6 * usual for p in peaks)


def _flag_sections(sums: TileSums, findings: Findings, moved: bool) -> np.ndarray:
    """Flag what shows in single sections, and return those that hold structure."""
    own = sums.own
    usable = own.signal_share()[:, 0, 0] > MIN_SIGNAL_SHARE
    findings.flag("blank", ~usable)
    if not usable.any():
        return usable
    pixels = own.pixels.sum(axis=(1, 2))
    area = own.area if not (moved or findings.flagged("masked").any()) else pixels.max()
    findings.flag("padded", usable & (pixels < 0.997 * area) & (not moved))
    empty = (own.signal_share(sums.grid) < MIN_SIGNAL_SHARE) & (own.pixels > 0)
    findings.flag("masked", usable & (empty.mean(axis=(1, 2)) > 0.1))
    share = own.noise.sum(axis=(1, 2)) / np.maximum(own.signal.sum(axis=(1, 2)), 1e-30)
    around = ndimage.median_filter(share[usable], 15, mode="mirror")
    findings.flag("noisy", np.flatnonzero(usable)[share[usable] > NOISY * around + 0.02])
    return usable
