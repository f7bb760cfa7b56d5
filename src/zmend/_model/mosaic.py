"""A mosaic: the tiles that sections were imaged as, and where each lies in its section.

The pixel p (y, x) of a tile of size s lies at

    centre + p - (s - 1) / 2 + moves · terms(u),    u = (p - (s - 1) / 2) / (s / 2)

and its grey value is multiplied by exp(gains · terms(u)). The terms are those of a cubic
polynomial, so they hold a shift and an affine transform, the lens, and the vignette.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike, fspath
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.jit import exact_helper, exact_kernel
from .series import Series, origin_of

# The powers of (y, x) in each term.
POWERS = np.array([(degree - k, k) for degree in range(4) for k in range(degree + 1)])
# A tile is so little distorted that each round gains a digit.
INVERSE_ROUNDS = 5
# A polynomial is constant beyond this |u|, where nothing was imaged.
MAX_REACH = 1.1
_BY_TILE = ("sizes", "centres", "moves", "gains")

# The coefficients of one polynomial, as a kernel takes them.
Coefficients = tuple[np.float32, ...]


@dataclass(frozen=True, eq=False)
class Tiles:
    """A mosaic as it is read. The `series` has an image for each tile, by ascending `sections`.

    `layouts` (n, tiles, 2) are places on the stage, on any two axes. Tiles that are only numbered
    have several, for the images to choose from. `in_pixels` says that they claim to be (y, x).
    """

    series: Series
    sections: np.ndarray
    section_names: tuple[str, ...]
    layouts: np.ndarray
    in_pixels: bool

    @property
    def sizes(self) -> np.ndarray:
        return imaged_sizes(self.series)


def imaged_sizes(tiles: Series) -> np.ndarray:
    """(tiles, 2), without an info bar."""
    origin = origin_of(tiles)
    return np.array(origin.sizes or [tiles.shape[1:3]] * len(tiles)) - [origin.info_bar, 0]


def normalisation_of(size: np.ndarray) -> np.ndarray:
    """The scale (y, x) and then the shift that take a tile's pixels to the -1…1 of `terms`."""
    return np.append(2 / size, 1 / size - 1)


