"""Every option, declared once. The command line, Python and Fiji all read this table.

It imports nothing heavy, because `zmend --help` needs it.
"""

from __future__ import annotations

import difflib
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from .._base.errors import ZmendError
from .._base.messages import Message, Text
from .calibration import NANOMETRES, Calibration

Settings = TypeVar("Settings")

_EVERY = "mend correct order similarity render"
_MEASURING = "correct order similarity"
_ESTIMATING = "mend correct order similarity"
_RUNS = "correct order"
_RENDERING = "mend correct render"
# The options that may hold a path.
_PATHS = ("output", "mask", "landmarks", "base", "positions")
_LENGTHS = ("voxel_size", "output_voxel_size")
_MOST_SECTIONS = 2_000_000
_EXCLUSIVE = (
    ("positions", "given_order"),
    ("positions", "spacing"),
    ("output_voxel_size", "upsample"),
    ("inverse", "upsample"),
    ("inverse", "output_voxel_size"),
    ("inverse", "fill_artifacts"),
)
_BELONGS_TO = {
    **dict.fromkeys(("grid", "window", "regularization", "stage_range"), "non_planar"),
    **dict.fromkeys(("redo", "follow"), "base"),
    "landmark_sections": "landmarks",
}
_BYTES = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


@dataclass(frozen=True)
class Declaration:
    """`kind` is bool, int, float, ints, floats, text, path, bytes or any."""

    default: Any
    kind: str
    commands: tuple[str, ...]
    help: str
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)
    # The published plugin's name for the option.
    alias: str | None = None
    # What is otherwise for some commands.
    special: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def _option(default: Any, kind: str, commands: str, help: str, **more: Any) -> Any:
    declaration = Declaration(default, kind, tuple(commands.split()), help, **more)
    return field(default=default, metadata={"declaration": declaration})


def _choice(choices: str, commands: str, help: str, **more: Any) -> Any:
    """The first choice is the default."""
    return _option(
        choices.split()[0], "text", commands, help, choices=tuple(choices.split()), **more
    )


