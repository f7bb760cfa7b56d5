"""The page around the figures. All text is escaped, and nothing is loaded from elsewhere."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from .._base.messages import ranges
from .._images.pixels import binned, middle
from .._model.findings import FLAGS, MINOR_FLAGS, Findings
from .._model.options import is_file_option
from .._model.series import Series
from .._results.results import Correction, Ordering
from .._version import __version__

MAX_LISTED = 30
# A picture shows at most this many pixels a side of a section.
MAX_SIDE_PX = 8192


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str


@dataclass(frozen=True)
class Pair:
    """Two pictures of the same thing, before and after."""

    before: str
    after: str
    caption: str


@dataclass(frozen=True)
class Flicker:
    """Two neighbours: in one picture, and each by itself."""

    overlay: str
    first: str
    second: str
    caption: str


@dataclass(frozen=True)
class Stop:
    """A flagged section. `frames` index those of its part, and `start` is its own among them."""

    label: str
    frames: list[int]
    start: int


@dataclass(frozen=True)
class Part:
    """`wipes` are shown under a divider, `shape` being their width over their height. `frames` are
    shown one at a time, around one of the `stops`."""

    heading: str
    text: str
    pictures: list[Picture] = field(default_factory=list)
    small: bool = False
    captioned: bool = False
    wipes: list[Pair] = field(default_factory=list)
    shape: float = 1.0
    frames: list[Pair] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    flickers: list[Flicker] = field(default_factory=list)


def small_section(series: Series, index: int, side: int) -> np.ndarray:
    """A section, or the middle of a huge one, binned to about `side`."""
    window = (middle(size, MAX_SIDE_PX) for size in series.shape[1:3])
    section = series.read(slice(index, index + 1), *window)[0].astype(np.float32)
    return binned(section, max(1, min(max(section.shape) // side, *section.shape[:2])))


def _without_places(options: dict[str, Any]) -> dict[str, Any]:
    """People share a report, so it has the names of files but no folder, and no address."""
    shown = options | {"scheduler": options.get("scheduler") and "a Dask scheduler"}
    return shown | {
        k: Path(options[k]).absolute().name for k in options if is_file_option(k, options[k])
    }


def page(
    title: str, result: Correction | Ordering, parts: list[Part], methods: Sequence[str] = ()
) -> str:
    findings = Findings.from_flags(result.flags)
    flagged = [
        (
            flag,
            ranges(np.flatnonzero(findings.marks[flag]), MAX_LISTED, names=result.names),
            meaning,
        )
        for flag, meaning in FLAGS.items()
        if flag in findings.marks
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("zmend._report", "."), autoescape=True
    )
    headline, *rest = re.split(r"(?<=\.)\s", result.verdict, maxsplit=1)
    script = resources.files(__package__).joinpath("page.js").read_text(encoding="utf-8")
    return environment.get_template("page.html").render(
        title=title,
        headline=headline,
        lines="".join(rest).splitlines(),
        script=script if any(part.wipes or part.stops for part in parts) else "",
        # The browser runs this script and no other.
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        notes=result.notes,
        parts=parts,
        flagged=[row for row in flagged if row[0] not in MINOR_FLAGS],
        minor=[row for row in flagged if row[0] in MINOR_FLAGS],
        methods=methods,
        options=_without_places(result.options),
        version=__version__,
        count=len(result.names),
    )
