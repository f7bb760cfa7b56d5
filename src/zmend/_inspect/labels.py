"""Whether a series holds labels, between which nothing may be interpolated.

Labels are even patches, and a row steps from one to the next. In an image it keeps changing: most
steps are followed at once by one to a third value. Pixels beside the commonest value are left out
of that count, since it parts labels by lines of one pixel, and surrounds thin and sparse ones.
"""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from .._base.probes import probes
from .._images.pixels import middle
from .._model.series import BATCH_BYTES, Series, strips

# In an image, at least this share of the steps lead on to a third value. Noise gives 0.9, and
# labels that are three pixels wide a quarter.
MIN_IMAGE_FRACTION = 0.4
# So few values are classes, however finely they are mixed.
MAX_CLASSES = 8
# The pixels that are not background, in one window, that settle the question.
ENOUGH_PIXELS = 2**14
SIDE = 512


def label_channels(series: Series) -> tuple[bool, ...]:
    """For each channel, whether it holds labels. Colours are labels together, or not at all.

    A few windows decide most series. One that is nearly empty there is read until it is decided.
    """
    if min(series.shape[1:3]) < 3:
        return (False,) * series.channels
    tallies = [_Tally() for _ in range(1 if series.rgb else series.channels)]
    for window in _windows(series):
        planes = np.atleast_3d(window @ 256 ** np.arange(series.channels) if series.rgb else window)
        for tally, plane in zip(tallies, np.moveaxis(planes, 2, 0), strict=True):
            tally.add(plane)
        if all(tally.decided for tally in tallies):
            break
    return tuple(bool(tally.verdict) for tally in tallies) * (series.channels // len(tallies))


def shows_labels(image: np.ndarray) -> bool | None:
    """Of one grey image. None if it is all of one value."""
    tally = _Tally()
    tally.add(image)
    return tally.verdict


def _windows(series: Series) -> Iterator[np.ndarray]:
    """The middles of a few sections, and then all of the series in blocks of its source."""
    count, (rows, columns) = len(series), (middle(side, SIDE) for side in series.shape[1:3])
    for index in sorted(probes(count).tolist(), key=lambda k: abs(2 * k - count)):
        yield series.read(slice(index, index + 1), rows, columns)[0]
    for block in strips(series, BATCH_BYTES // 4):
        yield from block


class _Tally:
    def __init__(self) -> None:
        self.steps = self.repeated = self.pixels = 0
        self.values: set[float] = set()

    def add(self, image: np.ndarray) -> None:
        if self.decided or image.min() == image.max():
            return
        values, counts = np.unique(image[::3, ::3], return_counts=True)
        shown = (image != values[counts.argmax()]) & (image == image)
        self.pixels += int(shown.sum())
        if len(self.values) <= MAX_CLASSES:
            self.values.update(np.unique(image[image == image])[: MAX_CLASSES + 1].tolist())
        inner = cv2.erode(shown.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        for rows, inside in ((image, inner), (image.T, inner.T)):
            before, here, after = rows[:, :-2], rows[:, 1:-1], rows[:, 2:]
            steps = (before != here) & inside[:, 1:-1]
            self.steps += int(steps.sum())
            self.repeated += int(np.sum(steps & (after != here) & (after != before)))

    @property
    def verdict(self) -> bool | None:
        if not self.pixels:
            return None
        return len(self.values) <= MAX_CLASSES or self.repeated <= MIN_IMAGE_FRACTION * self.steps

    @property
    def decided(self) -> bool:
        """Labels need more evidence: an image may have a section that is only a few flat areas."""
        return self.pixels >= ENOUGH_PIXELS * (64 if self.verdict else 1)