@dataclass(frozen=True)
class Options:
    """None means "choose it from the data"."""

    output: Path | None = _option(None, "path", _EVERY, "Where to write the results.")
    overwrite: bool = _option(False, "bool", _EVERY, "Replace an earlier result.")
    method: str = _choice("joint als", "correct", "The solver: zmend's, or the paper's.")
    tile_grid: tuple[int, ...] | None = _option(
        None,
        "ints",
        "mend",
        "The rows and the columns of a mosaic whose tiles are only numbered, such as 3x4.",
        limits=(1, 1000),
    )
    reorder: bool = _option(
        False,
        "bool",
        "mend correct",
        "Also correct the order of the sections.",
        alias="allow_reordering",
        special={"mend": {"default": True}},
    )
    given_order: tuple[int, ...] | None = _option(
        None,
        "ints",
        "mend",
        "Take this order of the sections, such as 0-9,19-10, and look for no other.",
        limits=(0, math.inf),
    )
    align: str = _choice(
        "auto none translation rigid affine elastic",
        "mend",
        "How sections may move in x and y. auto goes as far as the evidence does.",
    )
    reference: int | None = _option(
        None,
        "int",
        "mend",
        "The section, from 0, that stays as it is in x and y.",
        limits=(0, math.inf),
    )
    landmarks: Any = _option(
        None,
        "any",
        "mend",
        "Points that two sections share, which win over their match: a CSV with the columns "
        "section_a, y_a, x_a, section_b, y_b, x_b, or BigWarp's file.",
    )
    landmark_sections: tuple[int, ...] | None = _option(
        None,
        "ints",
        "mend",
        "The moving and the fixed section, from 0, of a BigWarp file that was made on two images.",
        limits=(0, math.inf),
    )
    refine_landmarks: bool = _option(
        True, "bool", "mend", "Let matching improve on the landmarks, where it agrees with them."
    )
    base: Path | None = _option(
        None,
        "path",
        "mend",
        "The folder of an earlier run, whose sections stay. Only new ones are estimated.",
    )
    redo: tuple[int, ...] | None = _option(
        None,
        "ints",
        "mend",
        "Also estimate these sections of the base anew, such as 12-15.",
        limits=(0, math.inf),
    )
    follow: bool = _option(
        False, "bool", "mend", "Let the base's sections after a change move along with it."
    )
    positions: Any = _option(
        None,
        "any",
        "mend",
        "Known positions along z, in place of the estimate: a table, atlas for the depths in the "
        "file names, or numbers for their numbers.",
    )
    remove_drift: bool = _option(
        False, "bool", "mend", "Also remove the slow drift that oblique tissue could explain."
    )
    canvas: str = _choice(
        "all input common",
        "mend",
        "The output holds every input pixel, has the input's size, or is what all sections cover.",
    )
    spacing: bool = _option(True, "bool", "mend", "Even out the spacing.")
    waves: bool = _option(True, "bool", "mend", "Flatten FIB-SEM waves, with the spacing.")
    keep_whole: str = _choice(
        "auto always never",
        "mend",
        "Give each section a plane of its own, and resample none along z. auto does so where "
        "neighbours differ too much to interpolate.",
    )
    brightness: bool = _option(
        True, "bool", "mend render", "Even out jumps of brightness, and shading."
    )
    find_artifacts: bool = _option(
        True,
        "bool",
        "mend",
        "Find folds, cracks, tears and dirt. Folds are opened, and cracks closed.",
    )
    fill_artifacts: bool = _option(
        False, "bool", "mend render", "Also replace dirt and tears, from the neighbouring sections."
    )
    destripe: bool = _option(False, "bool", "mend", "Remove curtaining from the output.")
    keep_ruined: bool = _option(
        False, "bool", "mend", "Keep sections that are blank, only noise, or a duplicate."
    )
    leave_out: tuple[int, ...] | None = _option(
        None, "ints", "mend", "Also leave out these sections, counted from 0.", limits=(0, math.inf)
    )
    non_planar: bool = _option(
        False, "bool", "correct", "Let the spacing differ across a section (FIB-SEM waves)."
    )
    matrix: bool = _option(False, "bool", _RUNS, "The input is a similarity matrix, not a series.")
    measure: str = _choice(
        "auto correlation blocks features",
        _MEASURING,
        "Similarity for an aligned, a roughly aligned or an unaligned series.",
    )
    range: int | None = _option(
        None,
        "int",
        _ESTIMATING,
        "Compare sections up to this far apart.",
        limits=(1, 10**6),
        alias="test_maximally",
    )
    binning: int | None = _option(
        None,
        "int",
        _ESTIMATING,
        "Measure on pixels averaged in squares of this side.",
        limits=(1, 1024),
    )
    scale: float | None = _option(
        None,
        "float",
        _MEASURING,
        "The published plugin's xy scale: 0.25 is a binning of 4.",
        limits=(1 / 1024, 1),
    )
    channel: int | None = _option(
        None,
        "int",
        _ESTIMATING,
        "Measure on this channel, from 0, and not on the mean of all.",
        limits=(0, math.inf),
    )
    mask: Any = _option(
        None, "any", _ESTIMATING, "An image or a stack. Measure only where it is not 0."
    )
    roi: tuple[int, ...] | None = _option(
        None,
        "ints",
        _ESTIMATING,
        "Measure only in the rectangle x,y,width,height.",
        limits=(0, math.inf),
    )
    reverse: bool = _option(
        False, "bool", "order", "Run against the direction that most of the input has."
    )
    model: str = _choice(
        "rigid translation similarity affine",
        _MEASURING,
        "How matched features may move between sections.",
    )
    matcher: str = _choice("opencv java", _ESTIMATING, "Whose SIFT finds and matches features.")
    solver: str = _choice(
        "zmend python-tsp", _RUNS, "What finds the shortest path through the sections."
    )
    grid: tuple[int, ...] | None = _option(
        None,
        "ints",
        "correct",
        "Non-planar: cells a side at each stage, such as 2,4,8.",
        limits=(1, 64),
    )
    window: tuple[float, ...] | None = _option(
        None,
        "floats",
        "correct",
        "Non-planar: the side of a cell's window in cells, by stage.",
        limits=(1, 64),
    )
    regularization: tuple[float, ...] | None = _option(
        None,
        "floats",
        "correct",
        "Non-planar: the pull to the stage before (0 to 1), by stage.",
        limits=(0, 1),
    )
    stage_range: tuple[int, ...] | None = _option(
        None, "ints", "correct", "Non-planar: the range, by stage.", limits=(1, 1000)
    )
    outer_iterations: int = _option(100, "int", "correct", "als: iterations.", limits=(1, 10**6))
    outer_regularization: float = _option(
        0.4, "float", "correct", "als: the share of each shift that is held back.", limits=(0, 1)
    )
    inner_iterations: int = _option(
        10, "int", "correct", "als: iterations of the quality estimate.", limits=(0, 10**6)
    )
    inner_regularization: float = _option(
        0.1, "float", "correct", "als: the pull of each quality towards 1.", limits=(0, 1)
    )
    local_estimates: int = _option(
        1,
        "int",
        "correct",
        "als: similarity curves along the series.",
        limits=(1, 10**4),
        alias="number",
    )
    isotropic: bool = _option(
        False,
        "bool",
        "correct",
        "Also estimate absolute thickness, assuming tissue that is alike in all directions.",
    )
    first_z: int = _option(
        0, "int", "mend correct", "The z of the first section in Render, for Zcoords.txt."
    )
    render: bool = _option(True, "bool", "mend correct order", "Write the corrected series.")
    format: str = _choice(
        "auto tif ome-zarr ome-zarr-v2 n5 mrc folder",
        "mend correct order render",
        "The format of the corrected series. folder is one TIFF a section.",
    )
    interpolation: str = _choice(
        "auto linear nearest cubic sharp",
        _RENDERING,
        "auto copies labels, as nearest does. For images it takes sharp, which does not flicker, "
        "with a map of mend, and else linear.",
    )
    fill: tuple[float, ...] | None = _option(
        None,
        "floats",
        "mend render",
        "The value where no section has a pixel, or one a channel. Without it, the series' own "
        "background.",
    )
    upsample: int = _option(
        1, "int", _RENDERING, "Render this many sections to a nominal step.", limits=(1, 100)
    )
    output_voxel_size: tuple[float, ...] | None = _option(
        None,
        "floats",
        _RENDERING,
        "Render voxels of this size z,y,x, in nm or with units, such as 8,8,8.",
        limits=(1e-6, 1e12),
    )
    inverse: bool = _option(
        False,
        "bool",
        "render",
        "Bring what was drawn on the corrected series back onto the sections as they were imaged.",
    )
    map_scale: float | None = _option(
        None,
        "float",
        "render",
        "The pixels of this series for one of the map's, if its size leaves that open.",
        limits=(1 / 1024, 1024),
    )
    average: bool = _option(
        True, "bool", _RENDERING, "Average where sections are denser than the output."
    )
    voxel_size: tuple[float, ...] | None = _option(
        None,
        "floats",
        _EVERY,
        "The voxel size z,y,x, in nm or with units: 0.02um,10nm,10nm. It replaces the file's.",
        limits=(1e-6, 1e12),
    )
    dataset: str | None = _option(
        None, "text", _EVERY, "The array to read inside an HDF5, N5 or Zarr container."
    )
    pad: bool = _option(
        False,
        "bool",
        "correct similarity render",
        "Take sections of different sizes. They are centred for measuring.",
    )
    threads: int | None = _option(
        None, "int", _EVERY, "Threads to use. The default is every core.", limits=(1, 4096)
    )
    memory: int = _option(
        2**30, "bytes", _EVERY, "Memory for pixels, such as 500MB or 4GB.", limits=(2**20, math.inf)
    )
    scheduler: Any = _option(
        None, "any", "mend correct similarity render", "Run on the Dask scheduler at this address."
    )

    def for_stage(self, settings: type[Settings]) -> Settings:
        """A stage's few parameters, as its dataclass whose fields are named for options."""
        return settings(**{name: getattr(self, name) for name in settings.__annotations__})


