"""Which files of a folder or a pattern are the sections, and in which order."""

from __future__ import annotations

import glob
import re
from collections import Counter
from fnmatch import fnmatchcase
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
from natsort import natsorted, ns

from .._base.errors import ZmendError
from .._model.series import Series
from .atlas import without_depth
from .chunked import is_store
from .guard import reading
from .records import RECORD
from .tile_names import TilesError, refuse_tiles, without_place
from .tile_tables import listings_among, refuse_coordinates

SECTION_SUFFIXES = (
    ".tif",
    ".tiff",
    ".btf",
    ".png",
    ".jpg",
    ".jpeg",
    ".mrc",
    ".dm3",
    ".dm4",
    ".npy",
)
_FAMILIES = {".tiff": ".tif", ".jpeg": ".jpg"}
# A note names so many files.
MAX_NAMES = 10
_PICTURES = (".jpg", ".png")
# What zmend itself writes may lie among the sections.
_RESULTS = re.compile(r"corrected(\.tif|\.n5|\.ome\.zarr)|field\.tif|similarity\.tif")
# A file of the format `folder`: its plane, and the name of its section.
PLANE_FILE = re.compile(r"section_(\d{4,})(_.*)?\.tif", re.DOTALL)


def images_in_folder(folder: Path) -> list[Path]:
    """Its image files in natural order, or its stores if it has none."""
    with reading(folder):
        entries = list(folder.iterdir())
    for path in listings_among(entries):
        refuse_coordinates(path)
    if images := images_among(entries):
        return images
    if any(p.is_dir() and p.name[0] != "." and not (p / RECORD).exists() for p in entries):
        raise TilesError(folder, "it has only folders")
    raise ZmendError(
        f"{folder} holds no sections. zmend reads {' '.join(SECTION_SUFFIXES)} files in it, or "
        f"Zarr and N5 stores. Convert other formats in Fiji: File › Save As › Image Sequence."
    )


def sections_among(images: list[Path], folder: Path) -> tuple[list[Path], list[str]]:
    """Those of a folder's images that are the series, and notes on what was passed over."""
    planes = [PLANE_FILE.fullmatch(path.name) for path in images]
    if [plane and int(plane[1]) for plane in planes] == list(range(len(images))):
        return images, []
    refuse_tiles(_without_previews(images)[0], listed=False)
    files, notes = one_series(images, folder)
    return files, notes + _gaps(files)


def one_series(images: list[Path], folder: Path) -> tuple[list[Path], list[str]]:
    """Without previews and other side files, and with notes on those."""
    files, notes = _without_previews(images)
    groups: dict[str, list[Path]] = {}
    for path in files:
        groups.setdefault(_pattern(path), []).append(path)
    largest = max(groups.values(), key=len)
    rivals = _interleaved(list(groups.values()), largest) or _numbered_detectors(largest)
    if rivals:
        whole = len(rivals) > 1 and set().union(*rivals) == set(largest)
        raise ZmendError(
            f"{folder} holds several series, such as two detectors' files. "
            + _choice(rivals if whole else [*rivals, largest], files)
        )
    side = _side_files(files, largest)
    notes += [f"Not read as sections: {some_names(sorted(side))}."] if side else []
    files = [path for path in files if path not in side]
    _refuse_strays(files, largest)
    return files, notes


def _side_files(files: list[Path], largest: list[Path]) -> set[Path]:
    """An overview or a mask has no number, or is of another format and not named as the next
    section would be. Any other file is a section."""
    model = largest[0]
    if len(largest) <= len(files) / 2 or not _numbers(model):
        return set()
    taken = set(map(_numbers, largest))
    return {
        path
        for path in files
        if not _numbers(path)
        or (
            _family(path) != _family(model)
            and (_stem_pattern(path) != _stem_pattern(model) or _numbers(path) in taken)
        )
    }


def _without_previews(files: list[Path]) -> tuple[list[Path], list[str]]:
    """A JPEG or a PNG whose name holds that of a microscope's file only shows that file."""
    originals = [path for path in files if _family(path) not in _PICTURES]
    stems: dict[tuple[int, ...], list[str]] = {}
    for path in originals:
        stems.setdefault(_numbers(path), []).append(path.stem.lower())
    previews = {
        path
        for path in files
        if _family(path) in _PICTURES
        and any(stem in path.stem.lower() for stem in stems.get(_numbers(path), ()))
    }
    if 2 * len(originals) < len(files) - len(originals) or not previews:
        return files, []
    note = f"Taken as previews, and not read as sections: {some_names(sorted(previews))}."
    return [path for path in files if path not in previews], [note]


def some_names(files: list[Path]) -> str:
    more = f" and {len(files) - MAX_NAMES} more" if len(files) > MAX_NAMES else ""
    return ", ".join(path.name for path in files[:MAX_NAMES]) + more


def files_of_glob(pattern: str) -> tuple[list[Path], list[str]]:
    folder = Path(pattern).parent
    # A folder that exists is meant as it is, even with brackets in its name.
    names = glob.glob(
        str(Path(glob.escape(str(folder))) / Path(pattern).name) if folder.is_dir() else pattern
    )
    files = _images([Path(name) for name in names])
    if not files:
        raise ZmendError(f"No section files match {pattern}. Check the pattern and the folder.")
    files, notes = _without_previews(files)
    return files, notes + _gaps(files)


