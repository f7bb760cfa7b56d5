"""What chance gives in this very series: the matches of sections that are far apart."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.probes import probes
from .._base.work import Work
from .pair import match_neighbours
from .pyramid import Pyramid

# So many sections are tried. In a series that is too short for the second, all are neighbours.
PROBED_SECTIONS, MIN_SECTIONS = 16, 8
MIN_SIGMAS = 2.0


def neighbours_match_by_chance(
    pyramid: Callable[[int], Pyramid], order: np.ndarray, rotated: bool, work: Work
) -> bool:
    """Whether sections match the next no better than the one half the series away."""
    if (count := len(order)) < MIN_SECTIONS:
        return False

    def lead(place: int) -> float:
        one, near, far = (pyramid(order[(place + by) % count]) for by in (0, 1, count // 2))
        first, second = (match_neighbours(one, other, rotated) for other in (near, far))
        return first.evidence - second.evidence

    leads = np.array(work.map(lead, probes(count - 1, PROBED_SECTIONS).tolist()))
    return bool(leads.mean() <= MIN_SIGMAS * leads.std() / len(leads) ** 0.5)
