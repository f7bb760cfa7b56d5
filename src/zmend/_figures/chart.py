"""Charts as SVG. matplotlib would take a third of the whole command's time, to load and to draw.

Only zmend's own words and numbers go into a chart. Users' text stays in the page, which escapes it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.pictures import Colours, Limits, data_address, png

BLUE, ORANGE = "#1f5fa8", "#d1600f"
WIDTH = 1000
# Margins, and the room between two panels, in pixels.
LEFT, RIGHT, TOP, BOTTOM, GAP = 70, 90, 26, 44, 52


def _ticks(limits: Limits, room: float) -> np.ndarray:
    low, high = sorted(limits)
    if not 0 < high - low < 1e300:
        return np.zeros(0)
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((high - low) / max(room, 2)))
    step = steps[np.argmax(steps >= (high - low) / max(room, 2))]
    return np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step + 0.0


@dataclass(frozen=True)
class Panel:
    """A rectangle of a chart, with `x` running to the right and `y` upwards."""

    marks: list[str]
    left: float
    top: float
    width: float
    height: float
    x: Limits
    y: Limits

    def _across(self, x: np.ndarray) -> np.ndarray:
        return self.left + (x - self.x[0]) / (self.x[1] - self.x[0]) * self.width

    def _down(self, y: np.ndarray) -> np.ndarray:
        shares = (self.y[1] - y) / (self.y[1] - self.y[0])
        return self.top + np.clip(shares, 0, 1) * self.height

    def _points(self, x: np.ndarray, y: np.ndarray) -> str:
        across, down = self._across(x), self._down(y)
        if len(x) > 4 * WIDTH:
            # Of the points within one pixel, only the highest and the lowest show.
            starts = np.flatnonzero(np.diff(np.floor(across), prepend=np.nan))
            ends = [extreme.reduceat(down, starts) for extreme in (np.minimum, np.maximum)]
            across, down = np.repeat(across[starts], 2), np.column_stack(ends).ravel()
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, down, strict=True))

    def _text(self, x: float, y: float, text: str, anchor: str = "middle", turn: int = 0) -> None:
        place = f"translate({x:.1f} {y:.1f}) rotate({turn})"
        self.marks.append(f'<text transform="{place}" text-anchor="{anchor}">{text}</text>')

    @property
    def _box(self) -> str:
        return (
            f'x="{self.left:.1f}" y="{self.top:.1f}" '
            f'width="{self.width:.1f}" height="{self.height:.1f}"'
        )

    def image(self, address: str, style: str = "") -> None:
        self.marks.append(
            f'<image {self._box} preserveAspectRatio="none" style="{style}" href="{address}"/>'
        )

    def line(self, x: np.ndarray, y: np.ndarray, colour: str = BLUE) -> None:
        self.marks.append(
            f'<polyline points="{self._points(x, y)}" fill="none" '
            f'stroke="{colour}" stroke-width="1.4"/>'
        )

    def level(self, y: float) -> None:
        self.line(np.array(self.x), np.array([y, y]), "#aaa")

    def band(self, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        outline = self._points(np.append(x, x[::-1]), np.append(low, high[::-1]))
        self.marks.append(f'<polygon points="{outline}" fill="{BLUE}" opacity="0.25"/>')

    def dots(self, x: np.ndarray, y: np.ndarray) -> None:
        places = np.column_stack([self._across(x), self._down(y)])
        # Dots that would hide each other are drawn once.
        for a, b in places[np.unique(places // 4, axis=0, return_index=True)[1]]:
            self.marks.append(f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3.5" fill="{ORANGE}"/>')

    def label(self, x: float, y: float, text: str, colour: str) -> None:
        """With a white rim, so that it can be read over an image."""
        style = f'fill="{colour}" stroke="white" stroke-width="5" paint-order="stroke"'
        across, down = float(self._across(np.array(x))), float(self._down(np.array(y)))
        self._text(across, down + 4, f"<tspan {style}>{text}</tspan>")

    def frame(self, title: str = "", xlabel: str = "", ylabel: str = "") -> None:
        """Draw the axes, on top of what is there."""
        self.marks.append(f'<rect {self._box} fill="none" stroke="#444"/>')
        bottom = self.top + self.height
        self._text(self.left, self.top - 7, f'<tspan font-weight="bold">{title}</tspan>', "start")
        self._text(self.left + self.width / 2, bottom + 37, xlabel)
        ticks = _ticks(self.x, min(self.width / 80, self.x[1] - self.x[0]))
        for tick, x in zip(ticks, self._across(ticks), strict=True):
            self.marks.append(f'<path d="M{x:.1f} {bottom:.1f}v4" stroke="#444"/>')
            self._text(x, bottom + 18, f"{tick:g}")
        self.scale(ylabel, -1)

    def scale(self, label: str, side: int, factor: float = 1.0) -> None:
        """The y axis times `factor`, on the left (-1) or on the right (1)."""
        edge = self.left + self.width * (side > 0)
        ticks = _ticks((self.y[0] * factor, self.y[1] * factor), self.height / 30)
        for tick, y in zip(ticks, self._down(ticks / factor), strict=True):
            self.marks.append(f'<path d="M{edge:.1f} {y:.1f}h{4 * side}" stroke="#444"/>')
            self._text(edge + 7 * side, y + 4, f"{tick:g}", "start" if side > 0 else "end")
        self._text(edge + 50 * side, self.top + self.height / 2, label, turn=-90)


class Chart:
    """A grid of panels, each `height` pixels high."""

    def __init__(self, rows: int, columns: int, height: float) -> None:
        self.marks: list[str] = []
        self.columns, self.size = columns, ((WIDTH - LEFT - RIGHT + GAP) / columns - GAP, height)
        self.height = TOP + rows * (height + GAP) - GAP + BOTTOM

    def panel(self, index: int, x: Limits, y: Limits, width: float | None = None) -> Panel:
        row, column = divmod(index, self.columns)
        left, top = LEFT + column * (self.size[0] + GAP), TOP + row * (self.size[1] + GAP)
        return Panel(self.marks, left, top, width or self.size[0], self.size[1], x, y)

    def colour_bar(self, colours: Colours, limits: Limits, label: str) -> None:
        bar = Panel(
            self.marks, WIDTH - RIGHT + 15, TOP, 14, self.height - TOP - BOTTOM, (0, 1), limits
        )
        bar.image(png(np.linspace(limits[1], limits[0], 128)[:, None], colours, limits))
        bar.scale(label, 1)

    def address(self) -> str:
        size = f'width="{WIDTH}" height="{self.height:.0f}" viewBox="0 0 {WIDTH} {self.height:.0f}"'
        font = 'font-family="sans-serif" font-size="13"'
        head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>'
        return data_address("svg+xml", "".join([head, *self.marks, "</svg>"]).encode())
