"""The tiles of a mosaic are no sections. Their names may say so, and where each lies."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from .._base.errors import ZmendError
from .._base.messages import Message

# A tile's place as SBEMimage, Atlas and Maps name it.
_SBEMIMAGE = r"(?:(?<=_)g\d+(?=_t\d+_s\d)|(?<=_a\d{4}_)r\d+)_t(\d+)"
_ATLAS, _MAPS = r"tile_r(\d+)-c(\d+)", r"tile_(\d{3})-(\d{3})(?=-\d{6})"
_OF_PROGRAMS = _SBEMIMAGE, _ATLAS, _MAPS
# Places in other names. They count only if the rest of a name, the section, comes with several.
_OF_OTHERS = (
    r"(?<![a-z])t?r(?:ow)?[-_]?(\d+)[-_ ]?t?c(?:ol|olumn)?[-_]?(\d+)",
    r"(?<![a-z])c(?:ol|olumn)?[-_]?(\d+)[-_ ]?r(?:ow)?[-_]?(\d+)",
    r"(?<![a-z])[xy][-_]?(\d+)[-_ ]?[xy][-_]?(\d+)",
    r"tile[-_ ]?(\d+)(?:[-_](\d+)(?=[-_/]|$))?",
)


class TilesError(ZmendError):
    """Raised where sections were expected."""

    def __init__(self, source: Path | str, sign: str) -> None:
        text = "{source} holds the tiles of a mosaic, as {sign}. {zmend mend} stitches them."
        super().__init__(Message(text, source=source, sign=sign))


class Tile(NamedTuple):
    """Its `place` is one number, or two. `page` is its image, in a file of several tiles."""

    path: Path
    section: str
    place: tuple[float, ...]
    page: int | None = None


def named_tiles(files: Sequence[Path], folder: Path, listed: bool) -> list[Tile]:
    """Those of the files that are, by their paths from the folder. Files that a user has `listed`
    are tiles only if a microscope named them so."""
    names = [
        PurePath(*path.parts[len(folder.parts) :]).with_suffix("").as_posix() for path in files
    ]
    for pattern in _OF_PROGRAMS + _OF_OTHERS * (not listed):
        found = [(k, at) for k, name in enumerate(names) if (at := re.search(pattern, name, re.I))]
        if 2 * len(found) <= len(files):
            continue
        sections = _sections([names[k] for k, _ in found], pattern)
        tiles = [
            Tile(files[k], section, tuple(float(number) for number in at.groups() if number))
            for (k, at), section in zip(found, sections, strict=True)
        ]
        if len({(tile.section, tile.place) for tile in tiles}) > len(set(sections)):
            return tiles
    return []


def _sections(names: list[str], pattern: str) -> list[str]:
    """What each name says beside its place."""
    if pattern == _SBEMIMAGE:
        # By its slice, or else by its place in an array.
        return [re.findall(r"_([as]\d+)", name, re.I)[-1] for name in names]
    rests = [re.sub(pattern, "", name, flags=re.I) for name in names]
    if pattern == _MAPS:
        # The plane is followed by the channel.
        rests = [re.sub(r"(?<=-\d{6})[^/]*$", "", rest) for rest in rests]
    if pattern == _ATLAS and len(set(rests)) == len(rests):
        # Each tile may end in a serial number.
        rests = [re.sub(r"_\d{5,}$", "", rest) for rest in rests]
    folders = [rest.rpartition("/")[0] for rest in rests]
    rests = folders if len(set(folders)) == len(set(rests)) and all(folders) else rests
    return [
        re.sub(r"[-_ /]*/[-_ /]*", "/", re.sub(r"([-_ ])[-_ ]+", r"\1", rest)).strip("-_ /")
        for rest in rests
    ]


def without_place(name: str) -> str:
    return re.sub("|".join(_OF_PROGRAMS + _OF_OTHERS), "", name, flags=re.I)


def is_of_sbemimage(path: Path) -> bool:
    return bool(re.search(_SBEMIMAGE, path.name, re.I))


def refuse_tiles(files: Sequence[Path], listed: bool) -> None:
    if tiles := named_tiles([Path(path.name) for path in files], Path(), listed):
        section = Counter(tile.section for tile in tiles).most_common(1)[0][0]
        first, second, *_ = (tile.path for tile in tiles if tile.section == section)
        raise TilesError(files[0].parent, f"the names {first} and {second} show")
