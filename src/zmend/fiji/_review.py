"""What the result window shows, and what it needs to save a result or to run again with edits."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._base.work import Work
from .._java.jvm import Packet
from .._model.findings import FLAGS, MINOR_FLAGS, Findings
from .._model.options import declared_for
from .._read.landmarks import landmarks_of_run
from .._render.settings import Settings
from .._report.cuts import before_and_after, cut_part
from .._results.outcome import Outcome
from .._results.results import Mending
from .._run.base import INHERITED
from ._request import NOT_IN_FIJI, SLICES, as_slice_landmarks

MAX_STOPS = 500
# Flags that speak of the join to the next section.
_END_A_RUN, _OF_JOINS = {"break", "weak-join", "gap", "lower-bound"}, {"out-of-order", "duplicate"}
_EDITED = {
    *SLICES,
    *SLICES.values(),
    *("base", "follow", "landmarks", "slice_landmarks", "landmark_sections", "refine_landmarks"),
} - {"reference", "reference_slice"}
# The options of the other commands that mean the same to mend.
_SHARED = (
    *("output", "range", "binning", "channel", "mask", "roi", "selection", "matcher", "render"),
    *("interpolation", "upsample", "average", "voxel_size", "output_voxel_size"),
    *("threads", "memory"),
)


def review(
    settings: Settings, outcome: Outcome, given: dict[str, Any], folder: Path, work: Work
) -> Packet:
    """`given` are the options as they came, and `folder` has the result's files."""
    result = outcome.result
    map, options = result.map, result.options
    cuts = cut_part(
        *before_and_after(map, settings, options["channel"], work), map, outcome.binning, work
    )
    steering: Packet = {"is base": "true"} if isinstance(result, Mending) else {}
    if steering and options["align"] != "none":
        steering["landmarks"] = as_slice_landmarks(
            landmarks_of_run(folder, settings.appearance.series).rows
        )
    return steering | {
        "cut before": cuts.wipes[0].before,
        "cut after": cuts.wipes[0].after,
        "cut shape": np.array([cuts.shape]),
        "left out": np.array(map.left_out),
        "stops": _stops(result.flags, map.order),
        **{f"again.{name}": value for name, value in _as_mend(outcome, given).items()},
    }


def _stops(flags: tuple[str, ...], order: np.ndarray) -> str:
    """A line for each flagged section: its number, its flags, their meaning, and what they speak
    of. Those with only minor flags come last."""
    findings = Findings.from_flags(flags)
    telling = findings.telling()
    found = ((k, [name for name in telling if findings.marks[name][k]]) for k in order.tolist())
    stops = sorted((stop for stop in found if stop[1]), key=lambda stop: stop[1][0] in MINOR_FLAGS)
    return "\n".join(_stop(*stop) for stop in stops[:MAX_STOPS])


def _stop(section: int, names: list[str]) -> str:
    kind = "end" if _END_A_RUN & {*names} else "join" if _OF_JOINS & {*names} else "section"
    return f"{section}\t{', '.join(names)}\t{' '.join(FLAGS[name] for name in names)}\t{kind}"


def _as_mend(outcome: Outcome, given: dict[str, Any]) -> dict[str, Any]:
    """The options with which mend does what this run did. The edits come on top."""
    options = outcome.result.options
    if isinstance(outcome.result, Mending):
        kept = {name: value for name, value in given.items() if name not in _EDITED}
        return (_inherited(options) if "base" in given else {}) | kept
    spaces = "non_planar" in options
    return {
        "align": "none",
        "spacing": str(spaces).lower(),
        "waves": str(bool(options.get("non_planar"))).lower(),
        "brightness": "false",
        "keep_ruined": "true",
        "find_artifacts": "false",
        "render": "false",
        "keep_whole": "never",
        "interpolation": str(options.get("interpolation", "nearest")),
    } | {name: value for name, value in given.items() if name in _SHARED}


def _inherited(options: Mapping[str, Any]) -> dict[str, str]:
    """What a run took over from its base, but for the fill, which it would find again."""
    declared = declared_for("mend")
    return {
        name: ",".join(map(str, np.ravel(options[name]))).lower()
        for name in INHERITED
        if name not in (*NOT_IN_FIJI, "fill") and options[name] != declared[name].default
    }
