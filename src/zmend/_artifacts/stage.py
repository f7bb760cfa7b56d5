"""The artifact stage: from a first registration to the damage of each section."""

from __future__ import annotations

import numpy as np

from .._base.work import Work
from .find import Search, find_artifacts
from .repair import Freedom, repair
from .repaired import Damage

# Folds can be why nothing matches in a series of so many sections. In a longer one some neighbours
# would be sound.
MAX_UNMATCHED_BY_FOLDS = 4


def find_damage(
    search: Search, order: np.ndarray, broken: np.ndarray, freedom: Freedom, work: Work
) -> Damage:
    """By input section. The other arguments count along the `order`, and `broken` marks the joins
    that match only in part."""
    work.build_on(order, *search.alignment.rounded())
    damage = repair(search, find_artifacts(search, work), broken, freedom, work)
    return damage.select(np.argsort(order))