def refuse_stacks(files: list[Path], series: Series) -> None:
    """Among files of one section that zmend found by itself, a whole stack is an earlier result."""
    singles = set(series.names)
    stacks = [path for path in files if path.name not in singles]
    usual = {_pattern(path) for path in files if path.name in singles}
    for path in stacks if 2 * len(stacks) < len(files) else ():
        if _pattern(path) not in usual:
            raise ZmendError(
                f"{path} is a stack, and the files beside it are single sections. Move it away, "
                "or name the files that you mean in a list file."
            )


def images_among(entries: list[Path]) -> list[Path]:
    """Of those in a folder."""
    return _images([path for path in entries if not _RESULTS.fullmatch(path.name)])


def _images(paths: list[Path]) -> list[Path]:
    shown = [path for path in paths if path.name[0] != "."]
    images = [p for p in shown if p.suffix.lower() in SECTION_SUFFIXES and not p.is_dir()]
    images = images or [path for path in shown if is_store(path)]
    return natsorted(images, key=lambda path: str(path.with_suffix("")), alg=ns.IGNORECASE)


def without_suffix(name: str) -> str:
    """The name of a section, which need not be that of a file."""
    stem, dot, suffix = name.rpartition(".")
    return stem if (dot + suffix).lower() in SECTION_SUFFIXES and dot else name


def _family(path: Path) -> str:
    return _FAMILIES.get(path.suffix.lower(), path.suffix.lower())


def _stem_pattern(path: Path) -> str:
    return re.sub(r"\d+", "*", without_depth(path.stem).lower())


def _pattern(path: Path) -> str:
    return _stem_pattern(path) + _family(path)


def _numbers(path: Path) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"\d+", without_depth(path.stem)))


def _interleaved(groups: list[list[Path]], largest: list[Path]) -> list[list[Path]]:
    """The other sets of names that repeat the section numbers of the largest."""
    taken = set(map(_numbers, largest))
    each_taken = set(chain(*taken))

    def repeats(group: list[Path]) -> bool:
        # A few files of another format, such as masks, are no series.
        if _family(group[0]) != _family(largest[0]) and 2 * len(group) <= len(largest):
            return False
        found = set(map(_numbers, group))
        # Tiles have few numbers, in many combinations.
        return max(len(each_taken & set(chain(*found))), len(found & taken)) > len(group) / 2

    return [group for group in groups if group is not largest and len(group) > 2 and repeats(group)]


def _numbered_detectors(files: list[Path]) -> list[list[Path]]:
    """Groups such as *_ch0 and *_ch1: a numbered channel, with the same sections in each."""
    groups: dict[str, list[Path]] = {}
    for path in files:
        stem = without_place(path.stem).lower()
        label = re.search(r"(?<![a-z])(c|ch|channel|d|det|detector)_?\d(?!\d)", stem)
        groups.setdefault(label[0] if label else "", []).append(path)
    sizes = {len(group) for group in groups.values()}
    return list(groups.values()) if len(groups) > 1 and min(sizes) > 2 else []


def _refuse_strays(files: list[Path], largest: list[Path]) -> None:
    """A file that is named otherwise, and takes a section's number, has no place in the order."""
    if 2 * len(largest) <= len(files) or len(largest) < 3:
        return
    lead, taken = _pattern(largest[0]).split("*")[0], set(map(_numbers, largest))
    for path in files:
        if _pattern(path).split("*")[0] != lead and _numbers(path) in taken:
            raise ZmendError(
                f"{path} is not named like the sections beside it, such as {largest[0].name}. "
                f"Move it away, or leave it out. {_choice([largest], files)}"
            )


def _choice(groups: list[list[Path]], files: list[Path]) -> str:
    """The advice on how to name just one of the groups."""
    patterns = [_glob_for(group, files) for group in groups]
    if not all(patterns):
        return "Name the sections in a list file, one a line."
    quoted = (f'"{files[0].parent / str(pattern)}"' for pattern in dict.fromkeys(patterns))
    return f"Choose with a pattern in quotes: {' or '.join(quoted)}"


def _glob_for(group: list[Path], files: list[Path]) -> str | None:
    """A pattern that matches the group and no other of the files, if there is one."""
    columns = list(zip(*(re.split(r"(\d+)", path.name) for path in group), strict=False))
    for star in ("*", "*[0-9]", "[0-9]*"):
        pattern = "".join(
            glob.escape(characters[0]) if len(set(characters)) == 1 else star
            for characters in columns
        )
        if {path for path in files if fnmatchcase(path.name, pattern)} == set(group):
            return pattern
    return None


def _gaps(files: list[Path]) -> list[str]:
    """Report holes in the numbering, if one number counts the sections."""
    numbers = [_numbers(path) for path in files]
    if len(files) < 3 or len({len(row) for row in numbers}) > 1:
        return []
    changing = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    if len(changing) != 1:
        return []
    steps = np.diff(changing[0])
    usual = Counter(steps.tolist()).most_common(1)[0][0]
    holes = [
        f"{a.name} and {b.name}"
        for (a, b), step in zip(pairwise(files), steps, strict=True)
        if step >= 2 * usual > 0
    ]
    more = f"; and {len(holes) - 10} more" if len(holes) > 10 else ""
    return [f"The numbering has a gap between {'; '.join(holes[:10])}{more}."] if holes else []
