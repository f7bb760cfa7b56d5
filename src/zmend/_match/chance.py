"""What chance gives in this very series: the matches of sections that are far apart."""

from __future__ import annotations

import numpy as np

from .._base.probes import probes
from .graph import MatchGraph
from .pair import match_neighbours

# So many sections are tried. In a series that is too short for the second, all are neighbours.
PROBED_SECTIONS, MIN_SECTIONS = 16, 8
MIN_SIGMAS = 2.0


def matches_are_chance(graph: MatchGraph, order: np.ndarray) -> bool:
    """Whether sections match the next no better than the one half the series away."""
    if (count := len(order)) < MIN_SECTIONS:
        return False

    def lead(place: int) -> float:
        one, near, far = (graph.pyramid(order[(place + by) % count]) for by in (0, 1, count // 2))
        first, second = (match_neighbours(one, other, graph.rotated) for other in (near, far))
        return first.evidence - second.evidence

    leads = np.array(graph.work.map(lead, probes(count - 1, PROBED_SECTIONS).tolist()))
    return bool(leads.mean() <= MIN_SIGMAS * leads.std() / len(leads) ** 0.5)
