"""Fit a transform to feature matches. OpenCV's RANSAC finds those that agree."""

from __future__ import annotations

import cv2
import numpy as np

MAX_TRIALS = 1000
# Sections are not stretched or shrunk by more than this factor in area.
MAX_AREA_CHANGE = 2.0


def fit_model(matches: np.ndarray, kind: str, limit: float) -> tuple[int, np.ndarray]:
    """Return the number of inliers among matches (n, 4) and the transform (2, 3).

    OpenCV has no rigid model and no translation, so those are fitted to a similarity's inliers.
    """
    points, moved = (
        np.ascontiguousarray(half, np.float32) for half in (matches[:, :2], matches[:, 2:])
    )
    estimate = cv2.estimateAffine2D if kind == "affine" else cv2.estimateAffinePartial2D
    if len(matches) <= 3:
        return 0, np.eye(2, 3)
    transform, inliers = estimate(points, moved, ransacReprojThreshold=limit, maxIters=MAX_TRIALS)
    area = 0.0 if transform is None else np.linalg.det(transform[:, :2])
    if not 1 / MAX_AREA_CHANGE < area < MAX_AREA_CHANGE:
        return 0, np.eye(2, 3)
    if kind in ("translation", "rigid"):
        transform[:, :2] = transform[:, :2] / area**0.5 if kind == "rigid" else np.eye(2)
        transform[:, 2] = np.mean((moved - points @ transform[:, :2].T)[inliers[:, 0] > 0], axis=0)
    errors = np.linalg.norm(points @ transform[:, :2].T + transform[:, 2] - moved, axis=1)
    return int(np.sum(errors <= limit)), transform
