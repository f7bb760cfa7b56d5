"""From the options of a dialog, a macro or a command to Python's."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._java.jvm import Packet
from .._model.options import DECLARATIONS, parse_option
from .._model.series import Series

# Options of the other fronts that make no sense on an open image.
NOT_IN_FIJI = ("format", "dataset", "pad", "scheduler", "first_z")
# Options that count slices from 1, as ImageJ does, and those that they stand for.
SLICES = {
    "leave_out_slices": "leave_out",
    "slice_order": "given_order",
    "reference_slice": "reference",
    "redo_slices": "redo",
}
# A row of `slice_landmarks`, and where `landmarks` has these columns.
LANDMARK_ROW, _SWAPPED = "slice,x,y,slice,x,y", [0, 2, 1, 3, 5, 4]
# A selection must have this side, and this share of the image within these bounds on its pixels.
LEAST_SIDE, LEAST_SHARE, LEAST_PIXELS = 48, 0.02, (128**2, 512**2)


def entries(message: Packet, prefix: str) -> dict[str, Any]:
    return {k.removeprefix(prefix): v for k, v in message.items() if k.startswith(prefix)}


def switch(options: dict[str, Any], name: str, default: bool) -> bool:
    """Take out an option that only Fiji has."""
    value = options.pop(name, str(default).lower())
    if value not in ("true", "false"):
        raise ZmendError(f"{name} must be true or false, not {value!r}.")
    return value == "true"


def options_of(request: Packet, series: Series) -> tuple[dict[str, Any], list[str]]:
    """The options by Python's names, and what there is to say about the selection."""
    options, job = entries(request, "option."), request["job"]
    for name in NOT_IN_FIJI:
        if name in options:
            raise ZmendError(f"The option {name} is for the command line and Python only.")
    _from_published_plugin(options)
    for key, name in SLICES.items():
        if job == "mend" and key in options:
            options[name] = _sections(key, name, options.pop(key), len(series))
    if job == "mend" and "slice_landmarks" in options:
        if "landmarks" in options:
            raise ZmendError("Give landmarks or slice_landmarks, but not both.")
        options["landmarks"] = _landmarks(options.pop("slice_landmarks"), len(series))
    # The SciJava command has an output of the other name.
    if job == "mend" and "known_positions" in options:
        options["positions"] = options.pop("known_positions")
    if job in ("correct", "order") and len(series) == 1 and series.dtype.kind == "f":
        options.setdefault("matrix", "true")
    wanted = switch(options, "selection", True) and "roi" not in options
    measures = job != "render" and options.get("matrix") != "true"
    if not (wanted and measures and "roi" in request):
        return options, []
    return options, [_use_selection(request, series.shape[1:3], options)]


def _from_published_plugin(options: dict[str, Any]) -> None:
    """It has three options that are none here."""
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


def _sections(key: str, name: str, text: str, count: int) -> Any:
    try:
        slices = np.array(parse_option(name, DECLARATIONS[name], text))
    except ZmendError:
        slices = np.zeros(1)
    if slices.min() < 1 or slices.max() > count:
        raise ZmendError(
            Message(
                "{key:option} must name slices from 1 to {count}, not {text!r}.",
                key=key,
                count=count,
                text=text,
            )
        )
    return (slices - 1).tolist()


def _landmarks(text: str, count: int) -> np.ndarray:
    rows = []
    for row in text.split():
        try:
            rows.append(np.array(row.split(","), float).reshape(6))
        except ValueError:
            rows.append(np.zeros(6))
        if not all(number in range(1, count + 1) for number in rows[-1][::3].tolist()):
            raise ZmendError(
                f"slice_landmarks has {row!r}. It takes rows of {LANDMARK_ROW}, with slices from 1 "
                f"to {count}, and spaces only between rows."
            )
    return np.reshape(rows, (-1, 6))[:, _SWAPPED] - [1, 0, 0, 1, 0, 0]


def as_slice_landmarks(rows: np.ndarray) -> str:
    swapped = rows[:, _SWAPPED] + [1, 0, 0, 1, 0, 0]
    return " ".join(",".join(f"{number:.10g}" for number in row) for row in swapped)


def _use_selection(request: Packet, size: tuple[int, ...], options: dict[str, Any]) -> str:
    left, top, width, height = (max(0, int(number)) for number in request["roi"])
    mask = np.frombuffer(request["mask"], np.uint8).reshape(size) if "mask" in request else None
    pixels = width * height if mask is None else np.count_nonzero(mask)
    least = min(np.clip(LEAST_SHARE * np.prod(size), *LEAST_PIXELS), np.prod(size) / 4)
    about = f"selection of {width}×{height} pixels at {left}, {top}"
    if pixels < least or min(width, height) < min(LEAST_SIDE, *size):
        return f"The {about} is too small to measure in, so the whole image was measured."
    options["roi"] = [left, top, width, height]
    if mask is not None:
        options.setdefault("mask", mask)
    return f"Only the {about} was measured."