DECLARATIONS: dict[str, Declaration] = {f.name: f.metadata["declaration"] for f in fields(Options)}


def is_file_option(name: str, value: Any) -> bool:
    """Whether an option holds a path."""
    is_path = name in _PATHS and isinstance(value, str | os.PathLike)
    return is_path and not (name == "positions" and value in ("atlas", "numbers"))


def declared_for(command: str) -> dict[str, Declaration]:
    return {
        name: replace(entry, **entry.special[command]) if command in entry.special else entry
        for name, entry in DECLARATIONS.items()
        if command in entry.commands
    }


def option_name(command: str, key: str) -> str:
    """The option that a name or an alias stands for."""
    declared = declared_for(command)
    for name, entry in declared.items():
        if key in (name, entry.alias):
            return name
    close = difflib.get_close_matches(key, declared, n=1)
    advice = f"Did you mean {close[0]}?" if close else f"It has: {', '.join(declared)}."
    raise ZmendError(f"{command} has no option {key}. {advice}")


def parse_options(command: str, given: Mapping[str, Any]) -> Options:
    """Check the options of a command. A value may be given as its text."""
    declared, values = declared_for(command), {}
    for key, value in given.items():
        name = option_name(command, key)
        if value is not None:
            values[name] = parse_option(name, declared[name], value)
    if "scale" in values:
        values.setdefault("binning", round(1 / values["scale"]))
    for name, count, form in (
        ("roi", 4, "x,y,width,height"),
        ("tile_grid", 2, "rows,columns"),
        ("landmark_sections", 2, "moving,fixed"),
        *((name, 3, "z,y,x") for name in _LENGTHS),
    ):
        if name in values and len(values[name]) != count:
            raise ZmendError(_about(name, f"takes {count} numbers: {form}"))
    if values.get("reference") in values.get("leave_out", ()):
        raise ZmendError("The reference section is left out. Name another.")
    changed = {
        name
        for name, value in values.items()
        if declared[name].default is None or value != declared[name].default
    }
    for name, other in _EXCLUSIVE:
        if {name, other} <= changed:
            raise ZmendError(_about(name, Message("cannot go with {other:option}", other=other)))
    for name, other in _BELONGS_TO.items():
        if name in changed and other not in changed:
            raise ZmendError(_about(name, Message(f"belongs to {{--{other.replace('_', '-')}}}")))
    if "landmarks" in changed and values.get("align") == "none":
        raise ZmendError(_about("landmarks", Message("cannot go with {--align none}")))
    return Options(**{name: entry.default for name, entry in declared.items()} | values)


