"""The sections that may have moved in pieces, though no artifact shows."""

from __future__ import annotations

import cv2
import numpy as np

from .._match.chain import Matches
from .lines import long_parts
from .masks import closed, dilated

# A cell holds tissue with this share of the contrast of the fuller ones, in both sections.
MIN_CONTRAST_FRACTION = 0.6
# It is lost if its patches have less than this mean weight. A join is broken from this share on.
MAX_LOST_WEIGHT, MIN_LOST_FRACTION = 0.08, 0.2
# Where this share of the joins are broken, the specimen itself is in pieces.
MIN_BROKEN_FRACTION = 0.2
# A piece has this share of the field, and a gap of more than twice so many pixels around it.
MIN_PIECE_FRACTION, MIN_GAP_PX = 0.02, 3


def partly_lost(matches: Matches, chain: np.ndarray, count: int) -> np.ndarray:
    """A mask of the joins of so many sections that match in one part of their tissue, and not at
    all in another. The `matches` are those along a `chain` of them."""
    statistics = matches.statistics
    grid = statistics.shape[1:3]
    contrast = statistics[..., 2:4].min(axis=-1) * (statistics[..., 4] > 0.9)
    full = np.percentile(contrast, 90, axis=(1, 2), keepdims=True)
    tissue = contrast > MIN_CONTRAST_FRACTION * full
    weights = [
        cv2.resize(each.astype(np.float32), grid[::-1], interpolation=cv2.INTER_AREA)
        for each in matches.weight
    ]
    lost = np.sum(tissue & np.less(weights, MAX_LOST_WEIGHT), axis=(1, 2))
    joins = np.zeros(count - 1, bool)
    direct = matches.found & ~matches.by_outline & (np.diff(chain) == 1)
    joins[chain[:-1]] = direct & (lost > MIN_LOST_FRACTION * tissue.sum(axis=(1, 2)))
    return joins


def broken_sections(joins: np.ndarray, explained: np.ndarray) -> np.ndarray:
    """From a mask of the broken joins, and one of the sections whose artifacts explain theirs.

    A section is to blame if all its joins are broken. In a specimen that is in pieces, each must
    follow the one before.
    """
    joins = joins & ~explained[:-1] & ~explained[1:]
    sides = np.pad(joins, 1, "edge")
    blamed = sides[:-1] & sides[1:]
    return blamed | (joins.sum() > max(MIN_BROKEN_FRACTION * len(joins), 2))


def between_pieces(tissue: np.ndarray) -> list[np.ndarray]:
    """The lines halfway between the separate pieces in a mask."""
    count, pieces = cv2.connectedComponents(closed(tissue, MIN_GAP_PX).view(np.uint8))
    large = np.bincount(pieces[tissue], minlength=count) > MIN_PIECE_FRACTION * tissue.size
    if large.sum() < 2:
        return []
    away = (~large[pieces.astype(np.intp)]).view(np.uint8)
    nearest = cv2.distanceTransformWithLabels(away, cv2.DIST_L2, 3)[1]
    down, across = (np.diff(nearest, axis=k, append=nearest.take([-1], k)) != 0 for k in (0, 1))
    return long_parts(dilated(down | across, 1))
