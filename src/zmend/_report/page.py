"""The page around the figures. All text is escaped, and nothing is loaded from elsewhere."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass, field

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._findings import FLAGS, Findings, ranges
from .._results import Correction, Ordering
from .._series import Series
from .._similarity.images import binned, middle
from .._version import __version__

BLUE, ORANGE = "#1f5fa8", "#d1600f"
WIDTH, DPI = 10.0, 110
NAMED = 6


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


def new_figure(
    rows: int, columns: int, height: float, right: float = 0.98
) -> tuple[Figure, list[Axes]]:
    """Margins are fixed, because a layout engine would draw everything twice."""
    figure = Figure(figsize=(WIDTH, height), dpi=DPI)
    margins = {"left": 0.07, "right": right, "bottom": 0.5 / height, "top": 1 - 0.3 / height}
    grid = figure.subplots(
        rows, columns, squeeze=False, gridspec_kw=margins | {"hspace": 0.32, "wspace": 0.18}
    )
    return figure, list(grid.ravel())


def picture(figure: Figure, caption: str) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 2})
    return Picture("data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode(), caption)


def grey_limits(image: np.ndarray) -> tuple[float, float]:
    finite = image[np.isfinite(image)].astype(float)
    low, high = np.percentile(finite, [0.5, 99.5]) if len(finite) else (0.0, 1.0)
    return float(low), float(max(high, np.nextafter(low, np.inf)))


def small_section(series: Series, index: int, side: int, largest: int = 8192) -> np.ndarray:
    """A section of a grey series, or the middle of a huge one, binned to about `side`."""
    window = (middle(size, largest) for size in series.shape[1:])
    section = series.read(slice(index, index + 1), *window)[0].astype(np.float32)
    return binned(section, max(1, min(max(section.shape) // side, min(section.shape))))


def page(title: str, result: Correction | Ordering, findings: Findings, parts: list[Part]) -> str:
    flagged = []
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
        title=title, headline=headline + ("." if rest else ""), rest=rest, notes=result.notes,
        parts=parts, flagged=flagged, options=result.options, version=__version__,
        count=len(result.names),
    )  # fmt: skip
