"""The sections around each flagged one, as they were imaged and as they were aligned."""

from __future__ import annotations

import numpy as np

from .._base.pictures import contrast_of, jpeg
from .._base.work import Work
from .._model.findings import MINOR_FLAGS, Findings
from .._model.series import Series
from .._results.results import Mending, planes_of
from .page import Pair, Part, Stop, small_section

SHOWN_NEIGHBOURS, FRAME_SIDE_PX, MAX_STOPS = 2, 256, 40
# The characters, and the pixels of the input, that all frames may take.
MAX_CHARACTERS, MAX_PIXELS = 2_500_000, 2**28


def stepper_parts(result: Mending, before: Series, after: Series, work: Work) -> list[Part]:
    """`before` and `after` hold the input's sections, as imaged and as moved."""
    order, wanted = result.order, _by_urgency(result)
    if not wanted:
        return []
    rank, count = np.argsort(order), len(order)
    limits = contrast_of(
        np.array([small_section(before, k * count // 4, FRAME_SIDE_PX) for k in (1, 2, 3)])
    )

    def frame(place: int) -> Pair:
        section = int(order[place])
        plane = planes_of(result)[section]
        where = f", at plane {plane} of the output"
        if section in result.map.left_out:
            where = f"{where}, which is interpolated" * (plane in result.filled)
        one, other = (
            jpeg(small_section(s, section, FRAME_SIDE_PX), limits) for s in (before, after)
        )
        return Pair(one, other, f"{_described(result, section)}{where}.")

    frames: dict[int, Pair] = {}
    stops: dict[int, range] = {}
    for section in wanted:
        work.progress("Drawing the report", 2, 3)
        places = range(
            max(rank[section] - SHOWN_NEIGHBOURS, 0),
            min(rank[section] + SHOWN_NEIGHBOURS + 1, count),
        )
        frames |= {place: frame(place) for place in places if place not in frames}
        stops[section] = places
        characters = sum(len(pair.before) + len(pair.after) for pair in frames.values())
        if (
            characters > MAX_CHARACTERS
            or len(frames) * before.size / count > MAX_PIXELS
            or len(stops) == MAX_STOPS
        ):
            break
    index = {place: k for k, place in enumerate(frames)}
    listed = [
        Stop(_described(result, k), [index[p] for p in stops[k]], stops[k].index(rank[k]))
        for k in sorted(stops, key=rank.__getitem__)
    ]
    text = "Choose a section, and step through it and its neighbours: as imaged, and as aligned."
    if len(stops) < len(wanted):
        text += f" These are the {len(stops)} most telling of {len(wanted)}."
    return [Part("Around the flagged sections", text, frames=list(frames.values()), stops=listed)]


def _by_urgency(result: Mending) -> list[int]:
    """One of each flag in turn, and the minor flags after all others."""
    findings = Findings.from_flags(result.flags)
    turns = sorted(
        (name in MINOR_FLAGS, turn, kind, k)
        for kind, name in enumerate(findings.telling())
        for turn, k in enumerate(np.flatnonzero(findings.marks[name]).tolist())
    )
    return list(dict.fromkeys(section for *_, section in turns))


def _described(result: Mending, section: int) -> str:
    name, flags = result.names[section], result.flags[section].replace(";", ", ")
    about = "; ".join(filter(None, [name * (name != str(section)), flags]))
    return f"Section {section}" + f" ({about})" * bool(about)