def _about(name: str, fault: Text) -> Message:
    return Message("{name:option} {fault}.", name=name, fault=fault)


def parse_option(name: str, entry: Declaration, value: Any) -> Any:
    """One value by itself, whatever the other options are."""
    wanted = {
        "bool": "true or false",
        "int": "a whole number",
        "float": "a number",
        "ints": "whole numbers with commas between them",
        "floats": "numbers with commas between them",
        "bytes": "a size such as 500MB or 4GB",
        "path": "a path",
    }.get(entry.kind, "one of " + ", ".join(entry.choices) if entry.choices else "text")
    try:
        parsed = _convert(entry.kind, _in_nanometres(value) if name in _LENGTHS else value)
    except (TypeError, ValueError, KeyError, OverflowError):
        parsed = None
    if parsed is None or (entry.choices and parsed not in entry.choices):
        raise ZmendError(_about(name, f"must be {wanted}, not {value!r}"))
    # NaN is a value of a pixel like any other.
    if entry.kind in ("int", "float", "ints", "floats", "bytes") and name != "fill":
        low, high = entry.limits
        if not all(low <= n <= high for n in (parsed if isinstance(parsed, tuple) else [parsed])):
            bounds = f"at least {low:.10g}" if high == math.inf else f"from {low:g} to {high:.10g}"
            raise ZmendError(_about(name, f"must be {bounds}, not {value}"))
    return parsed


def _in_nanometres(value: Any) -> Any:
    """Each length with a unit becomes a number. One unit at the very end holds for all."""
    text = value if isinstance(value, str) else ",".join(map(str, value))
    parts = re.split(r"[,x×\s]+(?=[-+\d.])", text.strip())
    lengths = [re.fullmatch(r"(.*[\d.])\s*(\D*)", part) for part in parts]
    units = [length[2] if length else "" for length in lengths]
    if not (any(units) and all(lengths)):
        return value
    units = units if any(units[:-1]) else units[-1:] * len(units)
    factors = (NANOMETRES[Calibration(unit=unit or "nm").unit] for unit in units)
    numbers = (float(length[1]) for length in lengths if length)
    return [float(f"{n * factor:.12g}") for n, factor in zip(numbers, factors, strict=True)]


def _convert(kind: str, value: Any) -> Any:
    match kind:
        case "bool":
            return {"true": True, "false": False, "1": True, "0": False}[str(value).lower()]
        case "int":
            return int(float(value)) if float(value) == int(float(value)) else None
        case "float":
            return float(value)
        case "ints" | "floats":
            parts = re.split(r"[,x\s]+", value.strip()) if isinstance(value, str) else value
            parts = [parts] if isinstance(parts, numbers.Number) else parts
            parts = _with_runs(parts) if kind == "ints" else parts
            parsed = tuple(_convert(kind[:-1], part) for part in parts)
            return parsed if parsed and None not in parsed else None
        case "bytes":
            match = re.fullmatch(
                r"([\d.]+(?:e\+?\d+)?)\s*([kmgt]?)i?b?", str(value).lower().strip()
            )
            return int(float(match[1]) * _BYTES[match[2]]) if match else None
        case "path":
            return Path(os.fspath(value)).expanduser()
        case "text":
            return value if isinstance(value, str) else None
    return value


def _with_runs(parts: Iterable[Any]) -> list[Any]:
    """3-6 stands for 3,4,5,6, and 6-3 for the reverse."""
    found: list[Any] = []
    for part in parts:
        run = re.fullmatch(r"(\d+)[-–](\d+)", part) if isinstance(part, str) else None
        if run is None:
            found.append(part)
            continue
        first, last = int(run[1]), int(run[2])
        if len(found) + abs(last - first) > _MOST_SECTIONS:
            raise ValueError(part)
        step = 1 if last >= first else -1
        found += range(first, last + step, step)
    return found
