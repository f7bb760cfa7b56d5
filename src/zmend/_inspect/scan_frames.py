"""The black frame that ImageJ's Images to Stack, and others, put around a smaller image."""

from __future__ import annotations

import numpy as np

from .._base.work import Work
from .._model.mask import Mask
from .._model.series import Series

# Pixels that are read at once.
PIECE_PIXELS = 2**24


def without_black_frame(sample: np.ndarray) -> np.ndarray:
    """The part of some rows (n, x, channel) that lies inside their frame."""
    lit = np.count_nonzero(sample, axis=2) > 0
    return sample[slice(*_span(lit.any(axis=1))), slice(*_span(lit.any(axis=0)))]


def black_frames(series: Series, work: Work) -> Mask | None:
    """None if no section has one."""
    height, width = series.shape[1:3]
    step = max(1, PIECE_PIXELS // width)

    def rectangle(index: int) -> np.ndarray:
        rows, columns = np.zeros(height, dtype=bool), np.zeros(width, dtype=bool)
        for top in range(0, height, step):
            lit = np.count_nonzero(np.atleast_3d(series[index, top : top + step]), axis=2) > 0
            rows[top : top + step] = lit.any(axis=1)
            columns |= lit.any(axis=0)
        return np.transpose([_span(rows), _span(columns)])

    affordable = work.affording(16 * min(height * width, PIECE_PIXELS))
    found = np.array(affordable.map(rectangle, range(len(series)), "Looking for padding"))
    return None if np.all(found == [[0, 0], [height, width]]) else Mask(found)


def _span(lit: np.ndarray) -> tuple[int, int]:
    """From the first line that is lit to the last. All lines, if none is."""
    return int(lit.argmax()), len(lit) - int(lit[::-1].argmax())
