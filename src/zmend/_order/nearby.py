"""Settle the order among near neighbours, which only their finest texture tells apart."""

from __future__ import annotations

import numpy as np

from .._base.robust import running_percentile
from .._base.work import Work
from .._match.chain import Matches, Sections
from .._match.pair import match_finely, match_from
from .confidence import direction_of, new_joins
from .improve import better_path
from .rejoin import AROUND

# Sections around a suspect join may trade places with those up to this far away.
REACH = 2 * AROUND
# A join that the input did not have is suspect if its peaks are under this share of the usual.
LOW = 0.9


def settled_nearby(
    order: np.ndarray, sections: Sections, matches: Matches, work: Work
) -> np.ndarray:
    """`matches` run along `order`. A join of the input is no suspect."""
    heights, new = matches.height, new_joins(order)
    suspect = new & matches.found & (heights < LOW * running_percentile(heights, 50))
    pairs = sorted(
        {
            (a, b)
            for join in np.flatnonzero(suspect).tolist()
            for a in range(max(join - REACH + 1, 0), join + AROUND + 1)
            for b in range(
                max(a + 2, join - AROUND + 1), min(a + REACH, join + REACH, len(order) - 1) + 1
            )
            if matches.found[a:b].all()
        }
    )
    if not pairs:
        return order

    def height(pair: tuple[int, int]) -> float:
        first, second = sections.pyramids(order[list(pair)], work.memory // work.threads)
        guess = np.linalg.multi_dot(matches.matrix[pair[0] : pair[1]][::-1])
        rough = match_from(first.rough, second.rough, guess)
        return match_finely(first, second, rough.fit).height if rough.found else 0.0

    others = work.map(height, pairs, "Comparing near sections")
    joins = np.arange(len(heights))
    first, second = np.concatenate([np.column_stack([joins, joins + 1]), pairs]).T
    # Runs that nothing joins stay as they were put together.
    values = np.append(np.where(matches.found, heights, 1.0), others)
    path = better_path(len(order), first, second, values)
    return order[path[:: direction_of(path)]]
