"""The job behind `zmend demo`: generate a raw series, mend it, and compare with the truth."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._generate.folds import Fold
from .._generate.raw import RawSeries, image_planes
from .._generate.tissue import generate_tissue
from .._model.calibration import Calibration
from .._model.options import parse_options
from .._model.series import Series, with_origin
from .._run.run import Caller
from .._run.staging import staged
from .._write.tiff import write_tiff, written_by_zmend
from .estimate import estimate

INPUT = "distorted.tif"
BLANK, FOLDED, CRACKED = 20, 32, 85


def demo_series() -> RawSeries:
    """Unevenly cut, moved, deformed and shaded, with a run in reverse, a gap, a blank
    section, a fold and a crack."""
    steps = np.round(2.4 + 1.2 * np.sin(np.arange(100) / 5)).astype(int)
    steps[70] = 6
    planes = np.cumsum(steps)
    volume = generate_tissue((planes[-1] + 1, 272, 320))
    planes[44:50] = planes[49:43:-1]
    folds = {FOLDED: [Fold(24)], CRACKED: [Fold(-12, degrees=110, offset=20)]}
    raw = image_planes(
        volume,
        planes,
        shift=3,
        degrees=0.7,
        strain=0.005,
        deformation=0.8,
        shading=0.05,
        folds=folds,
    )
    raw.stack[BLANK] = 0
    return raw


def demo(output: Path, overwrite: bool, caller: Caller) -> list[str]:
    """Return the lines to print."""
    raw = demo_series()
    depth = round(8 * np.ptp(raw.planes) / (len(raw.planes) - 1), 1)
    series = Series.of(raw.stack, calibration=Calibration(depth, 8, 8, "nm"))
    series, options = with_origin(series, title=INPUT), {"output": output, "overwrite": overwrite}
    if (output / INPUT).exists() and not written_by_zmend(output / INPUT):
        raise ZmendError(
            f"{output / INPUT} exists, and zmend did not write it. Choose another output."
        )
    with staged(output, [INPUT], [], overwrite) as staging:
        write_tiff(staging.files / INPUT, series, Work())
        result = estimate("mend", series, parse_options("mend", options), caller).result
    maps = np.asarray, partial(result.map.forward, shape=series.shape)
    before, after = (raw.errors(forward, [BLANK]) for forward in maps)
    return [
        f"Generated a raw series of {len(series)} sections: {output / INPUT}",
        result.verdict,
        f"Error of the steps, in nominal steps: {before[0]:.3f} before, {after[0]:.3f} after.",
        f"Jitter between sections, in pixels: {before[1]:.2f} before, {after[1]:.2f} after.",
    ]
