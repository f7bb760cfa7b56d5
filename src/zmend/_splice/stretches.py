"""Which sections are estimated, and with which of those that stay.

Sections have their numbers in the new series.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._model.landmarks import Landmarks

# So many sections beyond each anchor are estimated along, to tell jitter from the flow of tissue.
# Without a second anchor to hold their far end, it takes the second number to tell drift from it
# too.
CONTEXT, ONE_SIDED_CONTEXT = 4, 12


@dataclass(frozen=True, eq=False)
class Stretch:
    """`sections` in order, of which those in the mask are `changed`. They lie between two
    `anchors`, the nearest sound sections that stay. At an end of the series there is only one."""

    sections: np.ndarray
    changed: np.ndarray
    anchors: tuple[int | None, int | None]

    def place_of(self, section: int) -> int:
        return int(np.argmax(self.sections == section))

    def in_order(self, found: np.ndarray) -> Stretch:
        """With the changed sections as they follow each other in an order of all its places."""
        rank, sections = np.argsort(found), self.sections.copy()
        # The order may run backwards. The sections that stay say which way is which.
        sides = np.sign(np.arange(len(found)) - self.changed.argmax()) * ~self.changed
        found = found[::-1] if sides @ (rank - rank[self.changed].mean()) < 0 else found
        sections[self.changed] = self.sections[found[self.changed[found]]]
        return Stretch(sections, self.changed, self.anchors)


def order_with(base: np.ndarray, count: int) -> np.ndarray:
    """All sections, given the order of the base's. A new one follows the one that is listed before
    it. Those that are listed before or after all of the base's go to that end."""
    keys, listed = np.full(count, np.nan), np.arange(count)
    keys[base] = np.arange(len(base))
    before = np.maximum.accumulate(np.where(np.isnan(keys), -1, listed))
    keys = np.where(before < 0, -1, np.where(listed > base.max(), len(base), keys[before]))
    return np.argsort(keys, kind="stable")


def displaced(base: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The base's sections that have another rank among them in a new order."""
    return base[order[np.isin(order, base)] != base]


def stretches_of(
    order: np.ndarray, changed: np.ndarray, sound: np.ndarray, landmarks: Landmarks
) -> list[Stretch]:
    """From masks of the sections. Each holds the partners of its changed ones in `landmarks`."""
    anchors, ranks = np.flatnonzero((sound & ~changed)[order]), np.argsort(order)
    if not len(anchors):
        raise ZmendError(Message("No section of the base would stay. Run without {--base}."))
    runs, found = np.searchsorted(anchors, np.arange(len(order))), []
    for run in np.unique(runs[changed[order]]).tolist():
        its = (runs == run) & changed[order]
        ends = [int(anchors[k]) if 0 <= k < len(anchors) else None for k in (run - 1, run)]
        pairs = (ranks[list(pair)] for pair in landmarks.points)
        needed = np.concatenate([np.flatnonzero(its), *(pair for pair in pairs if its[pair].any())])
        context = ONE_SIDED_CONTEXT if None in ends else CONTEXT
        first, last = (
            (needed.min() if ends[0] is None else ends[0] - context),
            (needed.max() if ends[1] is None else ends[1] + context),
        )
        part = slice(max(min(first, needed.min()), 0), max(last, needed.max()) + 1)
        before, after = (None if end is None else int(order[end]) for end in ends)
        found.append(Stretch(order[part], its[part], (before, after)))
    return found
