"""The tiles of a mosaic are no sections. zmend knows them by their names or their coordinates."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .._base.errors import ZmendError
from .text import read_text

# A tile's place as SBEMimage, Atlas and Maps name it.
_OF_PROGRAMS = (
    r"_g\d+_t\d+(?=_s\d+)",
    r"tile_r\d+-c\d+",
    r"tile_\d{3}-\d{3}(?=-\d{6})",
)
# Places in other names. They count only if the rest of a name, the section, comes with several.
_OF_OTHERS = (
    r"(?<![a-z])t?r(ow)?[-_]?\d+[-_ ]?t?c(ol|olumn)?[-_]?\d+",
    r"(?<![a-z])c(ol|olumn)?[-_]?\d+[-_ ]?r(ow)?[-_]?\d+",
    r"(?<![a-z])[xy][-_]?\d+[-_ ]?[xy][-_]?\d+",
    r"tile[-_ ]?\d+([-_]\d+(?=[-_]|$))?",
)
# The coordinates of Fiji's stitching, SerialEM and FEABAS, and a table with the columns x and y.
_COORDINATES = re.compile(
    r"(?im)^dim\s*=\s*[23]\s*$|^PieceCoordinates\s*=|^\{(ROOT_DIR|TILE_SIZE)\}"
    r"|^(?=.*\bfile\b)(?=.*\bsection\b)(?=.*\bx\b)(?=.*\by\b)"
)
# A larger text file beside the sections is no list of tiles, and is not read.
MAX_LAYOUT_BYTES = 2**26


def tiles_error(source: Path | str, sign: str, if_sections: str = "") -> ZmendError:
    return ZmendError(
        f"{source} holds the tiles of a mosaic, as {sign}. zmend takes one image a section, so "
        f"stitch them first, for example with Fiji's Grid/Collection Stitching.{if_sections}"
    )


def has_coordinates(path: Path) -> bool:
    """Whether this is a text file that gives the places of tiles."""
    if not path.is_file() or path.stat().st_size > MAX_LAYOUT_BYTES:
        return False
    with suppress(ZmendError):
        return bool(_COORDINATES.search(read_text(path)))
    return False


def refuse_coordinates(listing: Path) -> None:
    if has_coordinates(listing):
        raise tiles_error(listing.parent, f"the coordinates in {listing.name} show")


def refuse_tiles(files: Sequence[Path], listed: bool) -> None:
    """Files that a user has `listed` are refused only if a microscope named them as tiles."""
    stems = [path.stem.lower() for path in files]
    for pattern in _OF_PROGRAMS + _OF_OTHERS * (not listed):
        found = [(k, place) for k, stem in enumerate(stems) if (place := re.search(pattern, stem))]
        if 2 * len(found) <= len(files):
            continue
        by_program = pattern in _OF_PROGRAMS
        sections = ["" if by_program else re.sub(pattern, "", stems[k]) for k, _ in found]
        places = {
            (section, place[0]): k for section, (k, place) in zip(sections, found, strict=True)
        }
        section, count = Counter(section for section, _ in places).most_common(1)[0]
        if count > 1:
            first, second, *_ = (
                files[k].name for (layer, _), k in places.items() if layer == section
            )
            advice = "" if by_program else " If they are sections, name them in a list file."
            raise tiles_error(files[0].parent, f"the names {first} and {second} show", advice)
