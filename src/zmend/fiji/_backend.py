"""Serve one command of the Java side. It is the same in one process and through a pipe."""

from __future__ import annotations

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, one_line
from .._base.jit import on_compile
from .._base.messages import Message
from .._base.work import Work, available_cores
from .._java.jvm import Packet
from .._java.sift import java_sift
from .._jobs.estimate import estimate, similarity
from .._jobs.render import render
from .._model.map import CoordinateMap
from .._model.options import parse_options
from .._model.series import Series, derived, origin_of
from .._read.sources import ReadSettings, open_series
from .._render.planning import plan_rendering
from .._report.verdict import rendering_notes
from .._run.run import Caller, rendering_settings
from .._version import __version__
from . import _reply as reply
from ._apply import map_to_apply, mark_of, packed
from ._outlines import outlines
from ._planes import as_planes, from_tiles, read_folder
from ._remote import Host, series_of
from ._request import entries, options_of, switch
from ._review import review
from ._rois import carried_back, carried_forward
from ._stored import copy_run, export_transform, find_input, save
from ._words import FijiWording

PROTOCOL = "4"
# Seconds between two reports of progress.
PROGRESS_INTERVAL = 0.05
_WITHOUT_IMAGE = {
    "read": read_folder,
    "save": save,
    "input": find_input,
    "export": export_transform,
}


class _Cancelled(Exception):
    pass


def serve(request: Packet, host: Host) -> Packet:
    """Never raises: an error goes back as data."""
    last = 0.0

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > PROGRESS_INTERVAL:
            last = time.monotonic()
            message = {
                "kind": "progress",
                "stage": stage,
                "share": np.array([done / max(total, 1)]),
            }
            if "cancel" in host.answer(message):
                raise _Cancelled

    def compiling() -> None:
        host.answer({"kind": "progress", "stage": "Compiling, this once", "share": np.zeros(1)})

    wording = FijiWording(entries(request, "label."), by_hand="by hand" in request)
    try:
        if request.get("protocol") != PROTOCOL:
            raise ZmendError(
                "The Zmend jar is of another version than the zmend of its Python. Run zmend fiji "
                "install again, or see Plugins › Zmend › Set Up Zmend."
            )
        if request["job"] == "check":
            return {"verdict": f"All is well: zmend {__version__} runs in {sys.executable}."}
        with on_compile(compiling):
            answer = _run(request, host, Caller(progress, partial(java_sift, ask=host.answer)))
        wording.names = answer.pop("names", ())
        return answer | {"verdict": wording.of(answer["verdict"])}
    except _Cancelled:
        return {"cancelled": "true"}
    except ZmendError as error:
        return {"error": wording.of(error.message)}
    except Exception as error:
        return {"error": f"Unexpected {type(error).__name__} in Python: {one_line(error)}"}


def _run(request: Packet, host: Host, caller: Caller) -> Packet:
    if request["job"] in _WITHOUT_IMAGE:
        return _WITHOUT_IMAGE[request["job"]](request, caller)
    tiled = "mosaic" in request and request["job"] == "mend"
    series = from_tiles(request) if tiled else series_of(request, host)
    options, notes = options_of(request, series)
    job = {"similarity": _compare, "render": _apply}.get(request["job"], _estimate)
    if "tile_grid" in options and not tiled:
        raise ZmendError("tile_grid is for Mend Folder, which reads the tiles itself.")
    job = _stitch_one if tiled and len(series) == 1 else job
    answer = job(request, series, options, caller)
    between = "\n" if request["job"] == "mend" else " "
    return answer | {"verdict": Message.joined([*answer["verdict"], *notes], between)}


def _compare(request: Packet, series: Series, options: dict[str, Any], caller: Caller) -> Packet:
    suffix = Path(options["output"]).suffix.lower() if "output" in options else ".tif"
    if suffix not in (".tif", ".npy", ".csv"):
        options["output"] = Path(options["output"]) / "similarity.tif"
    band, lines = similarity(series, parse_options("similarity", options), caller)
    return {"verdict": lines, **reply.matrix(band)}


