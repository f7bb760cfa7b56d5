"""Planes of a volume as a microscope would deliver them, with the truth to score a result by."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from .folds import Fold

# So many pixels of the volume lie beyond each side of an image that has not moved.
MARGIN = 16
NOISE = 4.0


@dataclass(frozen=True, eq=False)
class RawSeries:
    """`planes` is the true z of each section. `marks` (z, n, 2) is where each shows the same n
    columns of the volume, or NaN where a fold hides one."""

    stack: np.ndarray
    planes: np.ndarray
    marks: np.ndarray

    def errors(
        self, forward: Callable[[np.ndarray], np.ndarray], without: Sequence[int] = ()
    ) -> tuple[float, float]:
        """Of a map of points: the error of its steps, in mean steps, and the pixels by which a
        column moves from one section to the next. Both are root mean squares."""
        order = np.argsort(self.planes, kind="stable")
        order = order[~np.isin(order, without)]
        points = np.insert(self.marks[order], 0, order[:, None], axis=2)
        moved = forward(np.nan_to_num(points).reshape(-1, 3)).reshape(points.shape)
        moved[..., 1:] += 0 * points[..., 1:]
        found, true = np.diff(moved[..., 0].mean(axis=1)), np.diff(self.planes[order])
        steps = np.square(found / found.mean() - true / true.mean())
        jitter = np.square(np.diff(moved[..., 1:], axis=0)).sum(axis=2)
        return float(np.sqrt(steps.mean())), float(np.sqrt(np.nanmean(jitter)))


def image_planes(
    volume: np.ndarray,
    planes: np.ndarray,
    *,
    shift: float = 0.0,
    degrees: float = 0.0,
    strain: float = 0.0,
    deformation: float = 0.0,
    shading: float = 0.0,
    folds: Mapping[int, Sequence[Fold]] | None = None,
    seed: int = 0,
) -> RawSeries:
    """Each is moved, deformed and shaded by itself, with these standard deviations. 0 is no
    tissue. `folds` are by section."""
    rng, size = np.random.default_rng(seed), np.array(volume.shape[1:]) - 2 * MARGIN
    centre, pixels = (size - 1) / 2, np.moveaxis(np.indices(size), 0, 2)
    columns = np.moveaxis(np.mgrid[-2:3, -2:3], 0, 2).reshape(-1, 2) * size.min() / 8

    def smooth(knots: int, channels: int) -> np.ndarray:
        values = rng.standard_normal((knots, knots, channels))
        return cv2.resize(values, size[::-1].tolist(), interpolation=cv2.INTER_CUBIC)

    images, marks = [], []
    for section, plane in enumerate(planes):
        lines = (folds or {}).get(section, ())
        angle = np.radians(degrees * rng.standard_normal())
        matrix = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        matrix += rng.normal(0, strain, (2, 2))
        moves = rng.normal(0, shift, 2) + deformation * smooth(4, 2)
        moves = moves + sum(line.pull(size) for line in lines)
        rows, across = (
            ((pixels - centre) @ matrix + moves + centre + MARGIN)
            .astype(np.float32)
            .transpose(2, 0, 1)
        )
        image = cv2.remap(
            volume[plane].astype(np.float32), across, rows, cv2.INTER_CUBIC, borderValue=np.nan
        )
        for line in lines:
            image = line.drawn(image)
        image = image * (1 + shading * smooth(2, 1)) + rng.normal(0, NOISE, size)
        images.append(np.nan_to_num(np.clip(np.rint(image), 1, 255)).astype(np.uint8))
        seen = columns + centre
        for _ in range(8):
            seen = (columns - moves[_pixel(seen, size)]) @ np.linalg.inv(matrix) + centre
        if lines:
            missed = np.abs((seen - centre) @ matrix + moves[_pixel(seen, size)] - columns).max(
                axis=1
            )
            hidden = np.any([line.spoiled(size)[_pixel(seen, size)] for line in lines], axis=0)
            seen[hidden | (missed > 0.5)] = np.nan
        marks.append(seen)
    return RawSeries(np.array(images), np.asarray(planes, dtype=float), np.array(marks))


def _pixel(points: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(np.clip(np.rint(points), 0, size - 1).astype(int).T)
