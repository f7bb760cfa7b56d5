"""The sections around each flagged one, as they were imaged and as they were mended."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._base.pictures import contrast_of, grey_jpeg
from .._base.work import Work
from .._model.findings import FLAGS, Findings
from .._model.layout import nearest_plane
from .._model.series import Series
from .._results.results import Mending
from .page import Pair, Part, Stop, small_section

SHOWN_NEIGHBOURS, FRAME_SIDE_PX, MAX_STOPS = 2, 256, 40
# The characters, and the pixels of the input, that all frames may take.
MAX_CHARACTERS, MAX_PIXELS = 2_500_000, 2**28


def stepper_parts(result: Mending, before: Series, after: Series, work: Work) -> list[Part]:
    """Of grey series. `after` has one plane to a nominal step. Nothing, if nothing is flagged."""
    order, wanted = result.order, _by_urgency(result)
    if not wanted:
        return []
    rank, count = np.argsort(order), len(order)
    limits = contrast_of(
        np.array([small_section(before, k * count // 4, FRAME_SIDE_PX) for k in (1, 2, 3)])
    )

    @cache
    def mended(plane: int) -> str:
        return grey_jpeg(small_section(after, plane, FRAME_SIDE_PX), limits)

    def frame(place: int) -> Pair:
        section = int(order[place])
        plane = int(np.clip(nearest_plane(result.map.depths[section].mean()), 0, len(after) - 1))
        filled = ", which is interpolated" * (plane * result.options["upsample"] in result.filled)
        caption = f"{_described(result, section)}, and plane {plane} of the output{filled}."
        return Pair(
            grey_jpeg(small_section(before, section, FRAME_SIDE_PX), limits), mended(plane), caption
        )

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
    text = "Choose a section, and step through it and its neighbours: as imaged, and as mended."
    if len(stops) < len(wanted):
        text += f" These are the {len(stops)} most telling of {len(wanted)}."
    return [Part("Around the flagged sections", text, frames=list(frames.values()), stops=listed)]


def _by_urgency(result: Mending) -> list[int]:
    """One of each flag in turn. A flag that most sections have singles out none."""
    marks = Findings.from_flags(result.flags).marks
    rare = [np.flatnonzero(marks[k]) for k in FLAGS if k in marks and marks[k].mean() < 0.5]
    turns = sorted(
        (turn, kind, k)
        for kind, sections in enumerate(rare)
        for turn, k in enumerate(sections.tolist())
    )
    return list(dict.fromkeys(section for *_, section in turns))


def _described(result: Mending, section: int) -> str:
    name, flags = result.names[section], result.flags[section].replace(";", ", ")
    about = "; ".join(filter(None, [name * (name != str(section)), flags]))
    return f"Section {section}" + f" ({about})" * bool(about)