def terms(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(…, 10) at pixels (…, 2) of tiles of these sizes."""
    u = np.clip((2 * points + 1) / sizes - 1, -MAX_REACH, MAX_REACH)
    powers = np.stack([np.ones_like(u), u, u * u, u * u * u], axis=-1)
    return powers[..., 0, POWERS[:, 0]] * powers[..., 1, POWERS[:, 1]]


@exact_helper
def polynomial(c: Coefficients, y: Any, x: Any) -> Any:
    """At u = (y, x)."""
    limit = np.float32(MAX_REACH)
    y, x = min(max(y, -limit), limit), min(max(x, -limit), limit)
    level = c[0] + y * (c[1] + y * (c[3] + y * c[6]))
    return level + x * (c[2] + y * (c[4] + y * c[7]) + x * (c[5] + y * c[8] + x * c[9]))


@exact_helper
def gain_at(gains: Coefficients, y: float, x: float) -> float:
    """The exponential is a series for its fourth root, which takes vectors."""
    z, one = polynomial(gains, y, x) * np.float32(0.25), np.float32(1)
    root = one + z * (one + z * (np.float32(1 / 2) + z * np.float32(1 / 6)))
    return (root * root) * (root * root)


@exact_kernel
def _to_tile(
    down: Coefficients,
    across: Coefficients,
    centre: Coefficients,
    scale: Coefficients,
    middle: Coefficients,
    lines: np.ndarray,
) -> None:
    for k in range(len(lines)):
        rows, columns = lines[k, 0], lines[k, 1]
        for i in range(len(rows)):
            top, left = rows[i] - centre[0], columns[i] - centre[1]
            y, x = top - down[0], left - across[0]
            for _ in range(INVERSE_ROUNDS):
                u, v = y * scale[0], x * scale[1]
                y, x = top - polynomial(down, u, v), left - polynomial(across, u, v)
            rows[i], columns[i] = y + middle[0], x + middle[1]


def as_coefficients(values: np.ndarray) -> Coefficients:
    return tuple(values.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Tiles are listed by ascending `sections`, all of which have one `size`.

    sizes      (tiles, 2)
    centres    (tiles, 2): where the stage put them
    moves      (tiles, 2, 10), in pixels
    gains      (tiles, channels, 10)
    overlaps   (n, 2): pairs of tiles
    residuals  (n,): how far those lie off each other in pixels, or NaN where nothing matched
    holes      (n, 3): the section, y and x of each missing tile
    """

    names: tuple[str, ...]
    section_names: tuple[str, ...]
    size: tuple[int, ...]
    sections: np.ndarray
    sizes: np.ndarray
    centres: np.ndarray
    moves: np.ndarray
    gains: np.ndarray
    overlaps: np.ndarray
    residuals: np.ndarray
    holes: np.ndarray

    def __len__(self) -> int:
        return len(self.section_names)

    def check(self, count: int) -> None:
        """For one that was read from a file."""
        tiles, pairs, size = len(self.names), len(self.residuals), len(POWERS)
        shapes = [getattr(self, name).shape for name in (*_BY_TILE, "overlaps")]
        wanted = [(tiles, 2)] * 2 + [(tiles, 2, size), (tiles, *self.gains.shape[1:2], size)]
        if (
            shapes != [*wanted, (pairs, 2)]
            or (len(self), self.sections.shape, self.holes.shape[1:]) != (count, (tiles,), (3,))
            or not np.array_equal(np.unique(self.sections), np.arange(count))
            or np.any(np.diff(self.sections) < 0)
            or np.any((self.overlaps < 0) | (self.overlaps >= tiles))
            or not all(np.isfinite(getattr(self, name)).all() for name in _BY_TILE)
            or min(*self.size, self.sizes.min()) < 1
        ):
            raise ZmendError("its tiles do not fit its sections")

    def tiles_of(self, section: int) -> range:
        return range(*np.searchsorted(self.sections, [section, section + 1]).tolist())

    def section(self, section: int) -> Mosaic:
        """That one alone."""
        tiles = self.tiles_of(section)
        part, pairs = slice(tiles.start, tiles.stop), self.sections[self.overlaps[:, 0]] == section
        return replace(
            self,
            names=self.names[part],
            section_names=(self.section_names[section],),
            sections=0 * self.sections[part],
            overlaps=self.overlaps[pairs] - tiles.start,
            residuals=self.residuals[pairs],
            holes=self.holes[self.holes[:, 0] == section] - [section, 0, 0],
            **{name: getattr(self, name)[part] for name in _BY_TILE},
        )

    @classmethod
    def joined(cls, sections: Sequence[Mosaic], size: tuple[int, ...]) -> Mosaic:
        """Of mosaics that have one section each."""
        counts = [len(each.names) for each in sections]
        firsts = zip(sections, np.cumsum([0, *counts]), strict=False)
        return cls(
            names=tuple(name for each in sections for name in each.names),
            section_names=tuple(each.section_names[0] for each in sections),
            size=size,
            sections=np.repeat(np.arange(len(sections)), counts),
            overlaps=np.concatenate([each.overlaps + first for each, first in firsts]),
            holes=np.concatenate(
                [each.holes + np.array([k, 0, 0]) for k, each in enumerate(sections)]
            ),
            **{
                name: np.concatenate([getattr(each, name) for each in sections])
                for name in (*_BY_TILE, "residuals")
            },
        )

    def shifted(self, shifts: np.ndarray) -> Mosaic:
        """By (sections, 2) pixels."""
        holes = self.holes + np.pad(shifts, ((0, 0), (1, 0)))[self.holes[:, 0].astype(np.intp)]
        return replace(self, centres=self.centres + shifts[self.sections], holes=holes)

    def binned(self, binning: int) -> Mosaic:
        """For tiles that were binned. Their sizes keep the fraction that binning cuts off."""
        return replace(
            self,
            size=tuple(side // binning for side in self.size),
            sizes=self.sizes / binning,
            centres=(self.centres + 0.5) / binning - 0.5,
            moves=self.moves / binning,
        )

    @cached_property
    def least_overlap(self) -> float:
        """The width in pixels of the narrowest one that runs along a side."""
        first, second = self.bounds[self.overlaps.T]
        shared = np.minimum(first[:, 1], second[:, 1]) - np.maximum(first[:, 0], second[:, 0])
        # The bounds are wider than a tile by up to its distortion.
        slack = np.max(self.bounds[:, 1] - self.bounds[:, 0] - self.sizes)
        return float(shared.min(initial=self.sizes.min()) - 2 * max(slack, 0))

    def index(self, name: str | PathLike[str]) -> int:
        """Of a tile by its name, or by a path that ends in that."""
        parts = fspath(name).replace("\\", "/").split("/")
        for ending in ("/".join(parts[k:]) for k in range(len(parts))):
            if ending in self._indices:
                return self._indices[ending]
        raise ZmendError(f"There is no tile {fspath(name)}. The first is named {self.names[0]}.")

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    def to_section(self, tiles: Any, points: np.ndarray) -> np.ndarray:
        """Pixels (…, 2) of `tiles`, which broadcast against them."""
        sizes = self.sizes[tiles]
        moved = np.einsum("...ak,...k->...a", self.moves[tiles], terms(points, sizes))
        return self.centres[tiles] + points - (sizes - 1) / 2 + moved

    def move_lines(self, tile: int, lines: np.ndarray) -> None:
        """The inverse of `to_section`, on float32 coordinates (n, 2, m) and in place."""
        size = self.sizes[tile]
        parts = *self.moves[tile], self.centres[tile], 2 / size, (size - 1) / 2
        _to_tile(*map(as_coefficients, parts), lines)

    @cached_property
    def outlines(self) -> np.ndarray:
        """(tiles, 16, 2): places around the rim of each."""
        rising, ends = np.arange(4) / 4, np.ones(4)
        down = np.concatenate([0 * ends, rising, ends, 1 - rising])
        shares = np.column_stack([down, np.roll(down, -4)])
        return self.to_section(
            np.arange(len(self.names))[:, None], shares * self.sizes[:, None] - 0.5
        )

    @cached_property
    def bounds(self) -> np.ndarray:
        """(tiles, 2, 2): the lowest and the highest place of each."""
        return np.stack([self.outlines.min(axis=1), self.outlines.max(axis=1)], axis=1)

    @property
    def unmatched(self) -> np.ndarray:
        """A mask of the tiles that share their section, but match none beside them."""
        linked = np.isin(np.arange(len(self.names)), self.overlaps[np.isfinite(self.residuals)])
        return ~linked & (np.bincount(self.sections)[self.sections] > 1)

    def parts(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def numbers(self) -> np.ndarray:
        """To tell whether two are the same."""
        return np.concatenate([getattr(self, name).ravel() for name in _BY_TILE]).round(4)
