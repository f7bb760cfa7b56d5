"""Whether sections were moved, by whether two separate halves of the field say the same.

Tissue makes the shift change from join to join too, but differently in each part of the field.
A section that was moved changes it in all parts alike. So the test needs no size in pixels.
"""

from __future__ import annotations

import numpy as np

from .variances import running_flow

# The halves must agree this many times better than they differ. A structure that lies in both
# makes them agree a little.
MIN_AGREEMENT = 1.5
# And by so many standard errors. The logarithm of that ratio scatters by this much in tissue alone.
MIN_SIGMAS, LOG_SCATTER = 3.0, np.pi / 12**0.5


def opposite_quadrants(grid: tuple[int, ...]) -> np.ndarray:
    """Two masks (2, gy, gx) with the same centre, so that no rotation or strain tells them
    apart."""
    down, across = (np.sign(np.arange(count) - (count - 1) / 2) for count in grid)
    return np.array([np.outer(down, across) > 0, np.outer(down, across) < 0])


def halves_agree(halves: np.ndarray, known: np.ndarray, fastest: float, least: float) -> bool:
    """`halves` (2, joins, n) is the change across each join in pixels, as each half sees it.

    Tissue flows by at most `fastest` a section, and a movement under `least` does not count.
    """
    one, other = (_unexplained(half[known], fastest) for half in halves)
    common, apart = (np.linalg.norm(one + sign * other, axis=1) / 2 for sign in (1, -1))
    ratio = np.mean(np.log((common + 1e-3 * least) / (apart + 1e-3 * least)))
    needed = max(np.log(MIN_AGREEMENT), MIN_SIGMAS * LOG_SCATTER / len(common) ** 0.5)
    # A second difference has six times the variance of the sections' own movements.
    return bool(ratio > needed and np.median(common) > 6**0.5 * least)


def _unexplained(changes: np.ndarray, fastest: float) -> np.ndarray:
    """The difference between each join and the next, less what an uneven step could give: up to
    one step's flow, along that flow. Two sections alone show no flow."""
    if len(changes) == 1:
        return changes
    flow = running_flow(changes, np.ones(len(changes)))
    speed = np.linalg.norm(flow[1:] + flow[:-1], axis=1, keepdims=True) / 2
    # Jitter alone leaves a running median too, which is no flow.
    scatter = np.median(np.sum(np.square(changes - flow), axis=1))
    speed *= (speed < fastest) * np.minimum(speed**2 / (2 * scatter + 1e-12), 1)
    differences, direction = np.diff(changes, axis=0), changes[1:] + changes[:-1]
    direction = direction / (np.linalg.norm(direction, axis=1, keepdims=True) + 1e-12)
    along = np.sum(differences * direction, axis=1, keepdims=True)
    return differences - np.clip(along, -speed, speed) * direction
