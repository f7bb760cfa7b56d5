"""The paper's inlier ratio: the share of SIFT matches that agree on one transform."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from .._base.spill import SpillArray
from .._base.work import Work
from .ransac import fit_model

MAX_FEATURES = 700
# The ratio test and the minimum count are those of the published tool.
MAX_DISTANCE_RATIO = 0.92
MIN_INLIERS = 10
# The largest error of an inlier, as a share of the image's longer side.
MAX_ERROR = 0.02
# Each section's strongest features vote on which sections are worth matching.
VOTERS, VOTES = 250, 6
# Each takes so many bytes, so fewer vote where the memory is short.
VOTER_BYTES, FEWEST_VOTERS = 2000, 20


@dataclass(frozen=True, eq=False)
class Features:
    """`points` (n, 2) as (x, y), strongest first, and `descriptors` (n, d) of any scale."""

    points: np.ndarray
    descriptors: np.ndarray


# The seam for other implementations of SIFT: 8-bit images and a thread count in, features out.
Matcher = Callable[[Sequence[np.ndarray], int], list[Features]]


def opencv_matcher(images: Sequence[np.ndarray], threads: int) -> list[Features]:
    def extract(image: np.ndarray) -> Features:
        found, descriptors = cv2.SIFT.create(2 * MAX_FEATURES, 3, 0.02).detectAndCompute(
            image, None
        )
        if descriptors is None or not len(found):
            return Features(np.empty((0, 2)), np.empty((0, 128)))
        # The finest features are mostly noise, and do not outlast a section.
        order = np.argsort([-point.response * point.size for point in found], kind="stable")
        return Features(
            np.array([point.pt for point in found]).reshape(-1, 2)[order], descriptors[order]
        )

    return Work(threads).map(extract, images)


class SpilledFeatures(Sequence[Features]):
    """The features of a whole series, in a file if they exceed `memory`."""

    def __init__(self, features: Iterable[Features], count: int, memory: int) -> None:
        self._counts = np.zeros(count, dtype=int)
        for index, extracted in enumerate(features):
            if index == 0:
                kind = np.dtype(
                    [("point", float, 2), ("bytes", "u1", extracted.descriptors.shape[1])]
                )
                self._rows = SpillArray((count, MAX_FEATURES), kind, memory)
            rows, self._counts[index] = np.zeros(MAX_FEATURES, kind), len(extracted.points)
            rows["point"][: len(extracted.points)] = extracted.points
            rows["bytes"][: len(extracted.points)] = extracted.descriptors
            self._rows[index] = rows

    def __len__(self) -> int:
        return len(self._counts)

    def __getitem__(self, index: Any) -> Any:
        rows = self._rows[index][: self._counts[index]]
        return Features(rows["point"], rows["bytes"])


def extract_features(
    images: Sequence[np.ndarray], matcher: Matcher, work: Work
) -> Iterator[Features]:
    """Features of float images, away from what is masked. Descriptors are kept as bytes."""
    for start in range(0, len(images), 16):
        batch = [images[k] for k in range(start, min(start + 16, len(images)))]
        found = matcher([_stretched(image) for image in batch], work.threads)
        for image, extracted in zip(batch, found, strict=True):
            masked = cv2.dilate(np.isnan(image).astype(np.uint8), np.ones((7, 7), np.uint8))
            x, y = np.clip(extracted.points, 0, np.subtract(image.shape[::-1], 1)).astype(int).T
            keep = np.flatnonzero(masked[y, x] == 0)[:MAX_FEATURES]
            scaled = _unit(extracted.descriptors[keep]) * 512
            yield Features(extracted.points[keep], np.minimum(scaled, 255).astype(np.uint8))
        work.progress("Finding features", start + len(batch), len(images))


def _stretched(image: np.ndarray) -> np.ndarray:
    valid = image[np.isfinite(image)]
    if not len(valid) or valid.std() == 0:
        return np.zeros(image.shape, dtype=np.uint8)
    scores = np.nan_to_num((image - valid.mean()) / valid.std())
    return np.clip(128 + 48 * scores, 0, 255).astype(np.uint8)


def _unit(descriptors: np.ndarray) -> np.ndarray:
    vectors = descriptors.astype(np.float32)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


@dataclass(frozen=True, eq=False)
class Match:
    """`transform` (2, 3) takes (x, y) in the first section to the second."""

    ratio: float = 0.0
    inliers: int = 0
    transform: np.ndarray | None = None


def match_features(first: Features, second: Features, model: str, side: int) -> Match:
    if min(len(first.points), len(second.points)) < MIN_INLIERS:
        return Match()
    cosines = _unit(first.descriptors) @ _unit(second.descriptors).T
    rows, nearest = np.arange(len(cosines)), cosines.argmax(axis=1)
    best = cosines[rows, nearest]
    cosines[rows, nearest] = -1
    passed = np.flatnonzero(1 - best < MAX_DISTANCE_RATIO**2 * (1 - cosines.max(axis=1)))
    # Of several features that claim the same one, the nearest keeps it.
    passed = passed[np.argsort(-best[passed], kind="stable")]
    passed = passed[np.unique(nearest[passed], return_index=True)[1]]
    matches = np.hstack([first.points[passed], second.points[nearest[passed]]])
    inliers, transform = fit_model(matches, model, MAX_ERROR * side)
    return Match(inliers / len(matches), inliers, transform) if inliers >= MIN_INLIERS else Match()


def rank_by_votes(features: Sequence[Features], depth: int, memory: int) -> np.ndarray:
    """For each section, the `depth` others that share the most near descriptors with it."""
    from scipy import sparse

    count = len(features)
    most = int(np.clip(memory // (VOTER_BYTES * count), FEWEST_VOTERS, VOTERS))
    strongest = [extracted.descriptors[:most].copy() for extracted in features]
    pool = _unit(np.concatenate(strongest))
    owner = np.repeat(np.arange(count), list(map(len, strongest)))
    ranking = (np.arange(count)[:, None] + np.arange(1, depth + 1)) % count
    if len(pool) <= VOTES:
        return ranking
    cv2.setRNGSeed(0)
    index = cv2.flann.Index(pool, {"algorithm": 1, "trees": 2})
    nearest = index.knnSearch(pool, VOTES + 1, params={"checks": 24})[0][:, 1:].astype(int)
    weights = np.tile(1 / np.arange(1, VOTES + 1), len(pool))
    voters, chosen = np.repeat(owner, VOTES), owner[nearest].ravel()
    votes = sparse.csr_array((weights * (voters != chosen), (voters, chosen)), (count, count))
    votes = votes + votes.T
    for section in range(count):
        row = slice(*votes.indptr[section : section + 2])
        best = votes.indices[row][np.argsort(-votes.data[row], kind="stable")][:depth]
        ranking[section, : len(best)] = best
    return ranking
