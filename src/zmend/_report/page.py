"""The page around the figures. All text is escaped, and nothing is loaded from elsewhere."""

from __future__ import annotations

import base64
import hashlib
import re
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from .._base.messages import ranges
from .._images.pixels import binned, middle
from .._model.findings import FLAGS, Findings
from .._model.options import PATH_OPTIONS
from .._model.series import Series
from .._results.results import Correction, Ordering
from .._version import __version__

MAX_NAMES = 6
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
    wipes: list[Pair] = field(default_factory=list)
    shape: float = 1.0
    frames: list[Pair] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)


def small_section(series: Series, index: int, side: int) -> np.ndarray:
    """A section of a grey series, or the middle of a huge one, binned to about `side`."""
    window = (middle(size, MAX_SIDE_PX) for size in series.shape[1:])
    section = series.read(slice(index, index + 1), *window)[0].astype(np.float32)
    return binned(section, max(1, min(max(section.shape) // side, min(section.shape))))


def _without_places(options: dict[str, Any]) -> dict[str, Any]:
    """People share a report, so it has the names of files but no folder, and no address."""
    shown = options | {"scheduler": options.get("scheduler") and "a Dask scheduler"}
    return shown | {k: Path(options[k]).absolute().name for k in PATH_OPTIONS if options.get(k)}


def page(title: str, result: Correction | Ordering, parts: list[Part]) -> str:
    findings, flagged = Findings.from_flags(result.flags), []
    for flag, meaning in FLAGS.items():
        sections = np.flatnonzero(findings.flagged(flag))
        if len(sections):
            names = [result.names[k] for k in sections[:MAX_NAMES] if result.names[k] != str(k)]
            more = ["…"] if names and len(sections) > MAX_NAMES else []
            flagged.append((flag, ranges(sections, 60), ", ".join(names + more), meaning))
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
        flagged=flagged,
        options=_without_places(result.options),
        version=__version__,
        count=len(result.names),
    )
