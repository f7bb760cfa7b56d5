"""A similarity matrix as TIFF, NPY or CSV."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import tifffile

from .._model.band import SimilarityBand

# A longer series is written as a strip, because its square would be mostly NaN.
MAX_SQUARE = 4096


def write_matrix(path: Path, band: SimilarityBand, suffix: str) -> None:
    matrix = band.matrix() if len(band) <= MAX_SQUARE else band.strip()
    with path.open("wb") as file:
        if suffix == ".npy":
            np.save(file, matrix)
        elif suffix == ".csv":
            np.savetxt(file, matrix, fmt="%.8g", delimiter=",")
        else:
            tifffile.imwrite(file, matrix, imagej=True, metadata={"axes": "YX"})
