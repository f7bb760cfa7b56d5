"""From where each pixel of a section goes, to where each place of the repaired one comes from."""

from __future__ import annotations

import cv2
import numpy as np

from .._base.jit import helper, kernel


def inverted(
    displacements: np.ndarray, rank: np.ndarray, stride: int, spacing: int
) -> tuple[np.ndarray, np.ndarray]:
    """`displacements` (y, x, 2) are those of the pixels binned by `stride`. Where several land on
    one place, that of the highest `rank` shows.

    Return the field back, at knots that are `spacing` apart and counted in that, and the matrix
    (2, 3) from pixels to knots. Between the sides of a fold it leads to the fold.
    """
    starts = (np.moveaxis(np.indices(rank.shape, np.float32), 0, 2) + 0.5) * stride - 0.5
    ends = (starts + displacements) / spacing
    low = np.floor([ends[..., axis].min() for axis in (0, 1)]) - 1
    shape = (np.ceil([ends[..., axis].max() for axis in (0, 1)]) - low + 2).astype(int)
    back, shown = np.zeros((*shape, 2), np.float32), np.full(shape, -1, np.float32)
    ends = (ends - low).astype(np.float32)
    _draw(ends, (-displacements / spacing).astype(np.float32), rank.astype(np.float32), shown, back)
    # Beyond the section, the field goes on as at its rim.
    outside = (shown < 0).view(np.uint8)
    nearest = cv2.distanceTransformWithLabels(
        outside, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )[1]
    return back[shown >= 0][nearest.astype(np.intp) - 1], np.column_stack(
        [np.eye(2) / spacing, -low]
    )


@kernel
def _draw(
    ends: np.ndarray, values: np.ndarray, rank: np.ndarray, shown: np.ndarray, out: np.ndarray
) -> None:
    """Two triangles for each square of four pixels."""
    for y in range(len(ends) - 1):
        for x in range(ends.shape[1] - 1):
            level = min(rank[y, x], rank[y + 1, x], rank[y, x + 1], rank[y + 1, x + 1])
            for k in range(2):
                corners = ends[y + k, x + k], ends[y + 1, x], ends[y, x + 1]
                given = values[y + k, x + k], values[y + 1, x], values[y, x + 1]
                _triangle(corners, given, level, shown, out)


@helper
def _triangle(
    corners: tuple[np.ndarray, ...],
    values: tuple[np.ndarray, ...],
    level: float,
    shown: np.ndarray,
    out: np.ndarray,
) -> None:
    a, b, c = corners
    area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    for i in range(int(np.ceil(min(a[0], b[0], c[0]))), int(max(a[0], b[0], c[0])) + 1):
        for j in range(int(np.ceil(min(a[1], b[1], c[1]))), int(max(a[1], b[1], c[1])) + 1):
            u = ((i - a[0]) * (c[1] - a[1]) - (j - a[1]) * (c[0] - a[0])) / area
            v = ((b[0] - a[0]) * (j - a[1]) - (b[1] - a[1]) * (i - a[0])) / area
            if u > -1e-3 and v > -1e-3 and u + v < 1.001 and level > shown[i, j]:
                shown[i, j] = level
                for k in range(2):
                    out[i, j, k] = (1 - u - v) * values[0][k] + u * values[1][k] + v * values[2][k]
