"""A dense flow for sections that are deformed so much that patches lose their way.

Patches need fine texture, which a large organelle lacks. OpenCV's dense inverse search (Kroeger et
al., 2016) also follows outlines, at every scale. It is less exact, so it only guides the patches.
"""

from __future__ import annotations

import cv2
import numpy as np

from .._images.filters import SHADING_SIGMA_PX, blurred
from .._images.frames import surrounded
from .fit import Fit, refined, warp
from .pyramid import MIN_SIDE, Level

# A fit is guided from a displacement of this many pixels of its level on.
MIN_DEFORMATION_PX = 1.3
FLOW_PATCH_SIDE = 10


def guided(first: Level, second: Level, fit: Fit) -> Fit:
    """The fit itself if it is only gently deformed."""
    if fit.nonrigid < MIN_DEFORMATION_PX * first.binning or min(first.image.shape) < MIN_SIDE:
        return fit
    warped = warp(surrounded(second.image, np.nan), first, fit)
    both = np.isfinite(first.image + warped)
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(0)
    search.setPatchSize(FLOW_PATCH_SIDE)
    search.setPatchStride(FLOW_PATCH_SIDE // 2)
    one, other = _bytes([first.image, warped], both)
    flow = search.calc(one, other, np.zeros((0, 0), np.float32))
    sums = np.dstack([flow[..., 1] * both, flow[..., 0] * both, both])
    sums = cv2.resize(sums, first.grid[::-1], interpolation=cv2.INTER_AREA)
    shifts = first.binning * sums[..., :2] / (sums[..., 2:] + 1e-6)
    return refined(first, second, Fit(np.eye(3), shifts, shifts, fit.weight).then(fit, first.size))


def _bytes(images: list[np.ndarray], valid: np.ndarray) -> list[np.ndarray]:
    """Without shading, at one contrast, and mid-grey where they are not valid."""
    cover, found = blurred(valid.astype(np.float32), SHADING_SIGMA_PX) + 1e-6, []
    for image in (np.where(valid, unmasked, 0) for unmasked in images):
        detail = blurred((image - blurred(image, SHADING_SIGMA_PX) / cover) * valid, 0.7)
        spread = np.sqrt(np.vdot(detail, detail) / (valid.sum() + 1)) + 1e-12
        found.append(np.clip(128 + 40 * detail / spread, 0, 255).astype(np.uint8))
    return found
