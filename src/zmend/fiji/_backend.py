"""Serve one command of the Java side. It is the same in one process and through a pipe."""

from __future__ import annotations

import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError, one_line
from .._base.jit import on_compile
from .._jobs.correct import correct
from .._jobs.order import order
from .._jobs.render import render
from .._jobs.similarity import similarity
from .._model.band import SimilarityBand
from .._model.map import CoordinateMap
from .._model.options import Options, parse_options
from .._model.series import Series
from .._read.maps import read_map
from .._results.outcomes import OrderOutcome, SpacingOutcome
from .._run.run import Caller
from .._run.save import order_columns, position_columns
from ._remote import Host, Message, series_of
from ._sift import java_sift

PROTOCOL = "1"
# Seconds between two reports of progress.
PROGRESS_INTERVAL = 0.05
# A longer series' matrix crosses as a strip.
MAX_SQUARE, STRIP_RANGE = 2048, 32
# Options of the other fronts that make no sense on an open image.
NOT_IN_FIJI = ("render", "format", "dataset", "pad", "scheduler", "brightness", "first_z")


class _Cancelled(Exception):
    pass


def serve(request: Message, host: Host) -> Message:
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

    try:
        if request.get("protocol") != PROTOCOL:
            raise ZmendError(
                "The Zmend jar is of another version. Run: zmend fiji install FIJI_DIR"
            )
        with on_compile(compiling):
            return _run(request, host, Caller(progress, partial(java_sift, ask=host.answer)))
    except _Cancelled:
        return {"cancelled": "true"}
    except ZmendError as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": f"Unexpected {type(error).__name__} in Python: {one_line(error)}"}


def _options(request: Message, series: Series) -> dict[str, Any]:
    """The options by Python's names. The published plugin has three that are not options here."""
    options = {key[7:]: value for key, value in request.items() if key.startswith("option.")}
    for name in NOT_IN_FIJI:
        if name in options:
            raise ZmendError(f"The option {name} is for the command line and Python only.")
    kinds = {"Matrix": "true", "Image Stack": "false", None: None}
    if options.get("type") not in kinds:
        raise ZmendError(f"type must be Matrix or Image Stack, not {options['type']!r}.")
    if kind := kinds[options.pop("type", None)]:
        options["matrix"] = kind
    if (method := options.pop("similarity_method", None)) is not None:
        if not method.startswith("NCC"):
            raise ZmendError(f"similarity_method must be NCC (aligned), not {method!r}.")
        options["measure"] = "correlation"
    if options.pop("visitor", "lazy") != "lazy":
        raise ZmendError("Of the published plugin's visitors there is only lazy. Use output=[DIR].")
    if request["job"] in ("correct", "order") and len(series) == 1 and series.dtype.kind == "f":
        options.setdefault("matrix", "true")
    if request["job"] != "render" and "roi" in request:
        options.setdefault("roi", request["roi"].tolist())
        if "mask" in request:
            options.setdefault(
                "mask", np.frombuffer(request["mask"], np.uint8).reshape(series.shape[1:3])
            )
    return options


def _run(request: Message, host: Host, caller: Caller) -> Message:
    series, job = series_of(request, host), request["job"]
    options = _options(request, series)
    if job == "similarity":
        if "output" in options and Path(options["output"]).suffix.lower() not in (
            ".tif",
            ".npy",
            ".csv",
        ):
            options["output"] = Path(options["output"]) / "similarity.tif"
        band, lines = similarity(series, parse_options(job, options), caller)
        return {"verdict": " ".join(lines), **_matrix(band)}
    if job == "render":
        if "map" in options:
            coordinates = read_map(options.pop("map"))
        elif "field" in request:
            coordinates = CoordinateMap(request["field"].reshape(request["grid"].astype(int)))
        else:
            raise ZmendError(
                "Nothing has been corrected yet. Give a map: positions.csv, order.csv or field.tif."
            )
        settings = parse_options(job, options)
        if coordinates.lighting or settings.interpolation == "sharp":
            raise ZmendError("Fiji cannot show a map of zmend mend, or sharp. Use zmend render.")
        render(series, coordinates, settings, caller)
        verdict = f"Applied a map of {len(coordinates)} sections."
        return {"verdict": verdict, **_map(coordinates), **_rendering(settings)}

    report = options.pop("report", "false")
    if report not in ("true", "false"):
        raise ZmendError(f"report must be true or false, not {report!r}.")
    settings = replace(parse_options(job, options), render=False)
    if report == "true" and settings.output is None:
        settings = replace(settings, output=Path(tempfile.mkdtemp(prefix="zmend-")))
    if settings.matrix and len(series) > 1:
        raise ZmendError(f"{request['title']} is a stack, not a similarity matrix.")
    source = series[0] if settings.matrix else series
    outcome = (correct if job == "correct" else order)(source, settings, caller)
    result = outcome.result
    reply = {
        "verdict": " ".join([result.verdict, *result.notes]),
        **_map(result.map),
        **_table(outcome),
    }
    if report == "true" and settings.output:
        reply["report"] = (settings.output.absolute() / "report.html").as_uri()
    if settings.matrix or "details" in request:
        reply |= _matrix(_corrected_band(outcome))
    return reply if settings.matrix else reply | _rendering(settings)


def _map(coordinates: CoordinateMap) -> Message:
    field = coordinates.field
    return {"field": field.ravel(), "grid": np.array(field.shape), "order": coordinates.order}


def _rendering(options: Options) -> Message:
    interpolation = options.interpolation.replace("auto", "linear")
    kind = f"{interpolation} {options.upsample} {'average' if options.average else 'point'}"
    return {"rendering": kind} | (
        {"voxel": np.array(options.voxel_size)} if options.voxel_size else {}
    )


def _table(outcome: SpacingOutcome | OrderOutcome) -> Message:
    columns = (
        position_columns(outcome) if isinstance(outcome, SpacingOutcome) else order_columns(outcome)
    )
    message: Message = {"columns": "\n".join(columns)}
    for name, column in columns.items():
        message[f"column.{name}"] = (
            column if isinstance(column, np.ndarray) else "\n".join(map(str, column))
        )
    return message


def _corrected_band(outcome: SpacingOutcome | OrderOutcome) -> SimilarityBand:
    if isinstance(outcome, SpacingOutcome):
        return outcome.corrected_band()
    count = len(outcome.result.order)
    return outcome.corrected_band(count - 1 if count <= MAX_SQUARE else STRIP_RANGE)


def _matrix(band: SimilarityBand) -> Message:
    matrix = band.matrix() if len(band) <= MAX_SQUARE else band.strip()
    return {"matrix": matrix.ravel(), "matrix size": np.array(matrix.shape)}
