"""The names that Zeiss Atlas gives its slices, such as slice_00012_z=0.2400um.tif."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._model.calibration import NANOMETRES, Calibration

DEPTH = re.compile(r"(\d+)_z=([-+]?\d+(?:[.,]\d+)?)\s*([uµ\u03bcn]m)", re.IGNORECASE)


def without_depth(name: str) -> str:
    """The depth is no part of the numbering: it has a sign and a fraction, and may fall back."""
    return DEPTH.sub(r"\1", name)


def with_nominal_depth(calibration: Calibration, files: Sequence[Path]) -> Calibration:
    """With the slope of the depths over the slice numbers as z, if every name has both."""
    found = [DEPTH.search(path.stem) for path in files]
    slices = [
        (int(match[1]), float(match[2].replace(",", ".")), match[3]) for match in found if match
    ]
    if len(slices) < len(files) or len({number for number, _, _ in slices}) < 2:
        return calibration
    depths = [(Calibration(1, unit=unit).nanometres("z") or 0) * z for _, z, unit in slices]
    step = abs(float(np.polyfit([float(number) for number, _, _ in slices], depths, 1)[0]))
    if step < 1e-6 or (calibration.x and calibration.unit not in NANOMETRES):
        return calibration
    unit = calibration.unit if calibration.x else "nm"
    return replace(calibration, z=float(f"{step / NANOMETRES[unit]:.6g}"), unit=unit)
