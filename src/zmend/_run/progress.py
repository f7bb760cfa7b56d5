"""Progress that never goes back."""

from __future__ import annotations

from .._base.work import Progress

# A search cannot know its length. Each further round covers this share of what is left.
ROUND_SHARE = 0.1
FURTHER, STEPS = "Looking further", 1000


class Forward:
    """A `Progress`. A stage that starts again is a further round, and all of those are one
    stage."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._shares: dict[str, float] = {}
        self._repeated: set[str] = set()
        self._rounds, self._further = 0, 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        share, before = done / max(total, 1), self._shares.get(stage, 0.0)
        self._shares[stage] = share
        if share < before or (before == 1 and stage in self._repeated):
            self._repeated.add(stage)
            self._rounds += 1
        if stage not in self._repeated:
            return self._progress(stage, done, total)
        self._further = max(self._further, 1 - (1 - ROUND_SHARE) ** (self._rounds - 1 + share))
        return self._progress(FURTHER, int(STEPS * self._further), STEPS)
