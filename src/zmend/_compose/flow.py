"""The optical flow across a gap, along which the planes in it are interpolated."""

from __future__ import annotations

import math

import cv2
import numpy as np

from .._base.work import Work
from .._images.pixels import intensity_range_of
from .._images.reduced import reduced
from .._inspect.appearance import sample_rows
from .._model.alignment import Alignment, unmoved
from .._model.series import Series
from .._model.views import reordered
from .._render.in_plane import moved_in_plane

# The flow is found on sections that are binned to at most this side, and kept at knots that are so
# many binned pixels apart.
MAX_SIDE, KNOT_SPACING = 1024, 12
# OpenCV's search needs a few patches a side.
MIN_SIDE = 48


def flows_between(
    series: Series,
    alignment: Alignment | None,
    pairs: np.ndarray,
    known: dict[tuple[int, ...], np.ndarray],
    work: Work,
) -> np.ndarray:
    """As `Layout` holds them, for these pairs (n, 2) of sections of a grey series. Those
    of some pairs may be `known`."""
    alignment = alignment or unmoved(len(series), series.shape[1:3])
    binning = max(
        1, min(math.ceil(max(alignment.canvas) / MAX_SIDE), min(alignment.canvas) // MIN_SIDE)
    )
    grid = tuple(max(2, side // (binning * KNOT_SPACING)) for side in alignment.canvas)
    flows = np.zeros((len(pairs), *grid, 2), dtype=np.float32)
    if min(alignment.canvas) < MIN_SIDE:
        return flows

    def flow(pair: np.ndarray) -> np.ndarray:
        if (found := known.get(tuple(pair.tolist()))) is not None:
            return found
        intensity_range = intensity_range_of(
            [sample_rows(series, index) for index in pair.tolist()]
        )
        images = reduced(reordered(series, pair), intensity_range, binning, padded=False)
        binned_alignment = alignment.select(pair).on_canvas(np.zeros(2), alignment.canvas, binning)
        first, second = moved_in_plane(images, binned_alignment, "linear", 1).series[:]
        valid = np.isfinite(first + second)
        return binning * _at_knots(_symmetric_flow(first, second, valid), valid, grid)

    for k, found in enumerate(
        work.affording(2**27).map(
            flow, pairs, "Following the flow across gaps" if len(pairs) else None
        )
    ):
        flows[k] = found
    return flows


def _symmetric_flow(first: np.ndarray, second: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """(y, x, 2) by dense inverse search (Kroeger et al., 2016), as the mean of both directions."""
    if not valid.any():
        return np.zeros((*first.shape, 2), dtype=np.float32)
    one, other = (_as_bytes(image, valid) for image in (first, second))
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    forward, backward = (search.calc(a, b, None) for a, b in ((one, other), (other, one)))  # type: ignore[call-overload]
    return (forward - backward)[..., ::-1] / 2 * valid[..., None]


def _as_bytes(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """With three standard deviations on either side of the mean, which fills what is missing."""
    scores = (image - image[valid].mean()) / (image[valid].std() + 1e-12)
    return np.clip(128 + 42 * np.where(valid, scores, 0), 0, 255).astype(np.uint8)


def _at_knots(flow: np.ndarray, valid: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """It ends towards the rim of what both sections show, so that it leads out of neither."""
    smooth = cv2.GaussianBlur(flow.astype(np.float32), (0, 0), KNOT_SPACING / 2)
    inside = cv2.distanceTransform(np.pad(valid, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    smooth *= np.clip((inside - 1) / (np.linalg.norm(smooth, axis=2) + 1e-6), 0, 1)[..., None]
    rows, columns = (
        np.linspace(0, side - 1, knots).round().astype(int)
        for side, knots in zip(flow.shape, grid, strict=False)
    )
    return smooth[np.ix_(rows, columns)]
