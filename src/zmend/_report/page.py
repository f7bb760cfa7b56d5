"""The page around the figures. All text is escaped, and nothing is loaded from elsewhere."""

from __future__ import annotations

from dataclasses import dataclass, field

import jinja2
import numpy as np

from .._images.pixels import binned, middle
from .._model.findings import FLAGS, Findings, ranges
from .._model.series import Series
from .._results.results import Correction, Ordering
from .._version import __version__

NAMED = 6
# A picture shows at most this many pixels a side of a section.
LARGEST = 8192


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str


@dataclass(frozen=True)
class Part:
    heading: str
    text: str
    pictures: list[Picture] = field(default_factory=list)
    small: bool = False


def small_section(series: Series, index: int, side: int) -> np.ndarray:
    """A section of a grey series, or the middle of a huge one, binned to about `side`."""
    window = (middle(size, LARGEST) for size in series.shape[1:])
    section = series.read(slice(index, index + 1), *window)[0].astype(np.float32)
    return binned(section, max(1, min(max(section.shape) // side, min(section.shape))))


def page(title: str, result: Correction | Ordering, parts: list[Part]) -> str:
    findings, flagged = Findings.from_flags(result.flags), []
    for flag, meaning in FLAGS.items():
        sections = np.flatnonzero(findings.flagged(flag))
        if len(sections):
            names = [result.names[k] for k in sections[:NAMED] if result.names[k] != str(k)]
            more = ["…"] if names and len(sections) > NAMED else []
            flagged.append((flag, ranges(sections, 60), ", ".join(names + more), meaning))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("zmend._report", "."), autoescape=True
    )
    headline, _, rest = result.verdict.partition(". ")
    return environment.get_template("page.html").render(
        title=title,
        headline=headline + ("." if rest else ""),
        rest=rest,
        notes=result.notes,
        parts=parts,
        flagged=flagged,
        options=result.options,
        version=__version__,
        count=len(result.names),
    )
