"""The job behind `zmend demo`: distort generated tissue, correct it, and compare with the truth."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._base.work import Work
from .._generate.tissue import generate_tissue
from .._model.calibration import Calibration
from .._model.options import Options
from .._model.series import Series, with_origin
from .._run.run import Caller
from .._run.staging import staged
from .._write.tiff import write_tiff
from .correct import correct

INPUT = "distorted.tif"


def demo(output: Path, overwrite: bool, caller: Caller) -> list[str]:
    """Return the lines to print."""
    steps = np.round(2.5 + 1.6 * np.sin(np.arange(100) / 5)).astype(int)
    steps[70] = 7
    planes = np.cumsum(steps)
    volume = generate_tissue((planes[-1] + 1, 192, 256))
    series = Series.of(
        volume[planes], calibration=Calibration(round(8 * steps[1:].mean(), 1), 8, 8, "nm")
    )
    series = with_origin(series, title=INPUT)
    with staged(output, [INPUT], [], overwrite) as staging:
        write_tiff(staging.files / INPUT, series, Work())
        result = correct(series, Options(output, overwrite), caller).result
    truth = np.diff(planes) / np.diff(planes).mean()
    before, after = (np.sqrt(np.mean((own - truth) ** 2)) for own in (1, np.diff(result.positions)))
    return [
        f"Generated {len(planes)} sections of tissue with uneven spacing: {output / INPUT}",
        result.verdict,
        f"Error of the steps, in nominal steps: {before:.3f} before, {after:.3f} after.",
    ]
