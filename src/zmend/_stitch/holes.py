"""The tiles that a section lacks. A grid may follow the tissue, so not every absence is one."""

from __future__ import annotations

import numpy as np

# The sections on either side that show where tiles usually are.
REACH = 2


def find_holes(centres: list[np.ndarray], size: np.ndarray, one_stage: bool) -> np.ndarray:
    """(n, 3): section, y and x, for the centres of each section's tiles of this size. A tile is
    missing between two others. On `one_stage`, it also is where most sections around have one."""
    holes = [np.zeros((0, 3))]
    for section, places in enumerate(centres):
        before, after = centres[max(section - REACH, 0) : section], centres[section + 1 :][:REACH]
        around = [*before, *after] if one_stage else []
        seen = np.concatenate([places[:0], *around])
        votes = sum(_covered(seen, other, size) for other in around)
        wanted = np.concatenate(
            [_between(places, size), seen[2 * votes > len(around)] if around else seen]
        )
        found = places
        for place in wanted[~_covered(wanted, places, size)]:
            found = found if _covered(place[None], found, size)[0] else np.vstack([found, place])
        holes.append(np.insert(found[len(places) :], 0, section, axis=1))
    return np.concatenate(holes)


def _covered(places: np.ndarray, centres: np.ndarray, size: np.ndarray) -> np.ndarray:
    return np.all(np.abs(places[:, None] - centres) < size / 2, axis=2).any(axis=1)


def _between(centres: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The middles of tiles in one row or column that have room for one more between them."""
    apart = np.sort(np.abs(centres[:, None] - centres) / size, axis=2)
    first, second = np.nonzero((apart[..., 0] < 0.25) & (np.abs(apart[..., 1] - 1.7) < 0.45))
    return (centres[first] + centres[second]) / 2
