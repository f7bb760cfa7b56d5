"""Where in a whole series a few sections may belong, by one pass over it."""

from __future__ import annotations

import zlib
from functools import partial

import numpy as np

from .._base.work import Work
from .._match.chain import BLOCK_SECTIONS, Sections
from .._match.fingerprints import agreement

# So many of the likeliest partners of a section are tried.
HOMES = 3


def likely_homes(sections: Sections, strays: np.ndarray, work: Work) -> np.ndarray:
    """The sections that are most like the `strays`."""
    prints = np.array([own.fingerprint for own in sections.rough.pyramids(strays, work.memory)])
    # A blank section has no home to look for.
    textured = prints.any(axis=(1, 2))
    if not textured.any():
        return strays[:0]
    scores = likeness(sections, prints[textured], "homes", strays, work)
    scores[np.arange(len(scores)), strays[textured]] = -np.inf
    return np.unique(np.argsort(-scores, kind="stable")[:, :HOMES])


def likeness(
    sections: Sections, prints: np.ndarray, kind: str, strays: np.ndarray, work: Work
) -> np.ndarray:
    """Of each fingerprint to every section. `kind` and `strays` name the fingerprints."""
    rough, count = sections.rough, len(sections.series)
    name = f"{kind}-{rough.binning}-{zlib.crc32(strays.tobytes())}"
    blocks = {
        f"{name}-{k}": np.arange(k, min(k + BLOCK_SECTIONS, count))
        for k in range(0, count, BLOCK_SECTIONS)
    }
    scores, compare = np.empty((len(prints), count)), partial(_agreements, rough, prints)
    for block, found in work.blocks("Looking for lost sections", compare, blocks):
        scores[:, block] = found["agreement"]
    return scores


def _agreements(
    sections: Sections, prints: np.ndarray, block: np.ndarray, work: Work
) -> dict[str, np.ndarray]:
    def compare(span: tuple[int, int]) -> np.ndarray:
        pyramids = sections.pyramids(block[slice(*span)], work.memory // work.threads)
        return agreement(prints, np.array([own.fingerprint for own in pyramids])).max(axis=2)

    return {"agreement": np.hstack(work.map(compare, work.split(len(block))))}