def _apply(request: Packet, series: Series, options: dict[str, Any], caller: Caller) -> Packet:
    given = options.pop("map", None)
    parsed = parse_options("render", options)
    map, note = map_to_apply(request, given, series, parsed.inverse)
    series, shown = open_series(series, parsed.for_stage(ReadSettings)), series
    settings = rendering_settings(series, parsed)
    if parsed.inverse:
        back = render(shown, map, parsed, caller)
        # Reading what was just saved is quicker than rendering it again.
        saved = open_series(parsed.output, ReadSettings()) if parsed.output else back
        planes = derived(back, saved.read)
        return {
            "verdict": [f"{note.removesuffix('.')}, inverted.", *origin_of(back).notes],
            **_rendered_here(request, planes, "on-sections", caller),
            **carried_back(request, map, settings),
        }
    plan = plan_rendering(series, map, settings)
    if parsed.output:
        render(series, map, parsed, caller)
    verdict = [note, *rendering_notes(map, plan, settings)]
    # A result that only follows another is no correction to choose.
    remembered = _remembered(map) if given else {"mark": repr(mark_of(map))}
    rois = carried_forward(request, map, settings, plan)
    return {"verdict": verdict, **remembered, **rois, **reply.rendering(shown, plan)}


def _stitch_one(request: Packet, series: Series, options: dict[str, Any], caller: Caller) -> Packet:
    """A single section has nothing to review, so it comes back as a plain image."""
    switch(options, "report", False)
    caller = replace(caller, opened_from=Path(request["opened from"]))
    outcome = estimate("mend", series, parse_options("mend", options), caller)
    return {
        "verdict": [outcome.verdict, *outcome.notes],
        "whole order": outcome.result.map.order,
        "column.position": outcome.result.map.positions,
        **_rendered_here(request, outcome.result.corrected or series, "corrected", caller),
    }


def _rendered_here(request: Packet, series: Series, suffix: str, caller: Caller) -> Packet:
    """Their image is titled like the source, with this `suffix`."""
    planes = as_planes(series, Path(request["scratch"]), "Rendering", caller.progress)
    return planes | {"suffix": suffix}


def _estimate(request: Packet, series: Series, options: dict[str, Any], caller: Caller) -> Packet:
    """A "folder" gets the result's files, for Save Result and as a base."""
    job, folder = request["job"], Path(request["folder"]) if "folder" in request else None
    report = switch(options, "report", False)
    saves = switch(options, "render", job == "mend") and "output" in options
    settings = replace(parse_options(job, options), render=False)
    if settings.output is None and (folder or report):
        settings = replace(settings, output=folder or Path(tempfile.mkdtemp(prefix="zmend-")))
    if settings.matrix and len(series) > 1:
        raise ZmendError(f"{request['title']} is a stack, not a similarity matrix.")
    caller = replace(
        caller,
        saves=("corrected.tif",) * (saves and not settings.matrix),
        opened_from=Path(request["opened from"]) if "opened from" in request else None,
        base_is_open="base is open" in request,
    )
    outcome = estimate(job, series[0] if settings.matrix else series, settings, caller)
    result = outcome.result
    answer = {"verdict": [outcome.verdict, *outcome.notes], **reply.table(outcome)}
    answer |= _remembered(result.map) | {"whole order": result.map.order}
    answer["names"] = result.names if origin_of(series).files else ()
    if settings.output and report:
        answer["report"] = (settings.output.absolute() / "report.html").as_uri()
    if settings.output and folder:
        copy_run(settings.output, folder)
    if settings.matrix or "details" in request:
        answer |= reply.matrix(reply.corrected_band(outcome))
    plan, rendering = outcome.plan, outcome.rendering
    if plan is None or rendering is None:
        return answer
    if settings.output and saves:
        answer["save as"] = str(settings.output.absolute() / "corrected.tif")
    if "details" in request:
        answer |= outlines(result)
    answer |= carried_forward(request, result.map, rendering, plan)
    if folder and "by hand" in request:
        work = Work(settings.threads or available_cores(), settings.memory, caller.progress)
        answer |= review(rendering, outcome, entries(request, "option."), folder, work)
    if plan.stitched and result.corrected:
        # Java has only the stitched sections, and would resample them a second time.
        answer |= _rendered_here(request, result.corrected, "corrected", caller)
    return answer | reply.rendering(series, plan)


def _remembered(map: CoordinateMap) -> Packet:
    return {"last map": packed(map), "mark": repr(mark_of(map))}
