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


def depth_in(name: str) -> float | None:
    """In nm."""
    match = DEPTH.search(name)
    return match and float(match[2].replace(",", ".")) * (
        Calibration(1, unit=match[3]).nanometres("z") or 0
    )


def with_nominal_depth(calibration: Calibration, files: Sequence[Path]) -> Calibration:
    """With the slope of the depths over the slice numbers as z, if every name has both."""
    numbers = [int(match[1]) for path in files if (match := DEPTH.search(path.stem))]
    if len(numbers) < len(files) or len(set(numbers)) < 2:
        return calibration
    depths = np.array([depth_in(path.stem) for path in files], float)
    step = abs(float(np.polyfit(np.array(numbers, float), depths, 1)[0]))
    if step < 1e-6 or (calibration.x and calibration.unit not in NANOMETRES):
        return calibration
    unit = calibration.unit if calibration.x else "nm"
    return replace(calibration, z=float(f"{step / NANOMETRES[unit]:.6g}"), unit=unit)
